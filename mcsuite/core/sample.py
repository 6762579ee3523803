"""What a model sees, whether it was simulated or read from a file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..numerics import nodes
from ..numerics.jit import Array, Integers, Mask
from ..numerics.rows import keep_rows, keep_values, unit_weights
from ..numerics.sums import total
from .parameters import Parameters, coefficients_of

# The value of a limit that is not given.
OPEN_LIMITS = {"lower": -math.inf, "upper": math.inf}


class Origin(NamedTuple):
    """The user's variables that an equation's response and each of its regressors are made of."""

    response: frozenset[str]
    regressors: Mapping[str, frozenset[str]]

    @property
    def explanatory(self) -> frozenset[str]:
        return frozenset().union(*self.regressors.values())


@dataclass(slots=True)
class Design:
    """The regressors of one equation.

    `values` has the shape (variables, rows), and no row of ones. `offset` is added to the
    equation's index with a coefficient of one. A design that no formula made has no `origin`.
    """

    names: tuple[str, ...]
    values: Array
    intercept: bool = True
    offset: Array | None = None
    origin: Origin | None = None

    @property
    def terms(self) -> tuple[str, ...]:
        return ("Intercept", *self.names) if self.intercept else self.names

    def parameters(self, block: str) -> Parameters:
        """Name the coefficients, as in `outcome.Intercept`."""
        return coefficients_of(block, self.terms)

    def matrix(self) -> Array:
        """Give the values, below a row of ones if there is an intercept."""
        ones = np.ones((int(self.intercept), self.values.shape[1]))
        return np.concatenate((ones, self.values))

    def index(self, coefficients: Array) -> Array:
        index: Array = coefficients @ self.matrix()
        return index if self.offset is None else index + self.offset

    def keep(self, rows: Mask) -> "Design":
        offset = None if self.offset is None else keep_values(self.offset, rows)
        return Design(self.names, keep_rows(self.values, rows), self.intercept, offset, self.origin)


class _LazyDesign(Design):
    """Some rows of a design, which are copied only if someone looks at them."""

    __slots__ = ("_rows", "_whole")
    _rows: Mask
    _whole: Design

    @classmethod
    def of(cls, whole: Design, rows: Mask) -> Design:
        design = cls.__new__(cls)
        design.names = whole.names
        design.intercept = whole.intercept
        design.offset = None
        design.origin = whole.origin
        design._whole = whole
        design._rows = rows
        return design

    def __getattr__(self, name: str) -> Array:
        if name != "values":
            raise AttributeError(name)
        self.values = keep_rows(self._whole.values, self._rows)
        return self.values


NO_DESIGN = Design((), np.empty((0, 0)), intercept=False)


class Grouping(NamedTuple):
    """Each row's group, as a place among the groups' `names`."""

    codes: Integers
    names: tuple[str, ...]


class Strata(NamedTuple):
    """A stratified design: each row's sampling unit, and each unit's stratum.

    A unit counts even if none of its rows is in use, since that it has none is by chance.
    """

    units: Integers
    of_unit: Integers

    @property
    def sizes(self) -> Integers:
        return np.bincount(self.of_unit)

    @property
    def df(self) -> int:
        return self.of_unit.size - self.sizes.size


@dataclass(frozen=True)
class Reference:
    """A sample of the whole population, in which each row stands for `weights` members.

    `scaled` says that the weights were made to add up to a known size.
    """

    design: Design
    weights: Array
    scaled: bool
    clusters: tuple[Integers, ...] = ()


class SpareMeans(NamedTuple):
    """Known means that the rule does not need, with their variables on the participants' rows.

    `rounding` is as `Known.errors`, for the figures' last digits.
    """

    names: tuple[str, ...]
    values: Array
    means: Array
    rounding: Array | None = None


class ResampledPopulation(NamedTuple):
    """How a bootstrap resample, which has another population too, enters a rule's equations.

    They take these weights for the two samples' rows, and have `tilt` added.
    """

    participants: Array
    reference: Array
    tilt: Array


@dataclass(frozen=True)
class Known:
    """What is known of the population beside its participants.

    `means` are those of the selection rule's regressors, with NaN where one is not known.
    If they come from a survey, `errors` has a row for each figure: how far one standard error of
    it moves the `means`, and then the `spare` ones.
    """

    size: float | None = None
    means: Array | None = None
    reference: Reference | None = None
    resampled: ResampledPopulation | None = None
    spare: SpareMeans | None = None
    errors: Array | None = None


@dataclass(slots=True)
class Sample:
    """Rows with weights. A row of weight zero counts as absent.

    Attributes:
        selection, selected: The selection equation. `selected` is None if only participants
            were seen.
        outcome, response: The outcome equation. `response` may be NaN on a row that is not
            selected.
        lower, upper: Each row's limits.
        designs, variables, groups: A model's further inputs, by their keys. The response of a
            further equation is the variable of the same key.
        clusters: Each row's cluster, counted from zero, for each kind of cluster.
        strata: The design of a stratified survey, whose units are the clusters or else the rows.
        weight_type: "sampling", "frequency" or "analytic"; None if the user gave no weights.
        weight_unit: How many members of the population one unit of weight stands for.
        known: What is known of the population.
        key: The seed of any simulation that a model makes.
        columns: Named data, for a plugin's estimator.
        recode: Gives the selection equation's regressors for other rows of the same columns.
    """

    weights: Array
    selection: Design = field(default_factory=lambda: NO_DESIGN)
    selected: Mask | None = None
    outcome: Design = field(default_factory=lambda: NO_DESIGN)
    response: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    designs: Mapping[str, Design] = field(default_factory=dict)
    variables: Mapping[str, Array] = field(default_factory=dict)
    groups: Mapping[str, Grouping] = field(default_factory=dict)
    clusters: Mapping[str, Integers] = field(default_factory=dict)
    weight_type: str | None = None
    weight_unit: float = 1.0
    known: Known | None = None
    key: tuple[int | str, ...] = ()
    columns: dict[str, np.ndarray] | None = None
    recode: Callable[[Mapping[str, np.ndarray]], Design] | None = None
    strata: Strata | None = None
    _nodes: nodes.Nodes | None = field(default=None, init=False, repr=False)

    @property
    def has_selection(self) -> bool:
        return self.selection is not NO_DESIGN

    @property
    def has_outcome(self) -> bool:
        return self.outcome is not NO_DESIGN

    @property
    def _has_unit_weights(self) -> bool:
        """Unweighted samples share one array of ones, which is quick to recognise."""
        return self.weights.base is unit_weights(self.weights.size).base

    @property
    def is_weighted(self) -> bool:
        return not self._has_unit_weights and bool((self.weights != 1).any())

    @property
    def has_sampling_weights(self) -> bool:
        return self.weight_type == "sampling"

    @property
    def has_row_weights(self) -> bool:
        """Whether a row is one observation with a weight, and not a count of observations."""
        return self.weight_type in ("sampling", "analytic")

    @property
    def is_simple_random(self) -> bool:
        """Whether rows are independent and equally likely to be drawn, as a likelihood assumes."""
        return not (self.clusters or self.strata or self.has_sampling_weights)

    @property
    def total_weight(self) -> float:
        return float(self.weights.size) if self._has_unit_weights else total(self.weights)

    @property
    def counts(self) -> Array:
        """How many observations each row is."""
        return unit_weights(self.weights.size) if self.has_row_weights else self.weights

    @property
    def nobs(self) -> int:
        return round(float(self.counts.sum()))

    @property
    def cluster_counts(self) -> dict[str, int]:
        return {name: int(codes.max()) + 1 for name, codes in self.clusters.items()}

    def indicator(self) -> Mask:
        """Give `selected`, to a model that cannot do without it."""
        assert self.selected is not None
        return self.selected

    def observed(self) -> Array:
        """Give `response`, to a model that cannot do without it."""
        assert self.response is not None
        return self.response

    def net_response(self) -> Array:
        """Give the response less the outcome equation's offset."""
        offset = self.outcome.offset
        return self.observed() if offset is None else self.observed() - offset

    def limit(self, side: str) -> Array:
        """Give each row's lower or upper limit, which is infinite if the sample has none."""
        values: Array | None = getattr(self, side)
        return np.full(self.weights.size, OPEN_LIMITS[side]) if values is None else values

    def present(self, rows: Mask) -> Mask:
        """Mark those of the marked rows that have weight."""
        return rows & (self.weights != 0) if self.is_weighted else rows

    def design(self, equation: str) -> Design:
        if equation == "selection":
            return self.selection
        if equation == "outcome":
            return self.outcome
        return self.designs.get(equation, NO_DESIGN)

    def set_design(self, equation: str, design: Design) -> None:
        if equation == "selection":
            self.selection = design
        elif equation == "outcome":
            self.outcome = design
        else:
            self.designs = {**self.designs, equation: design}

    def reweighted(self, weights: Array) -> "Sample":
        """Give the same rows with other weights, and without clusters, as a resample has them."""
        return replace(self, weights=weights, clusters={}, strata=None)

    def keep(self, rows: Mask, *, indicator: bool = True) -> "Sample":
        """Give the marked rows. Clusters and what is known of the population stay behind."""
        selection = self.selection.keep(rows) if self.has_selection else NO_DESIGN
        selected = self.selected[rows] if indicator and self.selected is not None else None
        return self._kept(rows, int(np.count_nonzero(rows)), selection, selected)

    def _kept(self, rows: Mask, count: int, selection: Design, selected: Mask | None) -> "Sample":
        def kept(values: Array | None) -> Array | None:
            return None if values is None else keep_values(values, rows)

        return Sample(
            unit_weights(count) if self._has_unit_weights else keep_values(self.weights, rows),
            selection=selection,
            selected=selected,
            outcome=self.outcome.keep(rows) if self.has_outcome else NO_DESIGN,
            response=kept(self.response),
            lower=kept(self.lower),
            upper=kept(self.upper),
            designs={key: design.keep(rows) for key, design in self.designs.items()},
            variables={key: keep_values(values, rows) for key, values in self.variables.items()},
            groups={
                key: Grouping(codes[rows], names) for key, (codes, names) in self.groups.items()
            },
            weight_type=self.weight_type,
            weight_unit=self.weight_unit,
            key=self.key,
            columns=self.columns and {name: values[rows] for name, values in self.columns.items()},
        )

    def compressed(self) -> nodes.Nodes | None:
        """Give weighted nodes in place of the rows, if there is one covariate and many rows."""
        if len(self.selection.names) != 1 or self.weights.size < nodes.FEWEST_ROWS:
            return None
        if self.selection.offset is not None:
            return None
        if self._nodes is None:
            marks = np.empty(0, np.bool_) if self.selected is None else self.selected
            weights = self.weights[:0] if self._has_unit_weights else self.weights
            self._nodes = nodes.compress(self.selection.values[0], weights, marks)
        return self._nodes

    def set_nodes(self, found: nodes.Nodes) -> None:
        """Spare `compressed` its work, where the caller has a quicker way to the nodes."""
        self._nodes = found

    def participants(self) -> "Sample":
        """Give the selected rows. One pass finds the nodes of both samples, with the same bins."""
        selected = self.indicator()
        count = int(np.count_nonzero(selected))
        both = self.compressed() if 2 * count > selected.size else None
        if both is None:
            return self.keep(selected, indicator=False)
        kept = self._kept(selected, count, _LazyDesign.of(self.selection, selected), None)
        kept.set_nodes(nodes.of_marked(both))
        return kept

    def named_columns(self) -> dict[str, np.ndarray]:
        """Give the data as a user would hold them."""
        if self.columns is not None:
            return self.columns
        columns: dict[str, np.ndarray] = {}
        for design in (self.selection, self.outcome, *self.designs.values()):
            columns.update(zip(design.names, design.values, strict=True))
        if self.selected is not None:
            columns["selected"] = self.selected.astype(np.int64)
        if self.response is not None:
            columns["y"] = self.response
        for key, values in self.variables.items():
            columns[key.replace("outcome", "y")] = values
        for side in OPEN_LIMITS:
            if getattr(self, side) is not None:
                columns[side] = self.limit(side)
        for key, grouping in self.groups.items():
            columns[key] = np.array(grouping.names)[grouping.codes]
        return columns
