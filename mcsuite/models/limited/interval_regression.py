"""Interval regression: y = x'β + σe is known only to lie between two ends.

An end may be open, and equal ends are an exact value.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.fit import Fit
from ...core.inputs import SCALE, Inputs, Limits, Outcome
from ...core.model import Model
from ...core.predictions import LINEAR, Indices, Value
from ...core.sample import Sample
from ...maths import log, where
from .predictions import mean_within
from .shared import ERRORS, REMEDIES, fit_censored, latent_outcome


def interval_regression(lower: Any, upper: Any, outcome: Any, sigma: Any, law: Any) -> Any:
    low = (lower - outcome) / sigma
    high = (upper - outcome) / sigma
    return where(lower == upper, law.logpdf(low) - log(sigma), law.log_interval(low, high))


def fit_interval_regression(sample: Sample, errors: str) -> Fit:
    low = sample.limit("lower")
    high = sample.limit("upper")
    # The search starts from least squares on the middles, or on the end that a row has.
    middle = np.where(np.isinf(low), high, low) / 2 + np.where(np.isinf(high), low, high) / 2
    known = replace(sample, response=middle, lower=low, upper=high)
    return fit_censored(interval_regression, known, errors, low, high)


def _given_interval(rows: Indices) -> Value:
    return where(rows.lower == rows.upper, rows.lower, mean_within(rows))


INTERVAL_REGRESSION = Model(
    "interval_regression",
    "Regression on an outcome that is known only to lie in an interval",
    fit_interval_regression,
    Inputs(outcome=Outcome(response="interval"), limits=Limits(), further=(SCALE,)),
    options=(ERRORS,),
    predictions={**LINEAR, "conditional": _given_interval},
    generalised_residual=lambda rows: _given_interval(rows) - rows.outcome,
    recipe=lambda options: {"y": latent_outcome(options)},
    remedies=REMEDIES,
    effort=4,
)
