"""The search of models with a selection rule and a linear outcome whose errors are jointly normal.

They are searched in (γ, β/σ, 1/σ, atanh ρ). At a fixed ρ they are concave there.
"""

import math
from collections.abc import Callable
from typing import Any

from ..likelihood.formula import Likelihood
from ..likelihood.scalars import CORRELATION, SIGMA
from ..numerics.jit import Array, compiled
from ..numerics.matrices import zero_matrix, zero_vector
from ..numerics.newton import Optimum
from ..numerics.special import fill_normal_terms
from ..numerics.sums import add_sums, dot, total
from .first_step import first_step
from .fit import Fit
from .maximum import correlation_peaks, maximise
from .problem import Problem
from .sample import Sample


def joint_normal(formula: Callable[..., Any]) -> Likelihood:
    scalars = {"sigma": SIGMA, "rho": CORRELATION}
    return Likelihood(formula, ("selection", "outcome"), scalars, True, lambda sigma: sigma)


@compiled
def _two_steps(index: Array, sign: Array, columns: Array, weights: Array, errors: Array) -> Array:
    """Heckman's second step on standardised residuals, with ρ kept well inside its range."""
    size, work = total(weights), zero_matrix(4, weights.size)
    fill_normal_terms(index, work[1], work[2], work[3])
    for i in range(weights.size):
        work[2, i] *= sign[i]
        work[0, i] = work[2, i] * weights[i] / size
    loadings = zero_vector(columns.shape[0])
    add_sums(columns, 0, work[0], loadings)
    own = dot(work[0], work[2]) - dot(loadings, loadings)
    mills = min(max(dot(work[0], errors) / (own + 1e-12), -1.5), 1.5)
    sigma = math.sqrt(1.0 + mills * mills * (dot(work[3], weights) / size - own))
    start = zero_vector(loadings.size + 2)
    for j in range(loadings.size):
        start[j] = -mills * loadings[j] / sigma
    start[-2], start[-1] = 1.0 / sigma, math.atanh(min(max(mills / sigma, -0.9), 0.9))
    return start


def fit_joint_normal(likelihood: Likelihood, sample: Sample, search: bool) -> Fit:
    """Climb from the two-step estimates, and from every peak over ρ if asked to search."""
    first = first_step(sample.selection, sample.indicator(), sample.weights, "selection")
    signed, sign = first.index(), 2.0 * sample.indicator() - 1.0

    def climbs(problem: Problem) -> list[Optimum]:
        columns, _, rows, weights, place = problem.equations["outcome"]
        start, errors = problem.start(), problem.residuals / problem.unit
        start[: place.start] = problem.coefficients("selection", sign * (signed - first.offset))
        start[place.start :] = _two_steps(signed[rows], sign[rows], columns, weights, errors)
        starts = [start, *correlation_peaks(problem, start)] if search else [start]
        return [problem.climb(start) for start in starts]

    problem = Problem(likelihood, sample)
    fit = maximise(problem, climbs).fit
    return fit.with_lr_test("rho_zero_lr", first.optimum.value + problem.normal_loglik, 1)
