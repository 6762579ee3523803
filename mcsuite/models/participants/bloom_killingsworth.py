"""Bloom and Killingsworth's (1985) estimator: the outcome of participants, given their covariates.

The density is φ(e)·Φ((z'γ + ρe)/√(1 - ρ²)) / (σ·Φ(z'γ)), with e = (y - x'β)/σ. It assumes normal
errors and nothing about the covariates. At ρ = 0, γ drops out, so identification is often weak.
"""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from ...estimation import predictions
from ...estimation.fit import CONVERGED, Fit
from ...estimation.joint_normal import joint_normal
from ...estimation.least_squares import regress
from ...estimation.maximum import maximise
from ...estimation.misfit import smooth_test
from ...estimation.problem import Problem
from ...estimation.recovery import Evidence
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator, Option
from ...maths import bivariate_normal_logcdf, log, normal_logcdf, normal_logpdf, sqrt
from ...numerics.jit import Array
from ...numerics.matrices import inverse
from ...numerics.newton import Optimum
from ...numerics.special import row_terms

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


def _indices(fit: Fit, sample: Sample) -> tuple[Array, Array]:
    split = len(sample.selection.parameters("selection"))
    return sample.selection.index(fit.estimates[:split]), sample.outcome.index(
        fit.estimates[split:-2]
    )


def _check_law(fit: Fit, problem: Problem, point: Array) -> None:
    (index, centre), (sigma, rho) = _indices(fit, problem.sample), fit.estimates[-2:]
    log_share, mills, curvature = row_terms(index)

    def cdf(y: Array) -> Array:
        return np.asarray(
            np.exp(bivariate_normal_logcdf((y - centre) / sigma, index, -rho) - log_share)
        )

    law = centre + rho * sigma * mills, sigma * np.sqrt(1 - rho**2 * curvature)
    fit.tests.append(test := smooth_test(problem, point, cdf, law, index))
    if test.p < _LEVEL:
        fit.warnings.append(
            f"The goodness-of-fit test rejects the fitted law of the outcome (p = {test.p:.2g}). "
            "This estimator reads any skewness of the errors as selection, so its estimates are "
            "probably wrong."
        )


def _least_ratio(sample: Sample) -> float:
    """The χ² law does not hold at ρ = 0; it serves as a rough screen and is not reported."""
    from scipy.special import chdtri

    return float(chdtri(len(sample.selection.parameters("selection")) + 1, _LEVEL))


def _evidence(sample: Sample, fit: Fit, _: Mapping[str, Any]) -> list[Evidence]:
    line = regress(sample.outcome, sample.net_response(), sample.weights).residuals
    spread = np.sqrt(np.average(line**2, weights=sample.weights))
    own = bloom_killingsworth.formula(
        sample.observed(), *_indices(fit, sample), *fit.estimates[-2:]
    )
    gains = own - normal_logpdf(line / spread) + np.log(spread)
    about = "The fit is hardly better than least squares"
    return [Evidence(about, np.ones(gains.size, np.bool_), gains, _least_ratio(sample))]


def fit_bloom_killingsworth(sample: Sample, search: bool, check_law: bool) -> Fit:
    plain = Problem(bloom_killingsworth, sample)
    problem, best, fit = maximise(plain, lambda problem: _climbs(problem, search))
    place = problem.equations["selection"].place
    if not 2 * (best.value - plain.normal_loglik) >= _least_ratio(sample):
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
    if check_law and fit.status == CONVERGED:
        _check_law(fit, problem, best.point)
    return fit


BLOOM_KILLINGSWORTH = Estimator(
    "bloom_killingsworth",
    "Outcome and selection rule from participants only, assuming normal errors",
    fit_bloom_killingsworth,
    selection="participants",
    outcome="selected",
    rho_zero_is_regular=False,
    evidence=_evidence,
    offsets=("selection", "outcome"),
    options=(
        SEARCH,
        Option("check_law", True, "test the fitted law", study_default=False, diagnostic=True),
    ),
    predictions=predictions.SELECTED_OUTCOME,
)
