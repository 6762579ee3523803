"""Cragg's (1971) hurdle model: a Probit says who passes the limit, and a truncated regression
says by how much.

With the same regressors in both, γ = (β - limit)/σ makes it the Tobit model.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import predictions, recipes
from ...estimation.first_step import fit_after_probit
from ...estimation.fit import CONVERGED, Fit
from ...estimation.limited import TRUNCATED_NORMAL
from ...estimation.limited_predictions import mean_within
from ...estimation.predictions import Indices
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...likelihood.formula import Likelihood
from ...maths import log, normal_logcdf, normal_logpdf, where
from ...numerics.jit import Array
from .tobit import TOBIT


def hurdle(selected: Any, y: Any, lower: Any, selection: Any, outcome: Any, sigma: Any) -> Any:
    density = normal_logpdf((y - outcome) / sigma) - log(sigma)
    amount = density - normal_logcdf((outcome - lower) / sigma)
    return where(selected, normal_logcdf(selection) + amount, normal_logcdf(-selection))


LIKELIHOOD = Likelihood(hurdle, ("selection", "outcome"), **TRUNCATED_NORMAL)


def _as_tobit(sample: Sample) -> Sample | None:
    """The Tobit model's sample, if that model is a special case of this one."""
    rule, amount, lower = sample.selection, sample.outcome, sample.lower
    if lower is None or rule.offset is not None or amount.offset is not None:
        return None
    limits, selected = lower[np.isfinite(lower)], sample.indicator()
    if not (rule.intercept and amount.intercept and set(amount.names) <= set(rule.names)):
        return None
    if limits.min() < limits.max():
        return None
    values = rule.values[[rule.names.index(name) for name in amount.names]]
    y, limit = np.where(selected, sample.observed(), limits[0]), np.full(lower.size, limits[0])
    return Sample(sample.weights, outcome=replace(amount, values=values), response=y, lower=limit)


def fit_hurdle(sample: Sample) -> Fit:
    fit = fit_after_probit(LIKELIHOOD, sample)
    if narrow := _as_tobit(sample):
        tobit = TOBIT.fit(narrow, {"errors": "normal"})
        if tobit.status == CONVERGED:
            fit.with_lr_test("tobit_lr", tobit.loglik, fit.free - tobit.free)
    return fit


def _expected(rows: Indices) -> Array:
    """A row that is not selected stands at the limit."""
    return rows.lower + predictions.normal_cdf(rows.selection) * (mean_within(rows) - rows.lower)


HURDLE = Estimator(
    "hurdle",
    "Cragg's model: a Probit for passing a lower limit, and a truncated regression above it",
    fit_hurdle,
    selection="indicator",
    outcome="selected",
    limits=True,
    sides=("lower",),
    beyond_limits="unselected",
    corrects_selection=False,
    recipe=recipes.above_hurdle,
    offsets=("selection", "outcome"),
    predictions={
        **predictions.LINEAR,
        "conditional": mean_within,
        "expected": _expected,
        **predictions.SELECTION,
    },
)
