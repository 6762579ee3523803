"""The Probit, on its own or as the first step of a larger model.

The paper's study spends its time here, so `probit` has a hand-derived kernel: with the sign of z
changed on rows that are not selected, the log-likelihood is Σ w log Φ(z'γ).
"""

from typing import Any, NamedTuple

import numpy as np

from ... import maths
from ...core.least_squares import whitened
from ...core.sample import Design, Sample
from ...core.statuses import Failure, Unfit
from ...likelihood.formula import Likelihood
from ...likelihood.problem import Problem, search_failure
from ...likelihood.search.maximum import Maximum, maximise
from ...likelihood.search.separation import require_both_answers, separation, tame_rows
from ...likelihood.search.verdict import SUSPECT_VARIANCE
from ...numerics.jit import Array, Mask, small
from ...numerics.matrices import inverse, solve_upper, times, zero_vector
from ...numerics.newton import AT_MAXIMUM as AT_MAXIMUM
from ...numerics.newton import TOLERANCE, Optimum, RawOptimum, finish, newton
from ...numerics.rows import flip_rows
from ...numerics.special import LOG_ROOT_TWO_PI
from ...numerics.sums import Derivatives, dot, log_cdf_sum, total

_LARGEST_COEFFICIENT = 1e6


def probit(selected: Any, selection: Any) -> Any:
    return maths.normal_logcdf(maths.where(selected, selection, -selection))


PROBIT_LIKELIHOOD = Likelihood(probit, ("selection",))


class ProbitSolution(NamedTuple):
    """A Probit on whitened `columns`, whose signs are changed where the response is zero."""

    columns: Array
    transform: Array
    optimum: Optimum
    failure: Failure | None
    offset: Array | float = 0.0

    def signed_index(self) -> Array:
        index: Array = self.optimum.point @ self.columns + self.offset
        return index

    def point_for(self, transform: Array) -> Array:
        """Give the coefficients on another whitening of the same regressors."""
        return solve_upper(transform, times(self.transform, self.optimum.point))


@small
def log_likelihood(point: Array, data: tuple[Array, Array]) -> Derivatives:
    return log_cdf_sum(data[0], data[1], point)


@small
def _start(columns: Array, weights: Array, size: float, intercept: bool) -> Array:
    """Start from the means of the signed columns. That is consistent for normal regressors."""
    start = zero_vector(columns.shape[0])
    if not intercept:
        return start
    for j in range(start.size):
        start[j] = dot(columns[j], weights) / size
    share = min(max(0.5 + 0.5 * start[0], 1e-4), 1 - 1e-4)
    tau = 4.91 * (share**0.14 - (1 - share) ** 0.14)  # Tukey's approximation of Φ⁻¹
    scale = np.exp(0.5 * tau * tau + LOG_ROOT_TWO_PI) / 2
    explained = scale**2 * dot(start[1:], start[1:])
    stretch = 1 / np.sqrt(1 - min(explained, 0.95))
    for j in range(1, start.size):
        start[j] *= scale * stretch / np.sqrt(max(explained, 1.0))
    start[0] = tau * stretch
    return start


@small
def probit_search(data: tuple[Array, Array], intercept: bool) -> tuple[RawOptimum, bool]:
    """Find the optimum, and say whether it is a maximum beyond doubt."""
    size = total(data[1])
    limits = zero_vector(data[0].shape[0])
    for j in range(limits.size):
        limits[j] = _LARGEST_COEFFICIENT
    start = _start(data[0], data[1], size, intercept)
    optimum = newton(log_likelihood, data, start, limits, start.size, TOLERANCE)
    _, _, information, ending, _ = optimum
    covariance = inverse(information)
    variance = 0.0
    for j in range(limits.size):
        variance += size * covariance[j, j]
    return optimum, ending == AT_MAXIMUM and variance < SUSPECT_VARIANCE


def solve_by_kernel(
    design: Design, response: Mask, weights: Array
) -> tuple[Array, Array, Optimum, bool]:
    """Give the signed columns, their transform, the optimum, and whether that is beyond doubt."""
    columns, transform = whitened(design, weights)
    flip_rows(columns, response)
    raw, certain = probit_search((columns, weights), design.intercept)
    return columns, transform, finish(raw), certain


def fit_binary(likelihood: Likelihood, sample: Sample, equation: str = "selection") -> Maximum:
    """Fit any model of the selection indicator alone. Messages call it by `equation`."""
    problem = Problem(likelihood, sample)
    selected = sample.indicator()
    require_both_answers(selected, sample.weights, equation)
    return maximise(
        problem, diagnose=lambda _: separation(sample.selection, selected, sample.weights, equation)
    )


def _solve_by_formula(
    design: Design, response: Mask, weights: Array, equation: str
) -> ProbitSolution:
    """Take the general way, which copes with offsets and with huge values."""
    problem, optimum, fit = fit_binary(
        PROBIT_LIKELIHOOD, Sample(weights, design, response), equation
    )
    transform = problem.transform("selection")
    columns = transform.T @ design.matrix()
    flip_rows(columns, response)
    failure = None if fit.converged else Failure(fit.status, fit.warnings[0])
    offset = 0.0 if design.offset is None else np.where(response, design.offset, -design.offset)
    return ProbitSolution(columns, transform, optimum, failure, offset)


def solve_probit(design: Design, response: Mask, weights: Array, equation: str) -> ProbitSolution:
    if design.offset is not None:
        return _solve_by_formula(design, response, weights, equation)
    columns, transform, optimum, certain = solve_by_kernel(design, response, weights)
    if certain:
        return ProbitSolution(columns, transform, optimum, None)
    require_both_answers(response, weights, equation)
    if not tame_rows(design.values).all():
        return _solve_by_formula(design, response, weights, equation)
    failure = separation(design, response, weights, equation)
    if failure is None and not optimum.converged:
        failure = search_failure(optimum, "The coefficients run away.")
    return ProbitSolution(columns, transform, optimum, failure)


def first_step(design: Design, response: Mask, weights: Array, equation: str) -> ProbitSolution:
    """Solve a Probit that a larger model cannot do without."""
    solution = solve_probit(design, response, weights, equation)
    if solution.failure:
        raise Unfit(*solution.failure)
    return solution


def selection_probit(sample: Sample) -> ProbitSolution:
    """Solve the first step of a model with a selection equation."""
    return first_step(sample.selection, sample.indicator(), sample.weights, "selection")


def start_at_probit(problem: Problem, probit: ProbitSolution, **scalars: float) -> Array:
    """Make a start with the Probit's rule, and with least squares for any outcome."""
    start = problem.start(**scalars)
    start[problem.equations["selection"].place] = probit.point_for(problem.transform("selection"))
    return start
