"""The factors of a study's design: its named settings, the keys of its grid, and N."""

import math
from collections.abc import Sequence

from ..errors import InputError, unknown
from ..records import Record

SETTING = "setting"
SIZE = "n"


def _numbers(levels: list[str]) -> list[int | float] | None:
    """Read the levels as numbers, if each is a different one: 1.1 beside 1.10 are names."""
    try:
        values = [int(text) if text.lstrip("-").isdecimal() else float(text) for text in levels]
    except ValueError:
        return None
    return values if len(set(values)) == len(levels) and all(map(math.isfinite, values)) else None


class StudyDesign:
    """`levels` holds each factor's levels as they are spelt, and `numbers` the numeric ones."""

    def __init__(self, cells: Sequence[Record]) -> None:
        self._places: dict[tuple[str, int], dict[str, str]] = {
            (cell["setting"], cell["n"]): (cell["factors"] or {SETTING: cell["setting"]})
            | {SIZE: f"{cell['n']:,}"}
            for cell in cells
        }
        self._settings = {
            setting: {factor: level for factor, level in place.items() if factor != SIZE}
            for (setting, _), place in self._places.items()
        }
        places = self._places.values()
        self.levels = {
            factor: list(dict.fromkeys(place[factor] for place in places))
            for factor in next(iter(places))
        }
        self.grid = [factor for factor in self.levels if factor not in (SETTING, SIZE)]
        self.numbers: dict[str, dict[str, int | float]] = {
            factor: dict(zip(self.levels[factor], values, strict=True))
            for factor in self.grid
            if (values := _numbers(self.levels[factor]))
        }
        self.numbers[SIZE] = {f"{n:,}": n for _, n in self._places}

    def place(self, row: Record) -> dict[str, str]:
        """Give the level of every factor in the row's cell."""
        return self._places[row["setting"], row["n"]]

    def setting_place(self, setting: str) -> dict[str, str]:
        """Give the level of every factor but N; nothing for a setting that the study lacks."""
        return self._settings.get(setting, {})

    def values(self, setting: str) -> Record:
        """Give a setting's grid values, with the named setting if the grid crosses several."""
        place = self.setting_place(setting)
        if not self.grid or not place:
            return {}
        factors = [SETTING, *self.grid] if len(self.levels.get(SETTING, ())) > 1 else self.grid
        return {key: self.numbers.get(key, {}).get(place[key], place[key]) for key in factors}

    def has(self, name: str) -> bool:
        return name in self.levels or name == "N"

    def factor(self, name: str) -> str:
        """Find the factor that a user means."""
        if not self.has(name):
            valid = ["N" if factor == SIZE else factor for factor in self.levels]
            raise InputError(unknown("factor", name, valid))
        return name if name in self.levels else SIZE
