"""Bloom and Killingsworth's (1985) estimator: the outcome of participants, given their covariates.

The density is φ(e)·Φ((z'γ + ρe)/√(1 - ρ²)) / (σ·Φ(z'γ)), with e = (y - x'β)/σ. It assumes normal
errors and nothing about the covariates. At ρ = 0, γ drops out, so identification is often weak.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ...estimation import predictions
from ...estimation.fit import CONVERGED, Fit, chi_square_test
from ...estimation.joint_normal import joint_normal
from ...estimation.maximum import maximise
from ...estimation.misfit import smooth_test
from ...estimation.problem import Problem
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator
from ...maths import bivariate_normal_logcdf, log, normal_logcdf, normal_logpdf, sqrt
from ...numerics.jit import Array
from ...numerics.matrices import inverse
from ...numerics.newton import Optimum

_LEVEL = 0.01
_ROUGH_TOLERANCE = 0.05
# A standard error of the index, in units of the selection error, above which γ says little.
_WEAK = 0.5


@joint_normal
def bloom_killingsworth(y: Any, selection: Any, outcome: Any, sigma: Any, rho: Any) -> Any:
    e = (y - outcome) / sigma
    given_e = normal_logcdf((selection + rho * e) / sqrt(1 - rho**2))
    return normal_logpdf(e) - log(sigma) + given_e - normal_logcdf(selection)


def _starts(problem: Problem, search: bool) -> Iterator[Array]:
    """Selection shifts the residual's mean and shrinks its variance where the index is low."""
    columns, weights, _, place = problem.equations["selection"]
    residual = problem.residuals / problem.unit
    guesses = [columns @ (weights * residual), columns @ (weights * (residual**2 - 1))]
    for alpha in (0.9, -0.9, 1.8, -1.8) if search else (0.9, -0.9):
        directions = [-alpha * guesses[0], guesses[1]]
        if search:
            directions += [*np.eye(len(columns)), *-np.eye(len(columns))][:24]
        for direction in directions:
            start = problem.start(sigma=1 / 0.9, rho=np.tanh(alpha))
            start[place] = direction / (np.linalg.norm(direction) + 1e-300)
            start[0] += 0.5
            yield start


def _climbs(problem: Problem, search: bool) -> list[Optimum]:
    starts = islice(_starts(problem, search), max(4, 2_000_000 // problem.sample.weights.size))
    rough = [problem.climb(start, _ROUGH_TOLERANCE) for start in starts]
    # A start on the wrong side crawls along the ridge of least squares.
    highest = max(found.value for found in rough)
    worthwhile = highest - max(10.0, 0.5 * (highest - problem.normal_loglik))
    return [problem.climb(found.point) for found in rough if not found.value < worthwhile]


def _check_law(fit: Fit, sample: Sample, scores: Array) -> None:
    """Under the model, a participant's error has the CDF Φ₂(e, z'γ; -ρ)/Φ(z'γ)."""
    split, (sigma, rho) = len(sample.selection.parameters("selection")), fit.estimates[-2:]
    index = sample.selection.index(fit.estimates[:split])
    e = (sample.observed() - sample.outcome.index(fit.estimates[split:-2])) / sigma
    uniform = np.exp(bivariate_normal_logcdf(e, index, -rho) - normal_logcdf(index))
    fit.tests.append(test := smooth_test(uniform, index, scores, sample.weights))
    if test.p < _LEVEL:
        fit.warnings.append(
            f"The goodness-of-fit test rejects the fitted law of the outcome (p = {test.p:.2g}). "
            "This estimator reads any skewness of the errors as selection, so its estimates are "
            "probably wrong."
        )


def fit_bloom_killingsworth(sample: Sample, search: bool) -> Fit:
    plain = Problem(bloom_killingsworth, sample)
    problem, best, fit = maximise(plain, lambda problem: _climbs(problem, search))
    place = problem.equations["selection"].place
    # The χ² law does not hold at ρ = 0; it serves as a rough screen and is not reported.
    if chi_square_test("", 2 * (best.value - plain.normal_loglik), place.stop + 1).p > _LEVEL:
        return fit.fail(
            "not_identified",
            "The fit is hardly better than least squares. At ρ = 0 the selection rule drops out "
            "of this likelihood, so the data say nothing about it.",
        )
    if best.converged and inverse(best.information).diagonal()[place].sum() > _WEAK**2:
        fit.warnings.append(
            "The selection rule is weakly identified: the standard error of its index exceeds "
            f"{_WEAK}. Normal-theory intervals for it may mislead."
        )
    if fit.status == CONVERGED:
        _check_law(fit, sample, problem.scores(best.point))
    return fit


BLOOM_KILLINGSWORTH = Estimator(
    "bloom_killingsworth",
    "Outcome and selection rule from participants only, assuming normal errors",
    fit_bloom_killingsworth,
    selection="participants",
    outcome="selected",
    rho_zero_is_regular=False,
    offsets=("selection", "outcome"),
    options=(SEARCH,),
    predictions=predictions.SELECTED_OUTCOME,
)
