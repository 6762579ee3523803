"""Tobin's (1958) model: y = x'β + σe, and a row at or beyond a known limit is censored there."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import recipes
from ...estimation.fit import Fit
from ...estimation.limited import ERRORS, fit_censored
from ...estimation.limited_predictions import CENSORED
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...maths import log, where


def tobit(y: Any, lower: Any, upper: Any, outcome: Any, sigma: Any, law: Any) -> Any:
    e = (y - outcome) / sigma  # a censored y stands at its limit
    return where(
        y <= lower, law.logcdf(e), where(y >= upper, law.logcdf(-e), law.logpdf(e) - log(sigma))
    )


def fit_tobit(sample: Sample, errors: str) -> Fit:
    lower = -np.inf if sample.lower is None else sample.lower
    upper = np.inf if sample.upper is None else sample.upper
    y = np.clip(sample.observed(), lower, upper)
    low, high = np.where(y <= lower, -np.inf, y), np.where(y >= upper, np.inf, y)
    return fit_censored(tobit, replace(sample, response=y), errors, low, high)


TOBIT = Estimator(
    "tobit",
    "Regression on an outcome that is censored at known limits",
    fit_tobit,
    outcome="selected",
    limits=True,
    beyond_limits="censored",
    scale="optional",
    recipe=recipes.censored,
    offsets=("outcome", "scale"),
    options=(ERRORS,),
    predictions=CENSORED,
)
