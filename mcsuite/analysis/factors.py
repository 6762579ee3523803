"""The factors of a study's design: its named settings, the keys of its grid, and N."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from ..errors import InputError, unknown
from ..records import Record
from ..study.config.values import words_of
from ..text import plain_level

SETTING = "setting"
SIZE = "n"


def _numbers(levels: list[str]) -> list[int | float] | None:
    """Read the levels as numbers, if each is a different one: 1.1 beside 1.10 are names."""
    try:
        values = [int(text) if text.lstrip("-").isdecimal() else float(text) for text in levels]
    except ValueError:
        return None
    return values if len(set(values)) == len(levels) and all(map(math.isfinite, values)) else None


def plain_setting(name: str) -> tuple[str, ...]:
    """Spell a setting's name so that the order of its factors and their numerals do not matter."""
    pieces = (piece.rpartition("=") for piece in re.sub(r" *= *", "=", name).split())
    return tuple(
        sorted(f"{key}={plain_level(level)}" if key else level for key, _, level in pieces)
    )


class StudyDesign:
    """`levels` holds each factor's levels as they are spelt, and `numbers` the numeric ones.

    Where an expression of the grid gives the size, that expression is N's level. `sizing` are the
    factors that alone set a setting's one size.
    """

    def __init__(self, cells: Sequence[Record]) -> None:
        self._places: dict[tuple[str, int], dict[str, str]] = {
            (cell["setting"], cell["n"]): (cell["factors"] or {SETTING: cell["setting"]})
            | {SIZE: cell.get("size") or f"{cell['n']:,}"}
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
        expressions = [cell["size"] for cell in cells if "size" in cell]
        if not expressions:
            self.numbers[SIZE] = {f"{n:,}": n for _, n in self._places}
        has_one_size_each = len(self._settings) == len(self._places)
        self.sizing = [f for f in self.grid if has_one_size_each and f in words_of(expressions)]

    def series(self, settings: Iterable[str]) -> tuple[str | None, dict[str, str]]:
        """Find the first `sizing` factor that varies among these settings, if one does.

        Also give, for each setting, the first of those that differ from it in that factor alone.
        """
        places = {setting: self._settings[setting] for setting in settings}
        varying = (f for f in self.sizing if len({place[f] for place in places.values()}) > 1)
        along = next(varying, None)
        firsts: dict[tuple[str, ...], str] = {}
        return along, {
            setting: firsts.setdefault(tuple(place[f] for f in place if f != along), setting)
            for setting, place in places.items()
        }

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

    def spelling(self, factor: str, level: object) -> str:
        """Find the level that a user means."""
        levels = self.levels[factor]
        if str(level) in levels:
            return str(level)
        alike = [spelt for spelt in levels if plain_level(spelt) == plain_level(str(level))]
        if len(alike) != 1:
            shown = "N" if factor == SIZE else factor
            raise InputError(f"{shown} has no level {level}; it has {'; '.join(levels[:20])}")
        return alike[0]

    def where(self, levels: Mapping[str, Sequence[object]]) -> set[tuple[str, int]]:
        """Pick the cells that have one of these levels in each of these factors."""
        cells = set(self._places)
        for name, given in levels.items():
            factor = self.factor(name)
            if factor == SIZE and SIZE not in self.numbers:
                sizes = {plain_level(str(level)) for level in given}
                cells = {
                    cell
                    for cell in cells
                    if {repr(float(cell[1])), self._places[cell][SIZE]} & sizes
                }
            else:
                wanted = {self.spelling(factor, level) for level in given}
                cells = {cell for cell in cells if self._places[cell][factor] in wanted}
        if not cells:
            raise InputError("no cell has all of these levels")
        return cells
