"""A likelihood on one sample: rows sorted by branch, whitened columns, and the way back.

A point holds each equation's coefficients on its whitened columns, and then the scalars on the
scales on which they are searched.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.fit import Fit
from ..core.least_squares import least_squares_loglik, require_rank, require_rows
from ..core.parameters import Parameters, names_of
from ..core.sample import Design, Sample
from ..core.statuses import BOUNDARY, FLAT_LIKELIHOOD, Failure, Unfit
from ..numerics.jit import Array, Integers, Mask
from ..numerics.matrices import full_rank
from ..numerics.newton import ENDINGS, ESCAPED, FLAT, TOLERANCE, Optimum, finish
from ..numerics.restricted import maximise_restricted
from ..numerics.sums import Derivatives, total
from ..numerics.whitening import project
from .formula import Likelihood
from .layout import (
    centre,
    data_columns,
    gather,
    has_noise,
    in_units,
    lay_out,
    search_limits,
    shape_of,
)
from .smooth import SmoothProblem
from .tracing import evaluation
from .tracing.program import NONE

_NO_VECTOR = np.empty(0)
_NO_MATRIX = np.empty((0, 0))


class WhiteEquation(NamedTuple):
    """Whitened columns on the rows of the `used` branches, and their `place` in a point."""

    columns: Array
    weights: Array
    used: Mask
    place: slice


def _three_designs(designs: Sequence[Design]) -> tuple[Array, Array, Array]:
    """Give the values as `lay_out` takes them, with all but the first two equations' joined."""
    values = [np.ascontiguousarray(design.values) for design in designs]
    if len(values) > 3:
        return values[0], values[1], np.vstack(values[2:])
    first, second, third, *_ = *values, _NO_MATRIX, _NO_MATRIX
    return first, second, third


class Problem:
    """A problem `like` another shares its points: it takes over the whitening and the unit.

    A location model keeps its least-squares fit: the coefficients as its `origin`, the
    `residuals`, and each outcome equation's residual SD in `spreads`. A model that standardises
    its outcomes gives a `loglik_shift`, which is added to what is reported.
    """

    unit: float
    origin: Array
    _transform: Array

    def __init__(
        self,
        likelihood: Likelihood,
        sample: Sample,
        like: "Problem | None" = None,
        *,
        constants: Sequence[float] = (),
        loglik_shift: float = 0.0,
    ) -> None:
        self.likelihood = likelihood
        self.sample = sample
        self.constants: Sequence[float] = like.constants if like else constants
        self.loglik_shift: float = like.loglik_shift if like else loglik_shift
        self.unit = like.unit if like else 1.0
        self.origin = like.origin if like else _NO_VECTOR

        designs = [sample.design(name) for name in likelihood.equations]
        columns = data_columns(likelihood, sample)
        shape = self._shape = shape_of(likelihood, designs, columns)
        self.parameters: Parameters = shape.parameters
        data, self._edges, self._order, ends, transform, weights = lay_out(
            shape.translation.sorter,
            shape.translation.program.uses,
            shape.widths,
            _three_designs(designs),
            shape.counts,
            np.array(list(columns.values()), float),
            sample.weights,
            like is None,
        )
        self._transform = like._transform if like else transform

        self.equations: dict[str, WhiteEquation] = {}
        bounds = ends.tolist()
        for source, (name, used, place) in enumerate(shape.equations):
            white = data[bounds[source] : bounds[source + 1]].reshape(place.stop - place.start, -1)
            row_weights = weights[source, : white.shape[1]]
            self.equations[name] = WhiteEquation(white, row_weights, used, place)
            if like:
                white[: int(designs[source].intercept)] = 1.0
                white[:] = self.transform(name).T @ white
        if not full_rank(self._transform):
            for (name, equation), design in zip(self.equations.items(), designs, strict=True):
                require_rows(len(equation.columns), equation.weights)
                require_rank(design, self.transform(name))
        if likelihood.location:
            first, last = shape.centred
            self._centre(data[bounds[first] : bounds[last]], like)
        self._layout = data, self._edges, shape.widths, np.array((self.unit, *self.constants))

    def _centre(self, centred: Array, like: "Problem | None") -> None:
        """Take the least-squares fit out of the outcome and its limits, which are in `centred`.

        Several outcome equations are regimes, each on rows of its own.
        """
        outcomes = self.likelihood.outcomes
        first = self.equations[outcomes[0]].place.start
        self.spreads: dict[str, float] = like.spreads if like else {}
        self._outcome_rows = 0.0
        origins = {}
        log_spreads = 0.0
        for name in self._shape.regimes:
            equation = self.equations[name]
            design = self.sample.design(name)
            response = self.sample.observed()
            if design.offset is not None:
                response = response - design.offset
            self.residuals = self.on_rows(name, response)
            count = centred.size if len(outcomes) == 1 else equation.weights.size
            given = self.origin[equation.place.start - first : equation.place.stop - first]
            origins[name], spread = centre(
                equation.columns, equation.weights, self.residuals, centred[:count], given
            )
            centred = centred[count:]
            if like is None:
                if not has_noise(origins[name], spread, design.intercept):
                    raise Unfit(BOUNDARY, "The regressors fit the outcome exactly, so σ is zero.")
                self.spreads[name] = spread
            rows = total(equation.weights)
            log_spreads += rows * math.log(self.spreads[name])
            self._outcome_rows += rows
        if like is not None:
            return
        if len(outcomes) == 1:
            self.origin = origins[outcomes[0]]
            self.unit = self.spreads[outcomes[0]]
        else:
            self.origin = np.concatenate([origins[name] for name in outcomes])
            self.unit = math.exp(log_spreads / self._outcome_rows)

    @property
    def normal_loglik(self) -> float:
        """The log-likelihood of least squares on the outcome's rows."""
        return least_squares_loglik(self._outcome_rows, self.unit)

    @property
    def first_scalar(self) -> int:
        """The position in a point at which the coefficients end."""
        return len(self.parameters) - len(self.likelihood.scalars)

    def position(self, scalar: str) -> int:
        return self.first_scalar + list(self.likelihood.scalars).index(scalar)

    def transform(self, equation: str) -> Array:
        """Give the T with which the equation's whitened columns are T'X."""
        place = self.equations[equation].place
        return self._transform[place, place].copy()

    def on_rows(self, equation: str, values: Array) -> Array:
        """Pick an equation's rows, in their order, out of values for all the sample's rows."""
        white = self.equations[equation]
        result = np.empty(white.weights.size)
        gather(np.ascontiguousarray(values), self._order, self._edges, white.used, result)
        return result

    def rows(self, equation: str) -> Integers:
        """Say which of the sample's rows an equation has."""
        return self._order[np.repeat(self.equations[equation].used, np.diff(self._edges))]

    def with_unit(self, unit: float) -> "Problem":
        """Count the outcome's coefficients in `unit`, in a model that has no location."""
        other = copy(self)
        other.unit = unit
        other._layout = (*self._layout[:3], np.array((unit, *self.constants)))
        return other

    def start(self, **scalars: float) -> Array:
        """Make a point with these scalars, and coefficients of zero or of least squares."""
        point = np.zeros(len(self.parameters))
        for position, (name, scalar) in enumerate(
            self.likelihood.scalars.items(), self.first_scalar
        ):
            point[position] = scalar.working(scalars.get(name, scalar.start))
        return point

    def coefficients(self, name: str, index: Array) -> Array:
        """Find the coefficients that come closest to an index for every row of the sample."""
        equation = self.equations[name]
        return project(equation.columns, equation.weights, self.on_rows(name, index))[0]

    def derivatives(self, point: Array) -> Derivatives:
        return evaluation.derivatives(point, (self._shape.tables, self._layout, NONE))

    def loglik(self, point: Array) -> float:
        return self.derivatives(point)[0]

    def search(self, start: Array, tolerance: float = TOLERANCE, held: int = NONE) -> Optimum:
        """Run Newton's method from one start. The element at the position `held` does not move."""
        limits = search_limits(start, self._shape.limits)
        if held != NONE:
            limits[held] = math.inf
        tables = self._shape.tables
        return finish(evaluation.search_from(tables, self._layout, start, limits, held, tolerance))

    def row_logliks(self, point: Array) -> Array:
        """Give each row's weighted log-likelihood, in the sample's order."""
        values = np.empty(self._order.size)
        values[self._order] = evaluation.row_terms(self._shape.tables, self._layout, point, 1)[0]
        return values

    def _index_slopes(self, point: Array) -> Array:
        """Give each row's derivatives in the equations' indices, and then in the scalars."""
        program = self._shape.translation.program
        count = len(self.equations) + len(self.likelihood.scalars)
        terms = evaluation.row_terms(self._shape.tables, self._layout, point, 1 + count)
        slopes = np.zeros((count + 1, self._order.size))  # the last line takes the value
        for branch, (first, last) in enumerate(pairwise(self._edges)):
            listed = program.terms[program.starts[branch, 1] : program.starts[branch + 1, 1]]
            for term, variable in enumerate(listed[listed[:, 0] == NONE, 1]):
                slopes[variable, self._order[first:last]] = terms[term, first:last]
        slopes /= np.where(self.sample.weights == 0, 1.0, self.sample.weights)
        return slopes[:-1]

    def scores(self, point: Array) -> Array:
        """Give each row's gradient, of shape (parameters, rows); zero for a row without weight."""
        slopes = self._index_slopes(point)
        scores = np.zeros((point.size, self._order.size))
        for (name, equation), slope in zip(self.equations.items(), slopes, strict=False):
            rows = self.rows(name)
            scores[equation.place, rows] = equation.columns * slope[rows]
        scores[self.first_scalar :] = slopes[len(self.equations) :]
        return scores

    def reported(self, point: Array) -> tuple[Array, Array]:
        """Give the parameters in the data's units, and their Jacobian."""
        first = self.equations[self.likelihood.outcomes[0]].place.start if self.origin.size else 0
        places = self._shape.translation.reported
        origin = first, self.origin
        return in_units(self._shape.tables, self._layout, point, places, self._transform, origin)

    def point_of(self, estimates: Array) -> Array:
        """Undo `reported`. A scalar at the end of its range is put back to its start."""
        split = self.first_scalar
        scalars = {}
        for (name, scalar), value in zip(
            self.likelihood.scalars.items(), estimates[split:], strict=True
        ):
            if scalar.room(value) > 0:
                scalars[name] = value / self.unit if scalar.in_units else value
        point = self.start(**scalars)
        at_zero, jacobian = self.reported(point)
        point[:split] = np.linalg.solve(jacobian[:split, :split], (estimates - at_zero)[:split])
        return point

    def fit(self, optimum: Optimum) -> Fit:
        estimates, jacobian = self.reported(optimum.point)
        return Fit.at_maximum(
            self.parameters,
            estimates,
            jacobian=jacobian,
            information=optimum.information,
            loglik=optimum.value + self.loglik_shift,
            scores=lambda: self.scores(optimum.point),
            problem=self,
        )

    def holding(self, values: Mapping[str, float], near: Fit) -> Fit:
        """Maximise again with the named parameters held, from the estimates of `near`.

        This is one climb, so it finds the maximum nearest to those estimates. The covariance
        takes the held values as known.
        """
        names = names_of(self.parameters)
        held = [names.index(name) for name in values]
        estimates = near.estimates[near.positions(self.parameters)]
        estimates[held] = list(values.values())
        start = self.point_of(estimates)
        optimum, point, basis = maximise_restricted(
            self.derivatives, self.reported, start, held, self.first_scalar
        )
        estimates, jacobian = self.reported(point)
        fit = Fit.at_maximum(
            self.parameters,
            estimates,
            jacobian=jacobian @ basis,
            information=optimum.information,
            loglik=optimum.value + self.loglik_shift,
            scores=lambda: basis.T @ self.scores(point),
            problem=self,
        )
        if optimum.converged:
            return fit
        return fit.failed(*search_failure(optimum, "There is no maximum with these values held."))

    def subject_to(self, matrix: Array, constants: Array, fit: Fit) -> Fit:
        peak = self.search(self.point_of(fit.estimates[fit.positions(self.parameters)]))
        smooth = SmoothProblem(
            self.parameters, self.derivatives, self.reported, peak.point, fit.loglik
        )
        return smooth.subject_to(matrix, constants, fit)


class DeferredProblem:
    """The problem of a model that was fitted by a quicker way. It is laid out when first needed."""

    def __init__(self, likelihood: Likelihood, sample: Sample, loglik_shift: float = 0.0) -> None:
        self.likelihood = likelihood
        self.sample = sample
        self._loglik_shift = loglik_shift

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self.likelihood, self.sample, loglik_shift=self._loglik_shift)

    @property
    def parameters(self) -> Parameters:
        return self._problem.parameters

    def subject_to(self, matrix: Array, constants: Array, fit: Fit) -> Fit:
        return self._problem.subject_to(matrix, constants, fit)

    @property
    def unit(self) -> float:
        return self._problem.unit if self.likelihood.location else 1.0

    def holding(self, values: Mapping[str, float], near: Fit) -> Fit:
        return self._problem.holding(values, near)


def search_failure(optimum: Optimum, runaway: str) -> Failure:
    """Explain a search that did not converge. `runaway` is the message if it passed its limits."""
    if optimum.ending == ESCAPED:
        return Failure(BOUNDARY, runaway)
    if optimum.ending == FLAT:
        return FLAT_LIKELIHOOD
    return Failure("not_converged", f"The search found no maximum ({ENDINGS[optimum.ending]}).")
