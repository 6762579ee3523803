"""What a column holds once it is typed: numbers, or labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.jit import Array, Integers, Mask


def number_label(number: object) -> str:
    """Write the shortest text that gives the number back in its own precision."""
    text = str(number).removesuffix(".0")
    return "0" if text == "-0" else text


class Labels(NamedTuple):
    """A factor. A code of -1 marks a missing value. `declared` says that the user made it one."""

    codes: Integers
    levels: tuple[str, ...]
    declared: bool = False
    ordered: bool = False

    @classmethod
    def of_numbers(cls, values: np.ndarray) -> "Labels":
        present = np.isfinite(values)
        levels, codes = np.unique(values[present], return_inverse=True)
        full = np.full(values.size, -1)
        full[present] = codes
        return cls(full, tuple(map(number_label, levels)))

    def lookup(self, by_level: Sequence[Any], missing: Any) -> np.ndarray:
        return np.array([*by_level, missing])[self.codes]

    def renamed(self, names: Sequence[str | None], order: Sequence[str] | None = None) -> "Labels":
        """Give each level a new name. Equal names merge, and None is missing."""
        if order is None:
            order = list(dict.fromkeys(name for name in names if name is not None))
        place: dict[str | None, int] = {level: code for code, level in enumerate(order)}
        codes = self.lookup([place.get(name, -1) for name in names], -1)
        return Labels(codes, tuple(order), self.declared, self.ordered)

    def present(self, rows: Mask) -> list[str]:
        """List the levels that the marked rows have, in order."""
        return [self.levels[code] for code in np.unique(self.codes[rows]) if code >= 0]


Values = Array | Labels


def absent(values: Values) -> Mask:
    return values.codes < 0 if isinstance(values, Labels) else np.isnan(values)


def usable(values: Values) -> Mask:
    return values.codes >= 0 if isinstance(values, Labels) else np.isfinite(values)


def first_row(marks: Mask) -> int | None:
    """Find the first marked row, for a message about it."""
    return int(marks.argmax()) if marks.any() else None
