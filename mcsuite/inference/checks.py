"""What a fit to a user's data should be told about itself: warnings, and standing tests."""

import math

import numpy as np

from ..data.assembly import Assembled
from ..estimation.clusters import clustered_squares
from ..estimation.failures import ERROR
from ..estimation.fit import CONVERGED, Fit, Test, chi_square_test
from ..estimation.recovery import Evidence, weak
from ..estimation.spec import Estimator
from .names import split, untagged
from .request import FitRequest

# From here on the Wald statistic of θ is about half that of atanh ρ, or less.
_NEAR_BOUNDARY = 0.8


def name_flat_likelihood(fit: Fit, data: Assembled) -> None:
    """A fit whose coefficients have no variance has not found a maximum that means anything."""
    coefficients = [untagged(split(name)[0]) in data.codings for name in fit.names]
    variances = fit.covariance.diagonal()[coefficients]
    if data.codings and fit.status == ERROR and fit.warnings[0].startswith("LinAlgError"):
        fit.warnings.clear()
        fit.fail("not_identified", "A matrix of the fit is singular; simplify the model.")
    elif fit.status == CONVERGED and not np.isfinite(variances).all():
        fit.fail("not_identified", "The likelihood is flat in some direction; simplify the model.")


def _design_effect(evidence: Evidence, data: Assembled) -> float:
    """How many times clusters multiply the variance of the log-likelihood ratio."""
    weights = data.sample.weights[evidence.rows]
    centred = evidence.gains - np.average(evidence.gains, weights=weights)
    clusters = [kind[evidence.rows] for kind in data.clusters.values()]
    clustered = clustered_squares((weights * centred)[None], clusters).item()
    return max(1.0, clustered / float(weights @ centred**2))


def allow_for_clusters(fit: Fit, data: Assembled, request: FitRequest) -> None:
    """Judge identification again, with Rao and Scott's (1981) first-order correction."""
    evidence = request.estimator.evidence
    if evidence is None or not data.clusters or fit.status != CONVERGED:
        return
    for own in evidence(data.sample, fit, request.options):
        ratio = 2 * float(data.sample.weights[own.rows] @ own.gains)
        if ratio / (effect := _design_effect(own, data)) < own.least:
            fit.fail(
                "not_identified",
                f"{own.about} once clusters are allowed for (likelihood ratio {ratio:.1f}, "
                f"design effect {effect:.1f}).",
            )
            return
        if ratio >= own.strong:
            fit.warnings += weak(ratio / effect, own.strong, " once clusters are allowed for")


def add_independence_test(fit: Fit, estimator: Estimator) -> None:
    """Wald's test of ρ = 0, on a scale on which the parameter has no bounds."""
    scalars = dict(zip(fit.names, fit.estimates.tolist(), strict=True))
    name = next((n for n in ("errors.theta", "errors.mills", "errors.rho") if n in scalars), None)
    if not name or estimator.own or not estimator.rho_zero_is_regular or fit.status != CONVERGED:
        return
    value, variance = scalars[name], float(fit.covariance.diagonal()[fit.names.index(name)])
    if name == "errors.rho" and abs(value) < 1:
        value, variance = math.atanh(value), variance / (1 - value**2) ** 2
    if not variance > 0:
        return
    if name == "errors.theta" and abs(scalars.get("errors.rho", 0.0)) >= _NEAR_BOUNDARY:
        has_lr = any(test.name == "rho_zero_lr" for test in fit.tests)
        advice = "Rely on the LR test." if has_lr else "A large p-value is no evidence for ρ = 0."
        fit.warnings.append(
            f"Near the boundary (ρ = {scalars['errors.rho']:.3f}) the Wald test of θ = 0 is weak, "
            f"because the standard error of θ grows faster than θ. {advice}"
        )
    fit.tests.append(chi_square_test("rho_zero_wald", value**2 / variance, 1))


def tests_that_hold(fit: Fit) -> list[Test]:
    """Those that remain where rows are clustered or drawn with unequal chances."""
    tests = [test for test in fit.tests if not test.name.endswith(("_lr", "_lm"))]
    if tests:
        fit.warnings.append(
            "The tests of the model assume independent, unweighted rows; read them as rough."
        )
    return tests


def model_warnings(fit: Fit, data: Assembled, estimator: Estimator) -> list[str]:
    rule, equation = data.codings.get("selection"), data.codings.get("outcome")
    if not (rule and equation and estimator.corrects_selection):
        return []
    if estimator.optional_outcome and "errors.mills" not in fit.names:
        return []
    warnings = []
    # By variable and not by term: a square or a spline of x excludes nothing.
    excluded = rule.regressors - equation.regressors
    if not (excluded or rule.formula.offsets):
        warnings.append(
            "Every selection regressor is also in the outcome equation, so the correction rests "
            "on the assumed normality alone."
        )
    response = rule.formula.response
    needs_treatment = estimator.outcome == "all" and estimator.treatment_effect is None
    if response and needs_treatment and not set(response.variables) & equation.regressors:
        warnings.append("The treatment is not in the outcome's formula, so no effect is estimated.")
    if response and needs_treatment:
        warnings += _hidden_interactions(data, set(response.variables))
    return warnings


def _hidden_interactions(data: Assembled, treatment: set[str]) -> list[str]:
    """A margin changes the treatment, and cannot know which of the file's columns follow it."""
    coding, design, treated = data.codings["outcome"], data.sample.outcome, data.sample.indicator()
    hidden = [
        name
        for name, values in zip(design.names, design.values, strict=True)
        if not any(
            treatment & set(coding.formula.factors[factor].expression.variables)
            for factor, _ in coding.columns[name]
        )
        and np.unique(values).size > 2
        and any(arm.any() and not np.ptp(values[arm]) for arm in (treated, ~treated))
    ]
    if not hidden:
        return []
    return [
        f"{', '.join(hidden)}: constant in one arm of the treatment, as an interaction is. If it "
        'is one, write it in the formula, as in "y ~ d * x"; or else the treatment\'s margin '
        "holds it fixed, and is not the effect."
    ]


def censored_rows(data: Assembled, estimator: Estimator) -> dict[str, int]:
    """How many observations each limit censors."""
    sample = data.sample
    if estimator.beyond_limits != "censored":
        return {}
    sides = {"lower": (sample.lower, np.less_equal), "upper": (sample.upper, np.greater_equal)}
    return {
        side: round(float(data.counts @ beyond(sample.observed(), limit)))
        for side, (limit, beyond) in sides.items()
        if limit is not None
    }


def limit_warnings(data: Assembled, estimator: Estimator) -> list[str]:
    """A limit that was rounded, or is in other units than the outcome, censors nothing."""
    warnings = []
    for side in (side for side, count in censored_rows(data, estimator).items() if not count):
        y = data.sample.observed()
        end = float(y.min() if side == "lower" else y.max())
        warnings.append(
            f"The {side} limit censors no row. The outcome nearest to it is {end!r}, on "
            f"{np.count_nonzero(y == end)} row(s); if those are censored, give that as --{side}."
        )
    return warnings


def weight_warnings(fit: Fit, data: Assembled) -> list[str]:
    """Unequal weights can be why a large sample has "too few rows"."""
    effective = float(data.sample.weights.sum())
    if fit.status == CONVERGED or not data.sampling_weights or effective > data.nobs / 2:
        return []
    return [
        f"The sampling weights are so unequal that the {data.nobs} rows count as {effective:.1f} "
        "(Kish's effective size)."
    ]


def share_warnings(fit: Fit) -> list[str]:
    if fit.status != CONVERGED or "population.share" not in fit.names:
        return []
    place = fit.names.index("population.share")
    if not fit.covariance[place, place] > (fit.estimates[place] / 3) ** 2:
        return []
    return [
        "The share selected is weakly determined: its standard error is over a third of it. The "
        "population's size and the non-participants' moments may be far off."
    ]
