"""Many samples end to end, for an estimator that fits them all in one compiled call.

In a small sample, Python's share of a fit is larger than the search's. Such a call takes only the
ordinary cases, to the same numbers as the estimator's own function, and leaves the rest to that.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..numerics.jit import Array, Integers, Mask, small
from ..numerics.nodes import Nodes
from ..numerics.rows import unit_weights
from .sample import Design, Sample


class Many(NamedTuple):
    """Sample i lies between `edges[i]` and `edges[i + 1]`.

    Where its rows are nodes, `widths[i]` is the width of their bins; otherwise it is zero.
    """

    sample: Sample
    edges: Integers
    widths: Array

    @classmethod
    def of_rows(cls, sample: Sample, edges: Integers) -> "Many":
        return cls(sample, edges, np.zeros(edges.size - 1))

    @classmethod
    def joining(cls, samples: Sequence[Sample]) -> "Many":
        """Of plain samples without weights."""
        first, edges = samples[0], _edges([sample.weights for sample in samples])
        whole = Sample(unit_weights(int(edges[-1])))
        for name in ("selection", "outcome"):
            if (design := first.design(name)).values.shape[1]:
                values = np.concatenate([getattr(sample, name).values for sample in samples], 1)
                whole.set_design(name, Design(design.names, values, design.intercept))
        for name in ("selected", "response", "lower", "upper"):
            if getattr(first, name) is not None:
                setattr(whole, name, np.concatenate([getattr(sample, name) for sample in samples]))
        return cls.of_rows(whole, edges)

    @classmethod
    def of_nodes(cls, design: Design, found: Sequence[Nodes]) -> "Many":
        points, weights, marks, widths = zip(*found, strict=True)
        joined = Design(design.names, np.concatenate(points, 1), design.intercept)
        sample = Sample(np.concatenate(weights), joined, np.concatenate(marks))
        return cls(sample, _edges(weights), np.array(widths))

    def keep(self, rows: Mask) -> "Many":
        edges = np.searchsorted(np.flatnonzero(rows), self.edges)
        return Many(self.sample.keep(rows), edges, self.widths)


def _edges(pieces: Sequence[Array]) -> Integers:
    return np.cumsum([0, *map(len, pieces)])


def nodes_or_rows(sample: Sample) -> Nodes:
    """Where there are too few rows for nodes, they stand for themselves."""
    if found := sample.compressed():
        return found
    marks = np.zeros(sample.weights.size, np.bool_) if sample.selected is None else sample.selected
    return sample.selection.values, sample.weights, marks, 0.0


def is_plain(sample: Sample) -> bool:
    """It has no more than a rule, an outcome and its limits."""
    offsets = sample.selection.offset is not None or sample.outcome.offset is not None
    further = sample.has_scale or sample.designs or sample.responses or sample.known
    return not (offsets or further or sample.columns) and sample.cohort is None


class ManyFits(NamedTuple):
    """The fits of the samples at `places`, one to a row.

    They have converged, unless `troubles` has a status and a message for that place. `others` are
    further columns of a study's results, such as `df` or `p:TEST`.
    """

    names: tuple[str, ...]
    places: Integers
    estimates: Array
    variances: Array
    logliks: Array
    others: Mapping[str, Array] = {}
    troubles: Mapping[int, tuple[str, str]] = {}

    @classmethod
    def of(cls, names: tuple[str, ...], table: Array, solved: Mask | bool = True) -> "ManyFits":
        """From the rows that `note` has filled."""
        places = np.flatnonzero(solved & ~np.isnan(table[:, -1]))
        rows, size = table[places], len(names)
        return cls(names, places, rows[:, :size], rows[:, size:-1], rows[:, -1])


def empty_table(many: Many, parameters: int) -> Array:
    return np.full((many.widths.size, 2 * parameters + 1), math.nan)


@small
def note(row: Array, estimates: Array, covariance: Array, loglik: float) -> None:
    for j in range(estimates.size):
        row[j], row[estimates.size + j] = estimates[j], covariance[j, j]
    row[-1] = loglik


@dataclass(frozen=True)
class AtOnce:
    """An estimator's call for many samples, which stands for the values of its options in `when`.

    With `on_nodes` it reads the selection equation alone, and takes nodes in place of rows.
    """

    function: Callable[[Many], ManyFits]
    when: Mapping[str, Any]
    on_nodes: bool = False

    def suits(self, sample: Sample, options: Mapping[str, Any]) -> bool:
        return is_plain(sample) and all(options[key] == own for key, own in self.when.items())
