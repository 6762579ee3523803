"""The censored Probit: y = [x'β + e > 0] is seen if z'α + u > 0, and corr(e, u) = ρ.

Terza and Tsai search it in (α, β/√(1 - ρ²), θ = ρ/√(1 - ρ²)), which have no bounds.
"""

import math
from typing import Any

import numpy as np

from ...estimation import predictions, recipes
from ...estimation.first_step import Solution, first_step
from ...estimation.fit import CONVERGED, Fit, Test, chi_square_test
from ...estimation.linked_probits import LinkedProbits, with_thetas
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator, Option
from ...likelihood.scalars import CORRELATION
from ...maths import bivariate_normal_logcdf, normal_logcdf, where
from ...numerics.matrices import inverse
from ...numerics.special import row_terms
from ...numerics.sums import gram
from . import butler


def censored_probit(selected: Any, y: Any, selection: Any, outcome: Any, rho: Any) -> Any:
    sign = where(y == 1, 1, -1)
    seen = bivariate_normal_logcdf(selection, sign * outcome, sign * rho)
    return where(selected, seen, normal_logcdf(-selection))


MODEL = LinkedProbits.of(censored_probit, {"outcome": "rho"})


def _lm_test(rule: Solution, own: Solution, ones: Any, sample: Sample) -> Test:
    """At ρ = 0 the score in ρ is that of the rule's Mills ratio as a regressor of the outcome.

    Its variance is the expected information, less what the outcome's coefficients explain.
    """
    selected, index = sample.indicator(), own.signed_index()
    weights, residuals = sample.weights[selected], row_terms(index)[1]
    mills = np.where(ones, 1.0, -1.0) * row_terms(rule.signed_index()[selected])[1]
    information = gram(np.vstack((own.columns, mills)), weights * residuals * row_terms(-index)[1])
    score = float(weights @ (mills * residuals))
    return chi_square_test("rho_zero_lm", score**2 * inverse(information)[-1, -1], 1)


def fit_censored_probit(sample: Sample, method: str, search: bool) -> Fit:
    selected, weights = sample.indicator(), sample.weights
    rule = first_step(sample.selection, selected, weights, "selection")
    ones, design = sample.observed()[selected] == 1, sample.outcome.keep(selected)
    own = first_step(design, ones, weights[selected], "outcome")
    problem, _, fit = MODEL.maximise(sample, (rule, own), search, in_theta=method == "rml")
    at_edge = fit.status == "boundary" and abs(fit.estimates[-1]) > CORRELATION.ordinary[1]
    if method == "cml" or (method == "rml" and at_edge):
        highest, fit = fit.loglik, butler.constrained(MODEL.in_atanh, problem, fit.estimates)
        if method == "rml":
            fit.status = "boundary"  # θ ran away, whatever the check says
            fit.loglik = fit.loglik if math.isfinite(fit.loglik) else highest
    elif at_edge:
        fit.warnings[0] += " The method rml goes on from there."
    if method != "cml" and (at_edge or fit.status == CONVERGED):
        fit.with_lr_test("rho_zero_lr", rule.optimum.value + own.optimum.value, 1)
    if math.isfinite((test := _lm_test(rule, own, ones, sample)).statistic):
        fit.tests.append(test)
    return with_thetas(fit)


CENSORED_PROBIT = Estimator(
    "censored_probit",
    "A Probit outcome that is seen only on selected rows",
    fit_censored_probit,
    selection="indicator",
    outcome="selected",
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
