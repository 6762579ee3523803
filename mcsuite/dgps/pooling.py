"""Read many samples as one table, and cut the result into what each would have given alone.

That holds where the reading goes row by row, and the sample has every level and no collinear
column. Any other sample is read alone.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.inputs import Equation, Variable
from ..core.model import Model
from ..core.sample import Design, Sample
from ..data.assembly import Assembled, assemble
from ..data.roles import Roles
from ..errors import InputError
from ..numerics.jit import Array, Integers, Mask, small
from ..numerics.matrices import full_rank
from ..numerics.rows import rows_between, unit_weights
from ..numerics.whitening import whiten
from ..tables.table import Table

_ROW_BY_ROW = {
    "selection",
    "outcome",
    "outcome0",
    "lower",
    "upper",
    "cluster",
    "subset",
    "weight_type",
}
_LEARNT_FROM_ROWS = ("poly", "scale", "center")
_SAMPLE_FIELDS = [item.name for item in fields(Sample) if item.init and item.name != "weights"]


@small
def _have_full_rank(values: Array, edges: Integers, ones: Array, intercept: bool) -> Mask:
    result = np.zeros(edges.size - 1, np.bool_)
    for place in range(result.size):
        first = edges[place]
        last = edges[place + 1]
        if last - first > len(values) + intercept:
            rows = rows_between(values, first, last)
            result[place] = full_rank(whiten(rows, ones[: last - first], intercept)[1])
    return result


def _edges_among(marks: Mask, edges: Integers) -> Integers:
    """Give the edges once only the marked rows are left."""
    return edges if marks.all() else np.searchsorted(np.flatnonzero(marks), edges)


def _cut(value: Any, rows: slice) -> Any:
    if isinstance(value, np.ndarray):
        return value[rows].copy()
    if isinstance(value, Design) and value.values.shape[1]:
        values = value.values[:, rows].copy()
        return Design(value.names, values, value.intercept, _cut(value.offset, rows), value.origin)
    if isinstance(value, dict):
        return {name: _cut(item, rows) for name, item in value.items()}
    return value


@dataclass
class Pooled:
    """The rows of sample i lie between `edges[i]` and `edges[i + 1]` of `data.sample`."""

    data: Assembled
    edges: Integers

    @cached_property
    def regular(self) -> Mask:
        """Mark the samples whose every equation has full rank on the rows that it uses."""
        result = np.ones(self.edges.size - 1, np.bool_)
        ones = self.data.sample.weights
        for equation, design in self.data.designs.items():
            seen = self.data.seen[equation]
            values = design.values if seen.all() else design.keep(seen).values
            result &= _have_full_rank(
                values, _edges_among(seen, self.edges), ones, design.intercept
            )
        return result

    def one(self, place: int) -> Assembled:
        """Cut one sample out. Its `table` and `rows` are still those of all the samples."""
        first, last = self.edges[place : place + 2].tolist()
        whole = self.data
        rows = slice(first, last)
        parts = {name: _cut(getattr(whole.sample, name), rows) for name in _SAMPLE_FIELDS}
        sample = Sample(unit_weights(last - first), **parts)
        sample.clusters = {
            name: np.unique(codes, return_inverse=True)[1]
            for name, codes in sample.clusters.items()
        }
        return replace(whole, sample=sample, seen=_cut(whole.seen, rows))


def pool(table: Table, sizes: Integers, roles: Roles, model: Model) -> Pooled | None:
    """Read the samples together. `sizes` counts each sample's rows of the table."""
    if model.is_plugin or model.inputs.check:
        return None
    if roles.by_key().keys() - {*_ROW_BY_ROW, *roles.of_kind(Equation), *roles.of_kind(Variable)}:
        return None
    if not all(expression.is_row_by_row for expression in roles.expressions()):
        return None
    for formula in roles.formulas(model).values():
        if any(factor.coding in _LEARNT_FROM_ROWS for factor in formula.factors.values()):
            return None
    try:
        data = assemble(table, roles, model)
    except InputError:  # reading each alone shows which of them is at fault
        return None
    return Pooled(data, _edges_among(data.rows, np.concatenate(([0], np.cumsum(sizes)))))
