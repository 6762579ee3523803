"""A likelihood on one sample: rows sorted by branch, whitened columns, and the way back.

A point holds each equation's coefficients on its whitened columns, and then the scalars on the
scales on which they are searched.
"""

import math
from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..likelihood.formula import Likelihood
from ..likelihood.tracing import evaluation
from ..likelihood.tracing.program import NONE
from ..numerics.jit import Array, Integers, Mask
from ..numerics.matrices import full_rank
from ..numerics.newton import TOLERANCE, Optimum, finish
from ..numerics.special import LOG_ROOT_TWO_PI
from ..numerics.sums import Derivatives, total
from .arrangement import centre, gather, has_noise, in_units, lay_out, project, search_limits
from .fit import Fit, Unfit, likelihood_fit, require_rank, require_rows
from .sample import Sample
from .shape import data_columns, shape_of

_NO_VECTOR, _NO_MATRIX = np.empty(0), np.empty((0, 0))


class Equation(NamedTuple):
    """Whitened columns, on the rows of the branches that are `used`, and their `place`."""

    columns: Array
    weights: Array
    used: Mask
    place: slice


def least_squares_loglik(rows: float, spread: float) -> float:
    return -rows * (math.log(spread) + 0.5 + LOG_ROOT_TWO_PI)


class Problem:
    """A problem `like` another shares its points: it takes over the whitening and the unit.

    A location model keeps its least-squares fit: the `origin` and the `residuals`. A model that
    standardises its own outcomes sets `loglik_shift`, which is added to what is reported.
    """

    unit: float
    origin: Array
    _transform: Array

    def __init__(
        self,
        likelihood: Likelihood,
        sample: Sample,
        like: "Problem | None" = None,
        constants: Sequence[float] = (),
    ) -> None:
        self.constants: Sequence[float] = like.constants if like else constants
        self.loglik_shift: float = like.loglik_shift if like else 0.0
        self.likelihood, self.sample = likelihood, sample
        designs = [sample.design(name) for name in likelihood.equations]
        columns = data_columns(likelihood, sample)
        self._shape = shape = shape_of(likelihood, designs, columns)
        self.names: tuple[str, ...] = shape.names
        self._tables = shape.tables
        values = [np.ascontiguousarray(design.values) for design in designs] + [_NO_MATRIX] * 2
        data, self._edges, self._order, ends, self._transform, weights = lay_out(
            shape.translation.sorter,
            shape.translation.program.uses,
            shape.widths,
            (values[0], values[1], values[2] if len(designs) < 4 else np.vstack(values[2:-2])),
            shape.counts,
            np.array(list(columns.values()), float),
            sample.weights,
            not like,
        )
        self._transform = like._transform if like else self._transform
        self.equations: dict[str, Equation] = {}
        bounds = ends.tolist()
        for source, (name, used, place) in enumerate(shape.equations):
            white = data[bounds[source] : bounds[source + 1]].reshape(place.stop - place.start, -1)
            self.equations[name] = Equation(white, weights[source, : white.shape[1]], used, place)
            if like:
                white[: int(designs[source].intercept)] = 1.0
                white[:] = self.transform(name).T @ white
        if not full_rank(self._transform):
            for (name, equation), design in zip(self.equations.items(), designs, strict=True):
                require_rows(len(equation.columns), equation.weights)
                require_rank(design, self.transform(name))
        self.unit, self.origin = (like.unit, like.origin) if like else (1.0, _NO_VECTOR)
        if likelihood.location:
            self._centre(data[bounds[shape.centred[0]] : bounds[shape.centred[1]]], like)
        self._layout = data, self._edges, shape.widths, np.array((self.unit, *self.constants))

    def _centre(self, moved: Array, like: "Problem | None") -> None:
        """Take the least-squares fit out of the outcome and its limits.

        Several outcome equations are regimes, each on rows of its own.
        """
        names = self.likelihood.outcomes
        self.spreads: dict[str, float] = like.spreads if like else {}
        origins, first, log_unit, self._size = {}, self.equations[names[0]].place.start, 0.0, 0.0
        for name in self._shape.regimes:
            (white, weights, _, place), design = self.equations[name], self.sample.design(name)
            response = self.sample.observed()
            self.residuals = self.on_rows(
                name, response if design.offset is None else response - design.offset
            )
            count = moved.size if len(names) == 1 else weights.size
            given = self.origin[place.start - first : place.stop - first]
            origins[name], spread = centre(white, weights, self.residuals, moved[:count], given)
            moved, size = moved[count:], total(weights)
            if not like:
                if not has_noise(origins[name], spread, design.intercept):
                    raise Unfit("boundary", "The regressors fit the outcome exactly, so σ is zero.")
                self.spreads[name] = spread
            log_unit, self._size = log_unit + size * math.log(self.spreads[name]), self._size + size
        if not like:
            self.origin = (
                np.concatenate([origins[n] for n in names]) if names[1:] else origins[name]
            )
            self.unit = math.exp(log_unit / self._size) if names[1:] else spread

    @property
    def normal_loglik(self) -> float:
        """That of least squares on the outcome's rows."""
        return least_squares_loglik(self._size, self.unit)

    def transform(self, equation: str) -> Array:
        """The T with whitened columns T'X."""
        place = self.equations[equation].place
        return self._transform[place, place].copy()

    def on_rows(self, equation: str, values: Array) -> Array:
        """Values of the sample's rows, for those of an equation and in their order."""
        own = self.equations[equation]
        result = np.empty(own.weights.size)
        gather(np.ascontiguousarray(values), self._order, self._edges, own.used, result)
        return result

    def rows(self, equation: str) -> Integers:
        """Which of the sample's rows an equation has."""
        return self._order[np.repeat(self.equations[equation].used, np.diff(self._edges))]

    def with_unit(self, unit: float) -> "Problem":
        """With the outcome's coefficients counted in `unit`, for a model that has no location."""
        other = copy(self)
        other.unit, other._layout = unit, (*self._layout[:3], np.array((unit, *self.constants)))
        return other

    def position(self, scalar: str) -> int:
        scalars = list(self.likelihood.scalars)
        return len(self.names) - len(scalars) + scalars.index(scalar)

    def start(self, **scalars: float) -> Array:
        """Coefficients of zero, which in a location model is least squares, and these scalars."""
        kinds, point = self.likelihood.scalars, np.zeros(len(self.names))
        for position, (name, kind) in enumerate(kinds.items(), point.size - len(kinds)):
            point[position] = kind.working(scalars.get(name, kind.start))
        return point

    def coefficients(self, name: str, index: Array) -> Array:
        """Those that come closest to an index that is given for every row of the sample."""
        equation = self.equations[name]
        return project(equation.columns, equation.weights, self.on_rows(name, index))[0]

    def derivatives(self, point: Array) -> Derivatives:
        return evaluation.derivatives(point, (self._tables, self._layout, NONE))

    def climb(self, start: Array, tolerance: float = TOLERANCE, held: int = NONE) -> Optimum:
        """Newton's search. The parameter at the position `held` does not move."""
        limits = search_limits(start, self._shape.limits)
        if held != NONE:
            limits[held] = math.inf
        return finish(evaluation.climb(self._tables, self._layout, start, limits, held, tolerance))

    def row_logliks(self, point: Array) -> Array:
        """Weighted, and in the sample's order."""
        values = np.empty(self._order.size)
        values[self._order] = evaluation.row_terms(self._tables, self._layout, point, 1)[0]
        return values

    def scores(self, point: Array) -> Array:
        """Each row's gradient, of shape (parameters, rows); zero for a row without weight."""
        program, count = (
            self._shape.translation.program,
            len(self.equations) + len(self.likelihood.scalars),
        )
        terms = evaluation.row_terms(self._tables, self._layout, point, 1 + count)
        slopes = np.zeros((count + 1, self._order.size))  # the last row takes the value
        for branch, (first, last) in enumerate(pairwise(self._edges)):
            own = program.terms[program.starts[branch, 1] : program.starts[branch + 1, 1]]
            for term, variable in enumerate(own[own[:, 0] == NONE, 1]):
                slopes[variable, self._order[first:last]] = terms[term, first:last]
        slopes /= np.where(self.sample.weights == 0, 1.0, self.sample.weights)
        scores = np.zeros((point.size, self._order.size))
        for (name, equation), slope in zip(self.equations.items(), slopes, strict=False):
            rows = self.rows(name)
            scores[equation.place, rows] = equation.columns * slope[rows]
        scores[point.size - len(self.likelihood.scalars) :] = slopes[len(self.equations) : -1]
        return scores

    def reported(self, point: Array) -> tuple[Array, Array]:
        """The parameters in the data's units, and their Jacobian."""
        first = self.equations[self.likelihood.outcomes[0]].place.start if self.origin.size else 0
        places, origin = self._shape.translation.reported, (first, self.origin)
        return in_units(self._tables, self._layout, point, places, self._transform, origin)

    def fit(self, optimum: Optimum) -> Fit:
        fit = likelihood_fit(
            self.names,
            *self.reported(optimum.point),
            optimum.information,
            optimum.value + self.loglik_shift,
            lambda: self.scores(optimum.point),
        )
        fit.unit = self.unit
        return fit
