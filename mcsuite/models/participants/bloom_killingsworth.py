"""Bloom and Killingsworth's (1985) estimator: the outcome of participants, given their covariates.

The density is φ(e)·Φ((z'γ + ρe)/√(1 - ρ²)) / (σ·Φ(z'γ)), with e = (y - x'β)/σ. It assumes normal
errors and nothing about the covariates. At ρ = 0, γ drops out, so identification is often weak.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.least_squares import regress
from ...core.model import Model
from ...core.options import SEARCH, Option
from ...core.sample import Sample
from ...likelihood.laws import NORMAL
from ...likelihood.misfit import smooth_test
from ...likelihood.problem import Problem
from ...likelihood.search.maximum import maximise
from ...maths import bivariate_normal_logcdf, log, normal_logcdf, normal_logpdf, sqrt
from ...numerics.jit import Array
from ...numerics.matrices import inverse
from ...numerics.newton import Optimum
from ..cautions import exclusion_restriction
from ..selection.heckman import HECKMAN_LEVELS, HECKMAN_PREDICTIONS
from ..selection.joint_normal import joint_normal
from .shared import Evidence, WeightedParticipants, judged_under_clusters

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
    rule = problem.equations["selection"]
    columns = rule.columns
    weights = rule.weights
    residual = problem.residuals / problem.unit
    guesses = [columns @ (weights * residual), columns @ (weights * (residual**2 - 1))]
    alphas = (0.9, -0.9, 1.8, -1.8) if search else (0.9, -0.9)
    for alpha in alphas:
        directions = [-alpha * guesses[0], guesses[1]]
        if search:
            directions += [*np.eye(len(columns)), *-np.eye(len(columns))][:24]
        for direction in directions:
            start = problem.start(sigma=1 / 0.9, rho=np.tanh(alpha))
            start[rule.place] = direction / (np.linalg.norm(direction) + 1e-300)
            start[0] += 0.5
            yield start


def _searches(thorough: bool, problem: Problem) -> list[Optimum]:
    starts = islice(_starts(problem, thorough), max(4, 2_000_000 // problem.sample.weights.size))
    rough = [problem.search(start, _ROUGH_TOLERANCE) for start in starts]
    # A start on the wrong side crawls along the ridge of least squares.
    highest = max(optimum.value for optimum in rough)
    worthwhile = highest - max(10.0, 0.5 * (highest - problem.normal_loglik))
    return [problem.search(optimum.point) for optimum in rough if not optimum.value < worthwhile]


def _indices(fit: Fit, sample: Sample) -> tuple[Array, Array]:
    gamma, beta = np.split(fit.estimates[:-2], [len(sample.selection.terms)])
    return sample.selection.index(gamma), sample.outcome.index(beta)


def _least_ratio(sample: Sample) -> float:
    """The χ² law does not hold at ρ = 0; it serves as a rough screen and is not reported."""
    from scipy.special import chdtri

    return float(chdtri(len(sample.selection.parameters("selection")) + 1, _LEVEL))


def _with_test_of_law(fit: Fit, problem: Problem, point: Array) -> Fit:
    index, centre = _indices(fit, problem.sample)
    sigma, rho = fit.estimates[-2:]
    log_share, mills, curvature = NORMAL.terms(index)

    def cdf(y: Array) -> Array:
        return np.asarray(
            np.exp(bivariate_normal_logcdf((y - centre) / sigma, index, -rho) - log_share)
        )

    mean = centre + rho * sigma * mills
    sd = sigma * np.sqrt(1 - rho**2 * curvature)
    test = smooth_test(problem, point, cdf, mean, sd, index)
    if test.p < _LEVEL:
        fit = fit.with_warnings(
            f"The goodness-of-fit test rejects the fitted law of the outcome (p = {test.p:.2g}). "
            "This estimator reads any skewness of the errors as selection, so its estimates are "
            "probably wrong."
        )
    return fit.with_tests(test)


def _evidence(fit: Fit, sample: Sample) -> list[Evidence]:
    residuals = regress(sample.outcome, sample.net_response(), sample.weights).residuals
    spread = np.sqrt(np.average(residuals**2, weights=sample.weights))
    logliks = bloom_killingsworth.formula(
        sample.observed(), *_indices(fit, sample), *fit.estimates[-2:]
    )
    gains = logliks - normal_logpdf(residuals / spread) + np.log(spread)
    about = "The fit is hardly better than least squares"
    return [Evidence(about, np.ones(gains.size, np.bool_), gains, _least_ratio(sample))]


def fit_bloom_killingsworth(sample: Sample, search: bool, check_law: bool) -> Fit:
    plain = Problem(bloom_killingsworth, sample)
    problem, best, fit = maximise(plain, partial(_searches, search))
    place = problem.equations["selection"].place
    if not 2 * (best.value - plain.normal_loglik) >= _least_ratio(sample):
        return fit.failed(
            "not_identified",
            "The fit is hardly better than least squares. At ρ = 0 the selection rule drops out "
            "of this likelihood, so the data say nothing about it.",
        )
    if best.converged and inverse(best.information).diagonal()[place].sum() > _WEAK**2:
        fit = fit.with_warnings(
            "The selection rule is weakly identified: the standard error of its index exceeds "
            f"{_WEAK}. Normal-theory intervals for it may mislead."
        )
    if check_law and fit.converged:
        fit = _with_test_of_law(fit, problem, best.point)
    return judged_under_clusters(fit, sample, _evidence)


def _reads_skewness_as_selection(fit: Fit, sample: Sample) -> Iterator[str]:
    if fit.converged:
        yield (
            "This estimator reads any skewness of the errors as selection, even one too slight for "
            "a test to find. With the population's size and means, use calibrated_probit."
        )


BLOOM_KILLINGSWORTH = Model(
    "bloom_killingsworth",
    "Outcome and selection rule from participants only, assuming normal errors",
    fit_bloom_killingsworth,
    Inputs(Selection(participants_only=True), Outcome()),
    options=(
        SEARCH,
        Option("check_law", True, "test the fitted law", study_default=False, diagnostic=True),
    ),
    cautions=(exclusion_restriction, _reads_skewness_as_selection),
    predictions=HECKMAN_PREDICTIONS,
    in_levels=HECKMAN_LEVELS,
    population=WeightedParticipants,
    effort=60,
)
