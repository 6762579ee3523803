"""Tobin's (1958) model: y = x'β + σe, and a row at or beyond a known limit is censored there."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import recipes
from ...estimation.fit import Fit
from ...estimation.limited import ERRORS, fit_censored, fit_many_normal
from ...estimation.limited_predictions import CENSORED
from ...estimation.many import AtOnce, Many, ManyFits
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...maths import log, where
from ...numerics.jit import Array


def tobit(y: Any, lower: Any, upper: Any, outcome: Any, sigma: Any, law: Any) -> Any:
    e = (y - outcome) / sigma  # a censored y stands at its limit
    return where(
        y <= lower, law.logcdf(e), where(y >= upper, law.logcdf(-e), law.logpdf(e) - log(sigma))
    )


def _censored(sample: Sample) -> tuple[Sample, Array, Array]:
    """With each censored outcome at its limit, and the range in which each lies."""
    lower = -np.inf if sample.lower is None else sample.lower
    upper = np.inf if sample.upper is None else sample.upper
    y = np.clip(sample.observed(), lower, upper)
    low, high = np.where(y <= lower, -np.inf, y), np.where(y >= upper, np.inf, y)
    return replace(sample, response=y), low, high


def fit_tobit(sample: Sample, errors: str) -> Fit:
    censored, low, high = _censored(sample)
    return fit_censored(tobit, censored, errors, low, high)


def _fit_many(many: Many) -> ManyFits:
    return fit_many_normal(tobit, many._replace(sample=_censored(many.sample)[0]), truncated=False)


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
    at_once=AtOnce(_fit_many, {"errors": "normal"}),
)
