"""The censored Probit: y = [x'β + e > 0] is seen if z'α + u > 0, and corr(e, u) = ρ.

Terza and Tsai search it in (α, β/√(1 - ρ²), θ = ρ/√(1 - ρ²)), which have no bounds.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks.support import excluded_variables
from ...core.fit import Fit, Test, chi_square_test
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.options import SEARCH, Option, Options
from ...core.predictions import Indices, Value
from ...core.sample import Sample
from ...core.statuses import BOUNDARY
from ...likelihood.laws import NORMAL
from ...likelihood.scalars import CORRELATION
from ...likelihood.search.maximum import Maximum
from ...maths import bivariate_normal_logcdf, exp, normal_logcdf, where
from ...numerics.jit import Mask
from ...numerics.matrices import inverse
from ...numerics.sums import gram
from ..binary.first_step import ProbitSolution, first_step, selection_probit
from ..binary.probit import PROBIT_PREDICTIONS, first_step_link
from ..cautions import exclusion_restriction
from . import butler
from .joint_normal import CORRELATED_ERRORS
from .linked_probits import (
    THETA_TEST,
    TRUE_THETA,
    LinkedProbits,
    chance_of_one,
    power_of_theta_test,
    with_thetas,
)


def censored_probit(selected: Any, y: Any, selection: Any, outcome: Any, rho: Any) -> Any:
    sign = where(y == 1, 1, -1)
    seen = bivariate_normal_logcdf(selection, sign * outcome, sign * rho)
    return where(selected, seen, normal_logcdf(-selection))


LIKELIHOODS = LinkedProbits.of(censored_probit, {"outcome": "rho"})


def _lm_test(rule: ProbitSolution, outcome: ProbitSolution, ones: Mask, sample: Sample) -> Test:
    """Test ρ = 0 by its score.

    At ρ = 0 the score in ρ is that of the rule's Mills ratio as a regressor of the outcome.

    Its variance is the expected information, less what the outcome's coefficients explain.
    """
    selected = sample.indicator()
    weights = sample.weights[selected]
    index = outcome.signed_index()
    residuals = NORMAL.terms(index).slope
    mills = np.where(ones, 1.0, -1.0) * NORMAL.terms(rule.signed_index()[selected]).slope
    columns = np.vstack((outcome.columns, mills))
    information = gram(columns, weights * residuals * NORMAL.terms(-index).slope)
    score = float(weights @ (mills * residuals))
    return chi_square_test("rho_zero_lm", score**2 * inverse(information)[-1, -1], 1)


def _by_method(maximum: Maximum, method: str, independent_loglik: float) -> Fit:
    """Go on from the unconstrained search, as the method asks."""
    problem, _, fit = maximum
    if method == "cml":
        return butler.constrained(LIKELIHOODS.in_atanh, problem, fit.estimates)
    at_edge = fit.status == BOUNDARY and abs(fit.estimates[-1]) > CORRELATION.ordinary[1]
    if not (at_edge or fit.converged):
        return fit
    if at_edge and method == "rml":
        at_bound = butler.constrained(LIKELIHOODS.in_atanh, problem, fit.estimates)
        loglik = at_bound.loglik if math.isfinite(at_bound.loglik) else fit.loglik
        fit = replace(at_bound, status=BOUNDARY, loglik=loglik)  # θ ran away, whatever Butler says
    elif at_edge:
        cause, *others = fit.warnings
        fit = replace(fit, warnings=(f"{cause} The method rml goes on from there.", *others))
    return fit.with_lr_test("rho_zero_lr", independent_loglik, 1)


def fit_censored_probit(sample: Sample, method: str, search: bool) -> Fit:
    selected = sample.indicator()
    ones = sample.observed()[selected] == 1
    rule = selection_probit(sample)
    outcome = first_step(sample.outcome.keep(selected), ones, sample.weights[selected], "outcome")
    maximum = LIKELIHOODS.maximise(sample, (rule, outcome), search, in_theta=method == "rml")
    fit = _by_method(maximum, method, rule.optimum.value + outcome.optimum.value)
    test = _lm_test(rule, outcome, ones, sample)
    return with_thetas(fit.with_tests(test) if math.isfinite(test.statistic) else fit)


def _log_chance_of_both(rows: Indices) -> Value:
    rho = (1 - 1e-12) * rows.errors["rho"]  # Butler's is ±1
    return bivariate_normal_logcdf(rows.selection, rows.outcome, rho)


def _given_selected(rows: Indices) -> Value:
    return exp(_log_chance_of_both(rows) - normal_logcdf(rows.selection))


def _recipe(options: Options) -> dict[str, str]:
    return CORRELATED_ERRORS | {"y": "ifelse(selected, outcome_index + e > 0, NA)"} | TRUE_THETA


METHOD = Option(
    "method",
    "rml",
    "rml: in θ, then Butler's if θ runs away; fiml: in ρ; cml: Butler's, with ρ = ±1",
    choices=("rml", "fiml", "cml"),
)
CENSORED_PROBIT = Model(
    "censored_probit",
    "A Probit outcome that is seen only on selected rows",
    fit_censored_probit,
    Inputs(Selection(), Outcome(response="binary")),
    options=(METHOD, SEARCH),
    wald_tests=THETA_TEST,
    cautions=(power_of_theta_test, exclusion_restriction),
    checks=(excluded_variables, first_step_link),
    predictions={
        "unconditional": chance_of_one,
        "conditional": _given_selected,
        "expected": lambda rows: exp(_log_chance_of_both(rows)),
        **PROBIT_PREDICTIONS,
    },
    recipe=_recipe,
    effort=30,
)
