"""The censored Probit: y = [x'β + e > 0] is seen if z'α + u > 0, and corr(e, u) = ρ.

Terza and Tsai search it in (α, β/√(1 - ρ²), θ = ρ/√(1 - ρ²)), which have no bounds.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import predictions, recipes
from ...estimation.first_step import Solution, first_step
from ...estimation.fit import CONVERGED, Fit
from ...estimation.maximum import correlation_peaks, maximise
from ...estimation.problem import Problem
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator, Option
from ...likelihood.formula import Likelihood
from ...likelihood.scalars import CORRELATION
from ...likelihood.traced import call
from ...maths import bivariate_normal_logcdf, normal_logcdf, sqrt, tanh, where
from ...numerics.jit import Array
from ...numerics.newton import Optimum
from . import butler

# Both methods give up at the same place.
_LARGEST_RHO = 1 - 1e-6
# The walk along ρ uses evenly spaced rows, at most this many; the climbs use all.
_PROFILE_ROWS = 10_000
_SAME_PEAK = 0.25  # in atanh ρ: the finest step of the walk


def censored_probit(selected: Any, y: Any, selection: Any, outcome: Any, rho: Any) -> Any:
    sign = where(y == 1, 1, -1)
    seen = bivariate_normal_logcdf(selection, sign * outcome, sign * rho)
    return where(selected, seen, normal_logcdf(-selection))


def _theta(rho: float) -> float:
    return rho / math.sqrt(1 - rho**2)


_THETA = replace(
    CORRELATION,
    value=lambda theta: tanh(call("asinh", theta)),
    working=_theta,
    limit=_theta(_LARGEST_RHO),
)
_RHO = replace(CORRELATION, value=lambda rho: rho, working=float, limit=_LARGEST_RHO)
_IN_ATANH = Likelihood(censored_probit, ("selection", "outcome"), {"rho": CORRELATION})
_IN_RHO = replace(_IN_ATANH, scalars={"rho": _RHO})
_IN_THETA = replace(_IN_ATANH, scalars={"rho": _THETA}, stretch=lambda rho: sqrt(1 - rho**2))


def _other_peaks(problem: Problem, start: Array, found: Optimum) -> list[Array]:
    """Starts at the peaks over ρ, but for the one that is `found` already."""
    size = problem.sample.weights.size
    thinned = problem.sample.keep(np.arange(size) % math.ceil(size / _PROFILE_ROWS) == 0)
    known = math.atanh(np.clip(problem.reported(found.point)[0][-1], -_LARGEST_RHO, _LARGEST_RHO))
    peaks = correlation_peaks(Problem(_IN_ATANH, thinned, like=problem), start)
    peaks = [peak for peak in peaks if abs(peak[-1] - known) > _SAME_PEAK]
    for peak in peaks:
        alpha, peak[-1] = peak[-1], math.tanh(peak[-1])
        if problem.likelihood is _IN_THETA:  # both β and ρ are divided by √(1 - ρ²)
            peak[problem.equations["outcome"].place.start :] *= math.cosh(alpha)
    return peaks


def _with_theta(fit: Fit) -> Fit:
    rho, influence = float(fit.estimates[-1]), fit.influence
    theta = _theta(rho) if abs(rho) < 1 else math.nan
    rows = [*range(len(fit.names)), -1]
    slopes = np.append(np.ones(len(fit.names)), (1 + theta**2) ** 1.5)[:, None]
    fit.names, fit.estimates = (*fit.names, "errors.theta"), np.append(fit.estimates, theta)
    fit.covariance = slopes * fit.covariance[rows][:, rows] * slopes.T
    fit.influence = influence and (lambda: slopes * influence()[rows])
    return fit


def fit_censored_probit(sample: Sample, method: str, search: bool) -> Fit:
    selected, weights = sample.indicator(), sample.weights
    rule = first_step(sample.selection, selected, weights, "selection")
    ones, design = sample.observed()[selected] == 1, sample.outcome.keep(selected)
    own = first_step(design, ones, weights[selected], "outcome")

    def climbs(problem: Problem) -> list[Optimum]:
        points = map(Solution.point_for, (rule, own), map(problem.transform, problem.equations))
        start = np.concatenate((*points, (0.0,)))
        first = problem.climb(start)
        return [first, *map(problem.climb, _other_peaks(problem, start, first) if search else ())]

    problem, _, fit = maximise(Problem(_IN_THETA if method == "rml" else _IN_RHO, sample), climbs)
    at_edge = fit.status == "boundary" and abs(fit.estimates[-1]) > CORRELATION.ordinary[1]
    if method == "cml" or (method == "rml" and at_edge):
        highest, fit = fit.loglik, butler.constrained(_IN_ATANH, problem, fit.estimates)
        if method == "rml":
            fit.status = "boundary"  # θ ran away, whatever the check says
            fit.loglik = fit.loglik if math.isfinite(fit.loglik) else highest
    elif at_edge:
        fit.warnings[0] += " The method rml goes on from there."
    if method != "cml" and (at_edge or fit.status == CONVERGED):
        fit.with_lr_test("rho_zero_lr", rule.optimum.value + own.optimum.value, 1)
    return _with_theta(fit)


CENSORED_PROBIT = Estimator(
    "censored_probit",
    "A Probit outcome that is seen only on selected rows",
    fit_censored_probit,
    selection="indicator",
    outcome="binary",
    binary=True,
    recipe=recipes.selected_binary,
    offsets=("selection", "outcome"),
    options=(
        Option(
            "method",
            "rml",
            "rml: in θ, then Butler's if θ runs away; fiml: in ρ; cml: Butler's, with ρ = ±1",
            choices=("rml", "fiml", "cml"),
        ),
        SEARCH,
    ),
    predictions=predictions.BINARY_OUTCOME,
)
