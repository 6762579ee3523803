"""Match each cell to the one in which its null is true, for size-adjusted power."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..records import Record
from .factors import SIZE, StudyDesign

Levels = tuple[tuple[str, str], ...]


class NullCells:
    """A match has the levels of `size_at`, and the cell's own in every other factor.

    Without those, it is the only cell that differs in one factor and in which the null `holds`.
    """

    def __init__(
        self,
        cells: Sequence[Record],
        design: StudyDesign,
        size_at: Mapping[str, str],
        holds: Callable[[Record, Any], bool],
    ) -> None:
        self._cells = cells
        self._design = design
        self._holds = holds
        self._size_at = {
            design.factor(name): design.spelling(design.factor(name), level)
            for name, level in size_at.items()
        }
        self._factors = [f for f, levels in design.levels.items() if f != SIZE and len(levels) > 1]
        self._places = {self._levels(cell): place for place, cell in enumerate(cells)}
        self._lines: dict[Levels, list[int]] = {}
        for place, cell in enumerate(cells):
            for factor in self._factors:
                self._lines.setdefault(self._levels(cell, factor), []).append(place)
        self._nulls: dict[tuple[Levels, object], list[int]] = {}

    def _levels(self, cell: Record, free: str = "") -> Levels:
        place = self._design.place(cell)
        if free:  # a line of cells along that factor has one N, even if an expression gives it
            place = place | {free: "\n", SIZE: str(cell["n"])}
        return tuple(place.items())

    def _nulls_along(self, line: Levels, tested: object) -> list[int]:
        if (line, tested) not in self._nulls:
            places = self._lines[line]
            self._nulls[line, tested] = [p for p in places if self._holds(self._cells[p], tested)]
        return self._nulls[line, tested]

    def match(self, cell: Record, tested: object) -> int | None:
        """Give the match's position. A cell whose null is true is its own, if others lean on it."""
        if self._size_at:
            place = self._design.place(cell) | self._size_at
            return self._places.get(tuple(place.items()))
        lines = [self._levels(cell, factor) for factor in self._factors]
        found = {
            nulls[0]
            for line in lines
            if len(self._lines[line]) > 1 and len(nulls := self._nulls_along(line, tested)) == 1
        }
        return found.pop() if len(found) == 1 else None
