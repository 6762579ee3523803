"""Means that normal errors give: on one side of a rule, and of y where log(y + c) is fitted."""

from ..core.predictions import Indices, Prediction, Value
from ..maths import exp, normal_logcdf, normal_logpdf

SMEARING = "smearing"


def mean_error_on_side(rows: Indices, side: Value) -> Value:
    """Give the mean of the rule's error among the selected (+1), or among the others (-1)."""
    return side * exp(normal_logpdf(rows.selection) - normal_logcdf(side * rows.selection))


def mean_of_exp(rows: Indices, index: Value, sigma: Value) -> Value:
    """Give the mean of exp(index + σe). Duan's (1983) smearing factor needs no law of e."""
    factor = rows.errors[SMEARING] if SMEARING in rows.errors else exp(sigma**2 / 2)
    return exp(index) * factor


def level(rows: Indices) -> Value:
    return mean_of_exp(rows, rows.outcome, rows.sigma) - rows.shift


def tilt(rows: Indices, side: Value, covariance: Value) -> Value:
    """Give the factor by which being on this side of the rule moves the mean of exp(σe)."""
    index = rows.selection
    return exp(normal_logcdf(side * (index + covariance)) - normal_logcdf(side * index))


LINEAR_LEVELS: dict[str, Prediction] = {"unconditional": level}
