"""What an estimator sees, whether it was simulated or read from a file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from ..numerics import nodes
from ..numerics.jit import Array, Integers, Mask
from ..numerics.rows import keep_rows, keep_values, unit_weights
from ..numerics.streams import Stream
from ..numerics.sums import total
from .known import Known


@lru_cache(maxsize=256)
def _parameter_names(equation: str, names: tuple[str, ...], intercept: bool) -> tuple[str, ...]:
    return tuple(f"{equation}.{name}" for name in ("Intercept",) * intercept + names)


@dataclass(slots=True)
class Design:
    """The regressors of one equation. `values` is (variables, rows), without the row of ones.

    `offset` is added to the equation's index with a coefficient of one.
    """

    names: tuple[str, ...]
    values: Array
    intercept: bool = True
    offset: Array | None = None

    def parameters(self, equation: str) -> tuple[str, ...]:
        """The names of the coefficients, such as `outcome.Intercept`."""
        return _parameter_names(equation, self.names, self.intercept)

    def matrix(self) -> Array:
        """The values, below a row of ones if there is an intercept."""
        ones = np.ones((int(self.intercept), self.values.shape[1]))
        return np.concatenate((ones, self.values))

    def index(self, coefficients: Array) -> Array:
        index: Array = coefficients @ self.matrix()
        return index if self.offset is None else index + self.offset

    def keep(self, rows: Mask) -> "Design":
        offset = None if self.offset is None else keep_values(self.offset, rows)
        return Design(self.names, keep_rows(self.values, rows), self.intercept, offset)


class _KeptLater(Design):
    """Some rows of a design, which are copied only if someone looks at them."""

    __slots__ = ("_rows", "_whole")
    _rows: Mask
    _whole: Design

    @classmethod
    def of(cls, whole: Design, rows: Mask) -> Design:
        design = cls.__new__(cls)
        design.names, design.intercept, design.offset = whole.names, whole.intercept, None
        design._whole, design._rows = whole, rows
        return design

    def __getattr__(self, name: str) -> Array:
        if name != "values":
            raise AttributeError(name)
        self.values = keep_rows(self._whole.values, self._rows)
        return self.values


_ABSENT = Design((), np.empty((0, 0)), intercept=False)


@dataclass(slots=True)
class Sample:
    """Rows with weights. A row of weight zero counts as absent.

    `selected` is None if only participants were seen. `response` may be NaN where a row is not
    selected. `scale` is the equation for log σ. `cohort` indexes `cohort_names`. One unit of weight
    stands for `weight_unit` members of the population. `key` seeds any simulation that an estimator
    makes, and `columns` holds named data for users' own estimators. A model with several outcome
    equations finds the further ones in `designs` and `responses`. `sampled` says that the weights
    are sampling weights. `recode` gives the rule's regressors for other rows of the same columns.
    """

    weights: Array
    selection: Design = field(default_factory=lambda: _ABSENT)
    selected: Mask | None = None
    outcome: Design = field(default_factory=lambda: _ABSENT)
    response: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    cohort: Integers | None = None
    cohort_names: tuple[str, ...] = ()
    weight_unit: float = 1.0
    key: tuple[int | str, ...] = ()
    columns: dict[str, np.ndarray] | None = None
    scale: Design = field(default_factory=lambda: _ABSENT)
    designs: Mapping[str, Design] = field(default_factory=dict)
    responses: Mapping[str, Array] = field(default_factory=dict)
    sampled: bool = False
    known: Known | None = None
    recode: Callable[[Mapping[str, np.ndarray]], Design] | None = None
    _nodes: nodes.Nodes | None = field(default=None, init=False, repr=False)

    @property
    def has_selection(self) -> bool:
        return self.selection is not _ABSENT

    @property
    def has_outcome(self) -> bool:
        return self.outcome is not _ABSENT

    @property
    def has_scale(self) -> bool:
        return self.scale is not _ABSENT

    @property
    def _has_shared_ones(self) -> bool:
        return self.weights.base is unit_weights(self.weights.size).base

    @property
    def is_weighted(self) -> bool:
        return not self._has_shared_ones and bool((self.weights != 1).any())

    @property
    def total_weight(self) -> float:
        return float(self.weights.size) if self._has_shared_ones else total(self.weights)

    def present(self, rows: Mask) -> Mask:
        """Those of the marked rows that have weight."""
        return rows & (self.weights != 0) if self.is_weighted else rows

    def design(self, equation: str) -> Design:
        design: Design = self.designs.get(equation) or getattr(self, equation)
        return design

    def set_design(self, equation: str, design: Design) -> None:
        if hasattr(self, equation):
            setattr(self, equation, design)
        else:
            self.designs = {**self.designs, equation: design}

    def keep(self, rows: Mask, *, indicator: bool = True) -> "Sample":
        """The sample of the marked rows."""
        selection = self.selection.keep(rows) if self.has_selection else _ABSENT
        selected = self.selected[rows] if indicator and self.selected is not None else None
        return self._kept(rows, int(np.count_nonzero(rows)), selection, selected)

    def _kept(self, rows: Mask, count: int, selection: Design, selected: Mask | None) -> "Sample":
        def some(values: Array | None) -> Array | None:
            return None if values is None else keep_values(values, rows)

        return Sample(
            unit_weights(count) if self._has_shared_ones else keep_values(self.weights, rows),
            selection,
            selected,
            self.outcome.keep(rows) if self.has_outcome else _ABSENT,
            some(self.response),
            some(self.lower),
            some(self.upper),
            None if self.cohort is None else self.cohort[rows],
            self.cohort_names,
            self.weight_unit,
            self.key,
            self.columns and {name: values[rows] for name, values in self.columns.items()},
            self.scale.keep(rows) if self.has_scale else _ABSENT,
            {name: design.keep(rows) for name, design in self.designs.items()},
            {name: keep_values(values, rows) for name, values in self.responses.items()},
            self.sampled,
        )

    def compressed(self) -> nodes.Nodes | None:
        """Weighted nodes in place of the rows, if there is one covariate and many rows."""
        if len(self.selection.names) != 1 or self.weights.size < nodes.FEWEST_ROWS:
            return None
        if self.selection.offset is not None:
            return None
        if self._nodes is None:
            marks = np.empty(0, np.bool_) if self.selected is None else self.selected
            weights = self.weights[:0] if self._has_shared_ones else self.weights
            self._nodes = nodes.compress(self.selection.values[0], weights, marks)
        return self._nodes

    def participants(self) -> "Sample":
        """The selected rows. One pass gives the nodes of both samples, so they share their bins."""
        selected = self.indicator()
        count = int(np.count_nonzero(selected))
        if not (2 * count > selected.size and (both := self.compressed())):
            return self.keep(selected, indicator=False)
        kept = self._kept(selected, count, _KeptLater.of(self.selection, selected), None)
        kept._nodes = nodes.of_marked(both)
        return kept

    def reweighted(self, weights: Array) -> "Sample":
        return replace(self, weights=weights)

    def resampler(self) -> Callable[[Stream], "Sample"]:
        """Draws resamples of unweighted rows."""
        rows = self.weights.size
        rule_only = self.response is None and self.cohort is None and self.columns is None
        if self.known or not (rule_only and (found := self.compressed()) and found[3] > 0):
            return lambda stream: self.reweighted(stream.resample_counts(rows))
        # The order of rows does not matter, so choose the one in which nodes cost least.
        order, binned = nodes.sort_by_bin(self.selection.values[0], self.selected)
        design = replace(self.selection, values=self.selection.values.take(order, axis=1))
        selected = None if self.selected is None else self.selected[order]

        def resample(stream: Stream) -> Sample:
            sample = Sample(stream.resample_counts(rows), design, selected, key=self.key)
            sample._nodes = binned.compress(sample.weights)
            return sample

        return resample

    def named_columns(self) -> dict[str, np.ndarray]:
        """The data as a user would hold them."""
        if self.columns is not None:
            return self.columns
        columns: dict[str, np.ndarray] = {}
        for design in (self.selection, self.outcome, self.scale, *self.designs.values()):
            columns.update(zip(design.names, design.values, strict=True))
        others = {
            "selected": None if self.selected is None else self.selected.astype(np.int64),
            "y": self.response,
            **{name.replace("outcome", "y"): values for name, values in self.responses.items()},
            "lower": self.lower,
            "upper": self.upper,
            "cohort": None if self.cohort is None else np.array(self.cohort_names)[self.cohort],
        }
        return columns | {name: values for name, values in others.items() if values is not None}

    def indicator(self) -> Mask:
        """`selected`, for an estimator that cannot do without it."""
        assert self.selected is not None
        return self.selected

    def observed(self) -> Array:
        """`response`, for an estimator that cannot do without it."""
        assert self.response is not None
        return self.response

    def net_response(self) -> Array:
        """The response less the outcome equation's offset."""
        offset = self.outcome.offset
        return self.observed() if offset is None else self.observed() - offset
