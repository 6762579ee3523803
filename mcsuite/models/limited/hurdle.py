"""Cragg's (1971) hurdle model: a Probit says who passes the limit, and a truncated regression
says by how much.

With the same regressors in both, γ = (β - limit)/σ makes it the Tobit model.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.fit import Fit
from ...core.inputs import Inputs, Limits, Outcome, Selection
from ...core.model import Model
from ...core.options import Options
from ...core.predictions import LINEAR, Indices, Value
from ...core.sample import Sample
from ...likelihood.formula import Likelihood
from ...maths import exp, log, normal_logcdf, normal_logpdf, where
from ..binary.probit import PROBIT_PREDICTIONS, PROBIT_RULE, chance_selected
from ..normal_means import LINEAR_LEVELS
from .predictions import level_within, mean_within
from .shared import TRUNCATED_NORMAL, fit_after_probit, truncated_recipe
from .tobit import TOBIT


def hurdle(selected: Any, y: Any, lower: Any, selection: Any, outcome: Any, sigma: Any) -> Any:
    density = normal_logpdf((y - outcome) / sigma) - log(sigma)
    amount = density - normal_logcdf((outcome - lower) / sigma)
    return where(selected, normal_logcdf(selection) + amount, normal_logcdf(-selection))


LIKELIHOOD = Likelihood(hurdle, ("selection", "outcome"), **TRUNCATED_NORMAL)


def _as_tobit(sample: Sample) -> Sample | None:
    """Give the Tobit model's sample, if that model is a special case of this one."""
    rule = sample.selection
    amount = sample.outcome
    if sample.lower is None or rule.offset is not None or amount.offset is not None:
        return None
    if not (rule.intercept and amount.intercept and set(amount.names) <= set(rule.names)):
        return None
    limits = sample.lower[np.isfinite(sample.lower)]
    if limits.min() < limits.max():
        return None
    values = rule.values[[rule.names.index(name) for name in amount.names]]
    return Sample(
        sample.weights,
        outcome=replace(amount, values=values),
        response=np.where(sample.indicator(), sample.observed(), limits[0]),
        lower=np.full(sample.weights.size, limits[0]),
    )


def fit_hurdle(sample: Sample) -> Fit:
    fit = fit_after_probit(LIKELIHOOD, sample)
    if censored := _as_tobit(sample):
        tobit = TOBIT.fit(censored, {"errors": "normal"})
        if tobit.converged:
            return fit.with_lr_test("tobit_lr", tobit.loglik, fit.free - tobit.free)
    return fit


def _expected_level(rows: Indices) -> Value:
    least = exp(rows.lower) - rows.shift
    return least + chance_selected(rows) * (level_within(rows) - least)


def _expected(rows: Indices) -> Value:
    """Give the expected outcome. A row that is not selected stands at the limit."""
    return rows.lower + chance_selected(rows) * (mean_within(rows) - rows.lower)


def _recipe(options: Options) -> dict[str, str]:
    amount = truncated_recipe(options)
    return PROBIT_RULE | amount | {"y": f"ifelse(selected, {amount['y']}, lower)"}


HURDLE = Model(
    "hurdle",
    "Cragg's model: a Probit for passing a lower limit, and a truncated regression above it",
    fit_hurdle,
    Inputs(Selection(), Outcome(), Limits("unselected", sides=("lower",))),
    predictions={**LINEAR, "conditional": mean_within, "expected": _expected, **PROBIT_PREDICTIONS},
    in_levels={**LINEAR_LEVELS, "conditional": level_within, "expected": _expected_level},
    recipe=_recipe,
)
