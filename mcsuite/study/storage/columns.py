"""One estimator's view of a cell's stored columns."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...numerics.jit import Array

# Before the name of a parameter whose truth is each sample's own. No label is empty.
TRUTH = ":truth:"


class Fits:
    """Every replication's fit by one estimator."""

    def __init__(self, columns: dict[str, np.ndarray], label: str, usable: Sequence[str]) -> None:
        self._columns = columns
        self._prefix = f"{label}:"
        self.numbers = columns["replication"]
        self.count = columns["replication"].size
        self.status = columns.get(f"{label}:status", np.empty(0, object))
        self.message = columns.get(f"{label}:message", np.empty(0, object))
        self.usable = np.zeros(self.count, np.bool_)
        for status in usable:
            self.usable |= self.status == status

    def names(self, field: str) -> list[str]:
        """List the parameters or tests that have this field."""
        prefix = f"{self._prefix}{field}:"
        return [name.removeprefix(prefix) for name in self._columns if name.startswith(prefix)]

    def stored(self, *field: str) -> Array:
        return self._columns.get(self._prefix + ":".join(field), np.full(self.count, math.nan))

    def truth(self, name: str, of_cell: Mapping[str, float]) -> float | Array:
        """Give the cell's truth, or else each replication's."""
        return of_cell[name] if name in of_cell else self._columns.get(TRUTH + name, math.nan)

    def used(self, *field: str) -> Array:
        """Give a stored field, with NaN for the fits that failed."""
        return np.where(self.usable, self.stored(*field), math.nan)
