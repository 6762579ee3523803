"""The samples of many replications, end to end. Each estimator's formulas read them all at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.model import Model
from ..core.sample import Sample
from ..data.assembly import Assembled
from ..data.roles import Roles
from ..numerics.jit import Array, Mask
from ..numerics.rows import unit_weights
from ..tables.table import Table
from ..tables.values import Values
from .base import Draw
from .columns import as_array, table_of, taken
from .pooling import Pooled, pool

# Enough to spread Python's overhead, and few enough to stay in the processor's cache.
ROWS_AT_ONCE = 1 << 15


@dataclass
class DrawnBatch:
    """`kept` is None if nothing is truncated. `truths` has each sample's own, by their steps."""

    numbers: range
    rows: int
    columns: dict[str, Values]
    kept: Mask | None
    truths: dict[str, Array]
    roles: Mapping[str, Any]
    _pooled: dict[int, Pooled | None] = field(default_factory=dict)

    def draw(self, replication: int) -> Draw:
        return _BatchDraw(self, self.numbers.index(replication))

    def table(self, which: str, rows: slice) -> Table:
        columns = {name: taken(values, rows) for name, values in self.columns.items()}
        if which == "full" or self.kept is None:
            return table_of(columns, len(range(len(self.numbers) * self.rows)[rows]))
        kept = np.flatnonzero(self.kept[rows])
        return table_of({name: taken(values, kept) for name, values in columns.items()}, kept.size)

    def pooled(self, roles: Roles, model: Model, which: str) -> Pooled | None:
        """Read all the samples at once, if that can be done. Each entry has its own `roles`."""
        if id(roles) not in self._pooled:
            sizes = np.full(len(self.numbers), self.rows)
            if which != "full" and self.kept is not None:
                sizes = self.kept.reshape(-1, self.rows).sum(axis=1)
            self._pooled[id(roles)] = pool(self.table(which, slice(None)), sizes, roles, model)
        return self._pooled[id(roles)]


class _BatchDraw(Draw):
    def __init__(self, batch: DrawnBatch, place: int) -> None:
        self._batch = batch
        self._place = place
        self._truncated = None
        self._rows = slice(place * batch.rows, (place + 1) * batch.rows)
        kept = batch.kept
        self.kept = np.ones(batch.rows, np.bool_) if kept is None else kept[self._rows]

    @cached_property
    def full(self) -> Sample:  # type: ignore[override]
        columns = self._batch.columns.items()
        named = {name: as_array(taken(values, self._rows)) for name, values in columns}
        return Sample(unit_weights(self._batch.rows), columns=named)

    def table(self, which: str) -> Table:
        return self._batch.table(which, self._rows)

    def read(self, roles: Roles, model: Model, which: str) -> Assembled:
        pooled = self._batch.pooled(roles, model, which)
        if pooled and pooled.regular[self._place]:
            return pooled.one(self._place)
        return self.read_alone(roles, model, which)
