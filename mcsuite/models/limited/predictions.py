"""Predictions of a regression with limits, under any law of the errors."""

import numpy as np

from ...core.predictions import LINEAR, Indices, Prediction
from ...likelihood.laws import Law, law_named
from ...numerics.jit import Array


def _standardised(rows: Indices) -> tuple[Law, Array, Array]:
    """Give the errors' law, and the errors at which the outcome reaches its two limits."""
    law = law_named(rows.options.get("errors", "normal"), rows.errors)
    return law, (rows.lower - rows.outcome) / rows.sigma, (rows.upper - rows.outcome) / rows.sigma


def probability_within(rows: Indices) -> Array:
    law, low, high = _standardised(rows)
    return np.asarray(np.exp(law.log_interval(low, high)))


def mean_within(rows: Indices) -> Array:
    law, low, high = _standardised(rows)
    return rows.outcome + rows.sigma * law.mean_between(low, high)


def censored_mean(rows: Indices) -> Array:
    law, low, high = _standardised(rows)
    mean = probability_within(rows) * mean_within(rows)
    for limit, end in ((rows.lower, low), (rows.upper, -high)):
        mean += np.where(np.isinf(limit), 0.0, limit) * np.exp(law.logcdf(end))
    return mean


TRUNCATED_PREDICTIONS: dict[str, Prediction] = {
    **LINEAR,
    "conditional": mean_within,
    "probability": probability_within,
}
