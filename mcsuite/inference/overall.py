"""How well a model does as a whole: its χ², pseudo-R², and share predicted rightly."""

import math
from contextlib import suppress

import numpy as np

from ..core.fit import Test, chi_square_test
from ..core.parameters import Kind, untagged
from ..records import Record
from .covariances.base import Untestable
from .fitted import Fitted
from .likelihood_ratio import refitted_without
from .wald import linear_test


def main_equation(fitted: Fitted) -> str:
    blocks = fitted.data.codings or {parameter.block for parameter in fitted.fit.parameters}
    return "outcome" if "outcome" in blocks else "selection"


def _slopes(fitted: Fitted) -> list[int]:
    return [
        place
        for place, parameter in enumerate(fitted.fit.parameters)
        if untagged(parameter.block) == main_equation(fitted)
        and parameter.kind is Kind.COEFFICIENT
        and parameter.term != "Intercept"
    ]


def _null_loglik(fitted: Fitted) -> float:
    """Fit the intercept alone, where the model is the likelihood of one equation."""
    fit, inputs = fitted.fit, fitted.model.inputs
    is_of_participants = inputs.selection and not inputs.needs_indicator
    if len(fitted.data.codings) > 1 or is_of_participants or math.isnan(fit.loglik):
        return math.nan
    null = refitted_without(fitted, np.eye(len(fit.parameters) + 1)[_slopes(fitted)])
    return null.loglik * fitted.sample.weight_unit if null and null.converged else math.nan


def _model_test(fitted: Fitted, null_loglik: float) -> Test | None:
    """As in Stata, it is the LR test where that holds, and else Wald's."""
    fit = fitted.fit
    slopes = _slopes(fitted)
    if fitted.request.estimator.has_model_errors and math.isfinite(null_loglik):
        return chi_square_test("slopes_zero_lr", 2 * (fit.loglik - null_loglik), len(slopes))
    with suppress(Untestable):
        rows = np.eye(len(fit.parameters))[slopes]
        return linear_test(fitted, "slopes_zero_wald", rows, np.zeros(len(slopes)))
    return None


def _share_correct(fitted: Fitted) -> float:
    """Count the rows whose more likely answer is their own. The rule's law is symmetric."""
    fit, sample = fitted.fit, fitted.sample
    design = sample.selection
    index = design.index(fit.estimates[fit.positions(design.parameters("selection"))])
    return float(np.average((index >= 0) == sample.indicator(), weights=sample.weights))


def overall_figures(fitted: Fitted) -> Record:
    """Give those that apply. Least squares has its R² and F in their place."""
    inputs = fitted.model.inputs
    found: Record = {"model_test": None, "pseudo_r_squared": math.nan, "share_correct": math.nan}
    if not (fitted.fit.converged and _slopes(fitted)) or inputs.counts_rows:
        return found
    null_loglik = _null_loglik(fitted)
    if test := _model_test(fitted, null_loglik):
        found["model_test"] = test._asdict()
    # McFadden's ratio says nothing of a density alone, which depends on the outcome's unit.
    is_density = inputs.limits.required and inputs.limits.beyond == "absent"
    if null_loglik < fitted.fit.loglik < 0 and (inputs.response == "interval" or not is_density):
        found["pseudo_r_squared"] = 1 - fitted.fit.loglik / null_loglik
    if inputs.needs_indicator and fitted.data.codings.keys() == {"selection"}:
        found["share_correct"] = _share_correct(fitted)
    return found


def odds_ratios(fitted: Fitted, parameters: list[Record]) -> list[Record]:
    """Give exp of a logit rule's coefficients. The tests and the ends are the coefficients' own."""
    if fitted.request.options.get("link", fitted.model.link) != "logit":
        return []
    rows = []
    with np.errstate(over="ignore"):
        for row in parameters:
            if row["parameter"].startswith("selection"):
                ratios = {key: float(np.exp(row[key])) for key in ("estimate", "lower", "upper")}
                rows.append(row | ratios | {"se": ratios["estimate"] * row["se"]})
    return rows
