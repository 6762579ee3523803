"""Interval regression: y = x'β + σe is known only to lie between two ends.

An end may be open, and equal ends are an exact value.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import predictions, recipes
from ...estimation.fit import Fit
from ...estimation.limited import ERRORS, fit_censored
from ...estimation.limited_predictions import mean_within
from ...estimation.predictions import Indices
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...maths import log, where
from ...numerics.jit import Array


def interval_regression(lower: Any, upper: Any, outcome: Any, sigma: Any, law: Any) -> Any:
    low, high = (lower - outcome) / sigma, (upper - outcome) / sigma
    return where(lower == upper, law.logpdf(low) - log(sigma), law.log_interval(low, high))


def fit_interval_regression(sample: Sample, errors: str) -> Fit:
    low = np.full(sample.weights.size, -np.inf) if sample.lower is None else sample.lower
    high = np.full(sample.weights.size, np.inf) if sample.upper is None else sample.upper
    # The search starts from least squares on the middles, or on the end that a row has.
    middle = np.where(np.isinf(low), high, low) / 2 + np.where(np.isinf(high), low, high) / 2
    known = replace(sample, response=middle, lower=low, upper=high)
    return fit_censored(interval_regression, known, errors, low, high)


def _given_interval(rows: Indices) -> Array:
    return np.where(rows.lower == rows.upper, rows.lower, mean_within(rows))


INTERVAL_REGRESSION = Estimator(
    "interval_regression",
    "Regression on an outcome that is known only to lie in an interval",
    fit_interval_regression,
    outcome="interval",
    limits=True,
    scale="optional",
    recipe=recipes.regression,
    offsets=("outcome", "scale"),
    options=(ERRORS,),
    predictions={**predictions.LINEAR, "conditional": _given_interval},
)
