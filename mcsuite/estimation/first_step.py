"""The Probit, on its own or as the first step of a larger model.

The paper's study spends its time here, so `probit` has a hand-derived kernel: with the sign of z
changed on rows that are not selected, the log-likelihood is Σ w log Φ(z'γ).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import maths
from ..likelihood.formula import Likelihood
from ..numerics.jit import Array, Mask, small
from ..numerics.matrices import inverse, solve_upper, times, zero_vector
from ..numerics.newton import CONVERGED as AT_MAXIMUM
from ..numerics.newton import TOLERANCE, Optimum, RawOptimum, finish, newton
from ..numerics.rows import flip_rows
from ..numerics.special import LOG_ROOT_TWO_PI
from ..numerics.sums import Derivatives, dot, log_cdf_sum, total
from .fit import CONVERGED, Fit, Unfit, failure, whitened
from .maximum import Maximum, maximise
from .outliers import tame_rows
from .problem import Problem
from .sample import Design, Sample
from .separation import separation
from .verdict import SUSPECT_VARIANCE

_LARGEST_COEFFICIENT = 1e6


def probit(selected: Any, selection: Any) -> Any:
    return maths.normal_logcdf(maths.where(selected, selection, -selection))


PROBIT_LIKELIHOOD = Likelihood(probit, ("selection",))


class Solution(NamedTuple):
    """A Probit on whitened `columns`, whose signs are changed where the response is zero."""

    columns: Array
    transform: Array
    optimum: Optimum
    problem: tuple[str, str] | None
    offset: Array | float = 0.0

    def signed_index(self) -> Array:
        index: Array = self.optimum.point @ self.columns + self.offset
        return index

    def point_for(self, transform: Array) -> Array:
        """The coefficients on another whitening of the same regressors."""
        return solve_upper(transform, times(self.transform, self.optimum.point))


@small
def log_likelihood(point: Array, data: tuple[Array, Array]) -> Derivatives:
    return log_cdf_sum(data[0], data[1], point)


@small
def _start(columns: Array, weights: Array, size: float, intercept: bool) -> Array:
    """From the means of the signed columns; consistent if the regressors are normal."""
    start = zero_vector(columns.shape[0])
    if not intercept:
        return start
    for j in range(start.size):
        start[j] = dot(columns[j], weights) / size
    share = min(max(0.5 + 0.5 * start[0], 1e-4), 1 - 1e-4)
    tau = 4.91 * (share**0.14 - (1 - share) ** 0.14)  # Tukey's approximation of Φ⁻¹
    scale = math.exp(0.5 * tau * tau + LOG_ROOT_TWO_PI) / 2
    explained = scale**2 * dot(start[1:], start[1:])
    stretch = 1 / math.sqrt(1 - min(explained, 0.95))
    for j in range(1, start.size):
        start[j] *= scale * stretch / math.sqrt(max(explained, 1.0))
    start[0] = tau * stretch
    return start


@small
def probit_search(data: tuple[Array, Array], intercept: bool) -> tuple[RawOptimum, bool]:
    """The optimum, and whether it is a maximum beyond doubt."""
    size, limits = total(data[1]), zero_vector(data[0].shape[0])
    for j in range(limits.size):
        limits[j] = _LARGEST_COEFFICIENT
    start = _start(data[0], data[1], size, intercept)
    optimum = newton(log_likelihood, data, start, limits, start.size, TOLERANCE)
    covariance, variance = inverse(optimum[2]), 0.0
    for j in range(limits.size):
        variance += size * covariance[j, j]
    return optimum, optimum[3] == AT_MAXIMUM and variance < SUSPECT_VARIANCE


def by_kernel(design: Design, response: Mask, weights: Array) -> tuple[Array, Array, Optimum, bool]:
    """Columns, transform, optimum, and whether that is a maximum beyond doubt."""
    columns, transform = whitened(design, weights)
    flip_rows(columns, response)
    raw, certain = probit_search((columns, weights), design.intercept)
    return columns, transform, finish(raw), certain


def require_both_answers(response: Mask, weights: Array, equation: str) -> None:
    present = response[weights > 0]
    if present.size and (present.all() or not present.any()):
        raise Unfit(
            "not_identified",
            f"The response of the {equation} equation is {int(present[0])} on every row.",
        )


def fit_binary(likelihood: Likelihood, sample: Sample, equation: str = "selection") -> Maximum:
    """Any model of the selection indicator alone."""
    problem, selected = Problem(likelihood, sample), sample.indicator()
    require_both_answers(selected, sample.weights, equation)
    return maximise(
        problem, diagnose=lambda _: separation(sample.selection, selected, sample.weights, equation)
    )


def _by_formula(design: Design, response: Mask, weights: Array, equation: str) -> Solution:
    found = fit_binary(PROBIT_LIKELIHOOD, Sample(weights, design, response), equation)
    transform = found.problem.transform("selection")
    columns = transform.T @ design.matrix()
    flip_rows(columns, response)
    problem = None if found.fit.status == CONVERGED else (found.fit.status, found.fit.warnings[0])
    offset = 0.0 if design.offset is None else np.where(response, design.offset, -design.offset)
    return Solution(columns, transform, found.optimum, problem, offset)


def solve(design: Design, response: Mask, weights: Array, equation: str) -> Solution:
    if design.offset is not None:
        return _by_formula(design, response, weights, equation)
    columns, transform, optimum, certain = by_kernel(design, response, weights)
    if certain:
        return Solution(columns, transform, optimum, None)
    require_both_answers(response, weights, equation)
    if not tame_rows(design.values).all():
        return _by_formula(design, response, weights, equation)
    problem = None if optimum.converged else failure(optimum, "The coefficients run away.")
    return Solution(
        columns, transform, optimum, separation(design, response, weights, equation) or problem
    )


def first_step(design: Design, response: Mask, weights: Array, equation: str) -> Solution:
    """A Probit that a larger model cannot do without."""
    solution = solve(design, response, weights, equation)
    if solution.problem:
        raise Unfit(*solution.problem)
    return solution


def fit_after_probit(likelihood: Likelihood, sample: Sample) -> Fit:
    """A location model whose search starts from the Probit and from least squares."""
    first = first_step(sample.selection, sample.indicator(), sample.weights, "selection")

    def climbs(problem: Problem) -> list[Optimum]:
        start = problem.start()
        start[problem.equations["selection"].place] = first.point_for(
            problem.transform("selection")
        )
        return [problem.climb(start)]

    return maximise(Problem(likelihood, sample), climbs).fit
