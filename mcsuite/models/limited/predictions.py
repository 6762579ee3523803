"""Predictions of a regression with limits, under any law of the errors."""

import math
from collections.abc import Callable

from ...core.predictions import LINEAR, Indices, Prediction, Value
from ...likelihood.laws import Law, law_named
from ...maths import exp, isfinite, where
from ..normal_means import LINEAR_LEVELS, mean_of_exp

_OPEN: Value = math.inf


def _standardised(rows: Indices) -> tuple[Law, Value, Value]:
    """Give the errors' law, and the errors at which the outcome reaches its two limits."""
    law = law_named(rows.options.get("errors", "normal"), rows.errors)
    return law, (rows.lower - rows.outcome) / rows.sigma, (rows.upper - rows.outcome) / rows.sigma


def probability_within(rows: Indices) -> Value:
    law, low, high = _standardised(rows)
    return exp(law.log_interval(low, high))


def mean_within(rows: Indices) -> Value:
    law, low, high = _standardised(rows)
    return rows.outcome + rows.sigma * law.mean_between(low, high)


def level_within(rows: Indices) -> Value:
    law, low, high = _standardised(rows)
    tilt = law.log_interval(low - rows.sigma, high - rows.sigma) - law.log_interval(low, high)
    return mean_of_exp(rows, rows.outcome, rows.sigma) * exp(tilt) - rows.shift


def _with_censored(rows: Indices, within: Value, at_limit: Callable[[Value], Value]) -> Value:
    law, low, high = _standardised(rows)
    mean = probability_within(rows) * within
    for limit, end in ((rows.lower, low), (rows.upper, -high)):
        mean = mean + where(isfinite(limit), at_limit(limit) * exp(law.logcdf(end)), 0)
    return mean


def censored_mean(rows: Indices) -> Value:
    return _with_censored(rows, mean_within(rows), lambda limit: limit)


def censored_level(rows: Indices) -> Value:
    return _with_censored(rows, level_within(rows), lambda limit: exp(limit) - rows.shift)


def censored_error(rows: Indices) -> Value:
    """Give the error's mean, given all that is known of the row (Gourieroux et al. 1987)."""
    law, low, high = _standardised(rows)
    y = rows.by_name["y"]
    below = rows.sigma * law.mean_between(-_OPEN, low)
    above = rows.sigma * law.mean_between(high, _OPEN)
    return where(y <= rows.lower, below, where(y >= rows.upper, above, y - rows.outcome))


def truncated_error(rows: Indices) -> Value:
    y = rows.by_name["y"]
    return where((y > rows.lower) & (y < rows.upper), y - mean_within(rows), math.nan)


TRUNCATED_PREDICTIONS: dict[str, Prediction] = {
    **LINEAR,
    "conditional": mean_within,
    "probability": probability_within,
}
TRUNCATED_LEVELS: dict[str, Prediction] = {**LINEAR_LEVELS, "conditional": level_within}
