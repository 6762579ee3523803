"""The Probit: P(selected | z) = Φ(z'γ).

With the sign of z changed on rows that are not selected, the log-likelihood is Σ w log Φ(z'γ).
"""

import math
from typing import NamedTuple

from ..numerics.jit import Array, Mask, compiled
from ..numerics.matrices import inverse, zero_vector
from ..numerics.newton import TOLERANCE, Optimum, RawOptimum, finish, newton
from ..numerics.rows import flip_rows
from ..numerics.special import LOG_ROOT_TWO_PI
from ..numerics.sums import Derivatives, dot, log_cdf_sum, total
from .fit import Unfit, failure, whitened
from .sample import Design
from .separation import separating_variables

_LARGEST_COEFFICIENT = 1e6
# Separation can pass for convergence, but then leaves a variance per row far above this.
_SUSPECT_VARIANCE = 1e6


class Solution(NamedTuple):
    """A Probit on whitened `columns`, whose signs are changed where the response is zero."""

    columns: Array
    transform: Array
    optimum: Optimum
    problem: tuple[str, str] | None


@compiled
def log_likelihood(point: Array, data: tuple[Array, Array]) -> Derivatives:
    return log_cdf_sum(data[0], data[1], point)


@compiled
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


@compiled
def _search(data: tuple[Array, Array], intercept: bool) -> tuple[RawOptimum, float]:
    """The optimum, and the sum of the variances times the number of rows."""
    size, limits = total(data[1]), zero_vector(data[0].shape[0])
    for j in range(limits.size):
        limits[j] = _LARGEST_COEFFICIENT
    start = _start(data[0], data[1], size, intercept)
    optimum = newton(log_likelihood, data, start, limits, start.size, TOLERANCE)
    covariance, variance = inverse(optimum[2]), 0.0
    for j in range(limits.size):
        variance += size * covariance[j, j]
    return optimum, variance


def maximise(design: Design, response: Mask, weights: Array) -> tuple[Array, Array, Optimum, bool]:
    """Columns, transform, optimum, and whether that is a maximum beyond doubt."""
    columns, transform = whitened(design, weights)
    flip_rows(columns, response)
    raw, variance = _search((columns, weights), design.intercept)
    optimum = finish(raw)
    return columns, transform, optimum, optimum.converged and variance < _SUSPECT_VARIANCE


def solve(design: Design, response: Mask, weights: Array, equation: str) -> Solution:
    columns, transform, optimum, certain = maximise(design, response, weights)
    if certain:
        return Solution(columns, transform, optimum, None)
    present = response[weights > 0]
    if present.all() or not present.any():
        raise Unfit(
            "not_identified",
            f"The response of the {equation} equation is {int(present[0])} on every row.",
        )
    problem = None if optimum.converged else failure(optimum, "The coefficients run away.")
    if culprits := separating_variables(design, response, weights):
        problem = (
            "separation",
            f"In the {equation} equation, some rows are predicted perfectly by "
            f"{', '.join(map(repr, culprits))}, so no finite maximum exists. "
            "Drop the variable or merge its levels.",
        )
    return Solution(columns, transform, optimum, problem)


def first_step(design: Design, response: Mask, weights: Array, equation: str) -> Solution:
    """A Probit that a larger model cannot do without."""
    solution = solve(design, response, weights, equation)
    if solution.problem:
        raise Unfit(*solution.problem)
    return solution
