"""Many samples end to end, for a model that fits them all in one compiled call.

In a small sample, Python's share of a fit is larger than the search's. Such a call takes only the
ordinary cases, to the same numbers as the model's own function, and leaves the rest to that.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..numerics.jit import Array, Integers, Mask, small
from ..numerics.nodes import Nodes
from ..numerics.rows import unit_weights
from .options import Options
from .parameters import Parameters
from .sample import Design, Sample
from .statuses import CONVERGED


def _edges(pieces: Sequence[Array]) -> Integers:
    return np.cumsum([0, *map(len, pieces)])


class Batch(NamedTuple):
    """Sample i lies between `edges[i]` and `edges[i + 1]`.

    Where its rows are nodes, `widths[i]` is the width of their bins; otherwise it is zero.
    """

    sample: Sample
    edges: Integers
    widths: Array

    @property
    def size(self) -> int:
        return self.widths.size

    @classmethod
    def of_rows(cls, sample: Sample, edges: Integers) -> "Batch":
        return cls(sample, edges, np.zeros(edges.size - 1))

    @classmethod
    def of_samples(cls, samples: Sequence[Sample]) -> "Batch":
        """Join plain samples that have no weights."""
        first = samples[0]
        edges = _edges([sample.weights for sample in samples])
        whole = Sample(unit_weights(int(edges[-1])))
        for equation in ("selection", "outcome"):
            design = first.design(equation)
            if design.values.shape[1]:
                values = np.concatenate([sample.design(equation).values for sample in samples], 1)
                whole.set_design(equation, Design(design.names, values, design.intercept))
        for name in ("selected", "response", "lower", "upper"):
            if getattr(first, name) is not None:
                setattr(whole, name, np.concatenate([getattr(sample, name) for sample in samples]))
        return cls.of_rows(whole, edges)

    @classmethod
    def of_nodes(cls, design: Design, found: Sequence[Nodes]) -> "Batch":
        points, weights, marks, widths = zip(*found, strict=True)
        joined = Design(design.names, np.concatenate(points, 1), design.intercept)
        sample = Sample(np.concatenate(weights), joined, np.concatenate(marks))
        return cls(sample, _edges(weights), np.array(widths))

    def keep(self, rows: Mask) -> "Batch":
        edges = np.searchsorted(np.flatnonzero(rows), self.edges)
        return Batch(self.sample.keep(rows), edges, self.widths)

    def empty_table(self, parameters: int) -> Array:
        """Make room for each sample's estimates, their variances and its log-likelihood."""
        return np.full((self.size, 2 * parameters + 1), math.nan)


@small
def fill_row(row: Array, estimates: Array, covariance: Array, loglik: float) -> None:
    """Write one sample's fit into its row of `Batch.empty_table`."""
    for j in range(estimates.size):
        row[j] = estimates[j]
        row[estimates.size + j] = covariance[j, j]
    row[-1] = loglik


def nodes_or_rows(sample: Sample) -> Nodes:
    """Give the sample's nodes. Where there are too few rows, they stand for themselves."""
    if found := sample.compressed():
        return found
    marks = np.zeros(sample.weights.size, np.bool_) if sample.selected is None else sample.selected
    return sample.selection.values, sample.weights, marks, 0.0


def _is_plain(sample: Sample) -> bool:
    """Whether it has no more than a rule, an outcome and its limits."""
    has_offset = sample.selection.offset is not None or sample.outcome.offset is not None
    further = sample.designs or sample.variables or sample.groups or sample.known or sample.columns
    return not (has_offset or further)


class BatchFits(NamedTuple):
    """The fits of the samples at `places`, one to a row.

    They have converged without a warning, unless `remarks` has a status and a message for that
    place. `p_values` are those of the model's tests, by name.
    """

    parameters: Parameters
    places: Integers
    estimates: Array
    variances: Array
    logliks: Array
    residual_df: Array | None = None
    p_values: Mapping[str, Array] = {}
    remarks: Mapping[int, tuple[str, str]] = {}

    @classmethod
    def of(cls, parameters: Parameters, table: Array, solved: Mask | bool = True) -> "BatchFits":
        """Take the rows that `fill_row` has filled."""
        places = np.flatnonzero(solved & ~np.isnan(table[:, -1]))
        rows = table[places]
        size = len(parameters)
        return cls(parameters, places, rows[:, :size], rows[:, size:-1], rows[:, -1])

    @property
    def converged(self) -> Mask:
        failed = [place for place, (status, _) in self.remarks.items() if status != CONVERGED]
        return ~np.isin(self.places, failed) if failed else np.ones(self.places.size, np.bool_)

    def keep(self, rows: Mask) -> "BatchFits":
        dropped = set(self.places[~rows].tolist())
        return BatchFits(
            self.parameters,
            self.places[rows],
            self.estimates[rows],
            self.variances[rows],
            self.logliks[rows],
            None if self.residual_df is None else self.residual_df[rows],
            {name: values[rows] for name, values in self.p_values.items()},
            {place: remark for place, remark in self.remarks.items() if place not in dropped},
        )


@dataclass(frozen=True)
class BatchFitter:
    """A model's function for a batch. It stands in for the model only with these `options`.

    With `on_nodes` it reads the selection equation alone, and takes nodes in place of rows.
    """

    function: Callable[[Batch], BatchFits]
    options: Options = field(default_factory=dict)
    on_nodes: bool = False

    def suits(self, sample: Sample, options: Options) -> bool:
        has_options = all(options[name] == value for name, value in self.options.items())
        return has_options and _is_plain(sample)
