"""Predictions of a regression with limits, under normal, logistic or t errors."""

from typing import NamedTuple

import numpy as np

from .. import maths
from ..numerics.jit import Array
from .predictions import LINEAR, Indices, Prediction


class _Law(NamedTuple):
    name: str
    df: float

    def log_mass(self, low: Array, high: Array) -> Array:
        if self.name == "t":
            return np.asarray(maths.t_log_interval(low, high, self.df))
        interval = getattr(maths, f"{self.name}_log_interval")
        return np.asarray(interval(low, high))

    def tail_moment(self, x: Array, log_mass: Array) -> Array:
        """The integral of t·f(t) above x, over a probability. It is even in x."""
        size = np.where(np.isinf(x), 0.0, np.abs(x))
        if self.name == "normal":
            log_height, factor = maths.normal_logpdf(size), np.ones(1)
        elif self.name == "logistic":
            log_height, near = maths.logistic_logcdf(-size), np.minimum(size, 40.0)
            factor = size + np.log1p(np.exp(-near)) * (1 + np.exp(near))
        else:
            log_height, factor = maths.t_logpdf(size, self.df), (self.df + size**2) / (self.df - 1)
        beyond_all = 0.0 if self.df > 1 else np.nan  # such tails have no mean
        return np.where(np.isinf(x), beyond_all, factor * np.exp(log_height - log_mass))


def _standardised(rows: Indices) -> tuple[_Law, Array, Array]:
    law = _Law(rows.options.get("errors", "normal"), rows.errors.get("df", np.inf))
    return law, (rows.lower - rows.outcome) / rows.sigma, (rows.upper - rows.outcome) / rows.sigma


def probability_within(rows: Indices) -> Array:
    law, low, high = _standardised(rows)
    return np.exp(law.log_mass(low, high))


def mean_within(rows: Indices) -> Array:
    law, low, high = _standardised(rows)
    log_mass = law.log_mass(low, high)
    shift = law.tail_moment(low, log_mass) - law.tail_moment(high, log_mass)
    return rows.outcome + rows.sigma * shift


def censored_mean(rows: Indices) -> Array:
    law, low, high = _standardised(rows)
    mean = probability_within(rows) * mean_within(rows)
    for limit, end in ((rows.lower, low), (rows.upper, -high)):
        beyond = np.exp(law.log_mass(np.full(end.shape, -np.inf), end))
        mean += np.where(np.isinf(limit), 0.0, limit) * beyond
    return mean


TRUNCATED: dict[str, Prediction] = {
    **LINEAR,
    "conditional": mean_within,
    "probability": probability_within,
}
CENSORED: dict[str, Prediction] = {**TRUNCATED, "expected": censored_mean}
