"""What each model predicts for a row, from its linear indices."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..numerics.bivariate import log_bivariate_cdf
from ..numerics.jit import Array
from ..numerics.special import row_terms

# The value of a limit that is not given.
LIMITS = {"lower": -math.inf, "upper": math.inf}


class Indices(NamedTuple):
    """Every row's linear indices, and what else a prediction may need.

    `by_name` holds an index for each block of coefficients, such as `scale` or `outcome[1]`.
    `errors` holds the scalars: `sigma` for errors.sigma, and a tagged one by its full name.
    The data are asked only for what a prediction reads, so it must read the same on any rows.
    """

    by_name: Mapping[str, Array]
    errors: Mapping[str, float]
    options: Mapping[str, Any]

    @property
    def selection(self) -> Array:
        return self.by_name["selection"]

    @property
    def outcome(self) -> Array:
        return self.by_name["outcome"]

    @property
    def sign(self) -> Array:
        """+1 if treated, -1 if not."""
        return self.by_name["sign"]

    @property
    def lower(self) -> Array:
        return self.by_name["lower"]

    @property
    def upper(self) -> Array:
        return self.by_name["upper"]

    @property
    def sigma(self) -> Array | float:
        """The outcome's scale: a scalar, or from the index of log σ."""
        return self.errors["sigma"] if "sigma" in self.errors else np.exp(self.by_name["scale"])


Prediction = Callable[[Indices], Array]


def normal_cdf(index: Array) -> Array:
    return np.exp(row_terms(index)[0])


def _probability(rows: Indices) -> Array:
    return normal_cdf(rows.selection)


def _mills_coefficient(errors: Mapping[str, float]) -> float:
    return errors["mills"] if "mills" in errors else errors["rho"] * errors["sigma"]


def _given_selected(rows: Indices) -> Array:
    return rows.outcome + _mills_coefficient(rows.errors) * row_terms(rows.selection)[1]


def _given_treatment(rows: Indices) -> Array:
    correction = rows.sign * row_terms(rows.sign * rows.selection)[1]
    return rows.outcome + _mills_coefficient(rows.errors) * correction


def _log_both(rows: Indices) -> Array:
    alpha = math.atanh(min(max(rows.errors["rho"], -1 + 1e-12), 1 - 1e-12))
    return log_bivariate_cdf(rows.selection, rows.outcome, alpha)


SELECTION: dict[str, Prediction] = {
    "probability": _probability,
    "index": lambda rows: rows.selection,
    "mills": lambda rows: row_terms(rows.selection)[1],
}
LINEAR: dict[str, Prediction] = {"unconditional": lambda rows: rows.outcome}
SELECTED_OUTCOME: dict[str, Prediction] = {
    **LINEAR,
    "conditional": _given_selected,
    "expected": lambda rows: _probability(rows) * _given_selected(rows),
    **SELECTION,
}
TREATMENT: dict[str, Prediction] = {**LINEAR, "conditional": _given_treatment, **SELECTION}
BINARY_OUTCOME: dict[str, Prediction] = {
    "unconditional": lambda rows: normal_cdf(rows.outcome),
    "conditional": lambda rows: np.exp(_log_both(rows) - row_terms(rows.selection)[0]),
    "expected": lambda rows: np.exp(_log_both(rows)),
    **SELECTION,
}
