"""A likelihood on one sample: rows sorted by branch, whitened columns, and the way back.

A point holds each equation's coefficients on its whitened columns, and then the scalars on the
scales on which they are searched.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from ..likelihood import evaluation
from ..likelihood.formula import Likelihood, translate
from ..likelihood.functions import on_rows
from ..likelihood.program import NONE
from ..numerics.jit import Array, Integers, compiled
from ..numerics.matrices import zero_matrix, zero_vector
from ..numerics.newton import TOLERANCE, Optimum, finish
from ..numerics.special import LOG_ROOT_TWO_PI
from ..numerics.sums import Derivatives, dot, fill_index, total
from .fit import Fit, Unfit, likelihood_fit, whitened
from .sample import Design, Sample

_FARTHEST = 1e6  # that a whitened coefficient may move
_EXACT = 1e-13  # the share of the outcome's variance below which a regression fits it exactly


@compiled
def project(columns: Array, weights: Array, values: Array) -> tuple[Array, Array, float]:
    """Least squares on whitened columns: coefficients, fitted values, and the residual SD."""
    size, work, fitted = total(weights), np.empty(values.size), np.empty(values.size)
    for i in range(values.size):
        work[i] = weights[i] * values[i] / size
    coefficients = zero_vector(columns.shape[0])
    for j in range(coefficients.size):
        coefficients[j] = dot(work, columns[j])
    fill_index(columns, coefficients, 0, fitted)
    for i in range(values.size):
        work[i] = (values[i] - fitted[i]) ** 2
    return coefficients, fitted, math.sqrt(dot(work, weights) / size)


@compiled
def _add_equation(
    transform: Array, origin: Array, shared: Array, point: Array, first: int, both: Array
) -> None:
    """Write transform·(origin + stretch·point) into the last column of `both`.

    The other columns get its Jacobian. `shared` holds the stretch and its slope in each scalar.
    """
    for i in range(transform.shape[0]):
        moved = dot(transform[i], point[first:])
        both[first + i, -1] = dot(origin, transform[i]) + shared[0] * moved
        for j in range(transform.shape[0]):
            both[first + i, first + j] = shared[0] * transform[i, j]
        for k in range(1, shared.size):
            both[first + i, k - shared.size - 1] = shared[k] * moved


class Equation(NamedTuple):
    """Whitened columns, on the `rows` of the sample that use them, and their `place` in a point."""

    columns: Array
    transform: Array
    rows: Integers
    weights: Array
    place: slice


def _columns(likelihood: Likelihood, sample: Sample) -> dict[str, np.ndarray]:
    data = {
        "selected": sample.selected,
        "y": sample.response,
        "lower": sample.lower,
        "upper": sample.upper,
    }
    columns = {name: data[name] for name in likelihood.data}
    for name in likelihood.equations:
        if not (likelihood.location and name == "outcome"):
            columns[f"{name} offset"] = sample.design(name).offset
    if (sample.weights != 1).any():
        columns["weights"] = sample.weights
    return {name: values for name, values in columns.items() if values is not None}


class Problem:
    """A problem `like` another shares its points: it takes over the whitening and the unit.

    A location model keeps its least-squares fit: `origin`, `residuals` and `normal_loglik`.
    """

    def __init__(self, likelihood: Likelihood, sample: Sample, like: "Problem | None" = None):
        self.likelihood, self.sample = likelihood, sample
        self.names: tuple[str, ...] = ()
        for name in likelihood.equations:
            self.names += sample.design(name).parameters(name)
        self.names += tuple(f"errors.{name}" for name in likelihood.scalars)
        columns = _columns(likelihood, sample)
        self._translation = translate(likelihood, tuple(columns), len(self.names))
        self._program = self._translation.program
        self._order, edges = self._sort(columns)
        uses = self._program.uses.T.tolist()
        spans = [self._order[a:b] for a, b in zip(edges.tolist(), edges[1:].tolist(), strict=False)]

        def rows_of(used: list[bool]) -> Integers:
            if all(used):
                return self._order
            own = [span for span, is_used in zip(spans, used, strict=True) if is_used]
            return np.concatenate(own) if own else self._order[:0]

        self.equations: dict[str, Equation] = {}
        for name, used in zip(likelihood.equations, uses, strict=False):
            self._add(name, rows_of(used), like)
        self.unit, self.origin = (like.unit, like.origin) if like else (1.0, np.empty(0))
        if likelihood.location:
            columns = self._centre(columns, like)
        pieces = [equation.columns.ravel() for equation in self.equations.values()]
        for values, used in zip(columns.values(), uses[len(pieces) :], strict=True):
            pieces.append(values.take(rows_of(used)))
        widths = [len(equation.columns) for equation in self.equations.values()]
        self._rows = evaluation.Rows(
            np.concatenate(pieces),
            edges,
            np.array(widths + [1] * len(columns)),
            np.array((self.unit,)),
        )

    def _sort(self, columns: dict[str, np.ndarray]) -> tuple[Integers, Integers]:
        tested = [columns[name] for name in self._translation.tested]
        stacked = np.array(tested, float).reshape(len(tested), self.sample.weights.size)
        branches = on_rows(self._translation.sorter, stacked)
        return evaluation.sort_by_branch(branches, len(self._program.uses))

    def _add(self, name: str, rows: Integers, like: "Problem | None") -> None:
        design, weights = self.sample.design(name), self.sample.weights.take(rows)
        design = Design(design.names, design.values.take(rows, axis=1), design.intercept)
        if like:
            transform = like.equations[name].transform
            columns = transform.T @ design.matrix()
        else:
            columns, transform = whitened(design, weights)
        first = sum(len(equation.columns) for equation in self.equations.values())
        place = slice(first, first + len(columns))
        self.equations[name] = Equation(columns, transform, rows, weights, place)

    def _centre(
        self, columns: dict[str, np.ndarray], like: "Problem | None"
    ) -> dict[str, np.ndarray]:
        """Take the least-squares fit out of the outcome and its limits."""
        white, _, rows, weights, _ = self.equations["outcome"]
        offset = self.sample.outcome.offset
        response = self.sample.observed().take(rows)
        response -= 0.0 if offset is None else offset.take(rows)
        if like:
            fitted = self.origin @ white
        else:
            self.origin, fitted, self.unit = project(white, weights, response)
            level = abs(self.origin[0]) if self.sample.outcome.intercept else 0.0
            slopes = self.origin[int(self.sample.outcome.intercept) :]
            if not self.unit**2 > _EXACT * (dot(slopes, slopes) + _EXACT * level**2):
                raise Unfit("boundary", "The regressors fit the outcome exactly, so σ is zero.")
        self.residuals = response - fitted
        self.normal_loglik = -total(weights) * (math.log(self.unit) + 0.5 + LOG_ROOT_TWO_PI)
        shift = np.zeros(self._order.size) if offset is None else offset.copy()
        shift[rows] += fitted
        moved = {name: columns[name] - shift for name in ("y", "lower", "upper") if name in columns}
        return columns | moved

    def with_unit(self, unit: float) -> "Problem":
        """With the outcome's coefficients counted in `unit`, for a model that has no location."""
        other = copy(self)
        other.unit, other._rows = unit, self._rows._replace(fixed=np.array((unit,)))
        return other

    def position(self, scalar: str) -> int:
        return self.names.index(f"errors.{scalar}")

    def start(self, **scalars: float) -> Array:
        """Coefficients of zero, which in a location model is least squares, and these scalars."""
        kinds, point = self.likelihood.scalars, np.zeros(len(self.names))
        for position, (name, kind) in enumerate(kinds.items(), point.size - len(kinds)):
            point[position] = kind.working(scalars.get(name, kind.start))
        return point

    def coefficients(self, name: str, index: Array) -> Array:
        """Those that come closest to an index that is given for every row of the sample."""
        equation = self.equations[name]
        return project(equation.columns, equation.weights, index.take(equation.rows))[0]

    def derivatives(self, point: Array) -> Derivatives:
        return evaluation.derivatives(point, (self._program, self._rows, NONE))

    def climb(self, start: Array, tolerance: float = TOLERANCE, held: int = NONE) -> Optimum:
        """Newton's search. The parameter at the position `held` does not move."""
        limits, kinds = np.abs(start) + _FARTHEST, self.likelihood.scalars.values()
        for position, kind in enumerate(kinds, start.size - len(kinds)):
            limits[position] = math.inf if position == held else kind.limit
        return finish(evaluation.climb(self._program, self._rows, start, limits, held, tolerance))

    def row_logliks(self, point: Array) -> Array:
        """Weighted, and in the sample's order."""
        values = np.empty(self._order.size)
        values[self._order] = evaluation.row_terms(self._program, self._rows, point, 1)[0]
        return values

    def scores(self, point: Array) -> Array:
        """Each row's gradient, of shape (parameters, rows); zero for a row without weight."""
        program, edges, equations = self._program, self._rows.edges, list(self.equations.values())
        count = len(equations) + len(self.likelihood.scalars)
        terms = evaluation.row_terms(program, self._rows, point, 1 + count)
        slopes = np.zeros((count + 1, self._order.size))  # the last row takes the value
        for branch, (first, last) in enumerate(zip(edges, edges[1:], strict=False)):
            own = program.terms[program.starts[branch, 1] : program.starts[branch + 1, 1]]
            for term, variable in enumerate(own[own[:, 0] == NONE, 1]):
                slopes[variable, self._order[first:last]] = terms[term, first:last]
        slopes /= np.where(self.sample.weights == 0, 1.0, self.sample.weights)
        scores = np.zeros((point.size, self._order.size))
        for equation, slope in zip(equations, slopes, strict=False):
            scores[equation.place, equation.rows] = equation.columns * slope[equation.rows]
        scores[equations[-1].place.stop :] = slopes[len(equations) : -1]
        return scores

    def reported(self, point: Array) -> tuple[Array, Array]:
        """The parameters in the data's units, and their Jacobian."""
        memory = evaluation.shared_numbers(self._program, self._rows, point)
        shared, both = (
            memory.take(self._translation.reported),
            zero_matrix(point.size, point.size + 1),
        )
        for name, equation in self.equations.items():
            origin, stretch = (self.origin, shared[0]) if name == "outcome" else _AS_IT_IS
            _add_equation(equation.transform, origin, stretch, point, equation.place.start, both)
        first = point.size + 1 - len(shared)
        both[first:, -1], both[first:, first:-1] = shared[1:, 0], shared[1:, 1:]
        return both[:, -1].copy(), both[:, :-1].copy()

    def fit(self, optimum: Optimum) -> Fit:
        return likelihood_fit(
            self.names,
            *self.reported(optimum.point),
            optimum.information,
            optimum.value,
            lambda: self.scores(optimum.point),
        )


_AS_IT_IS = np.empty(0), np.ones(1)
