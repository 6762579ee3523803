"""Measures from the order of the estimates, which exist even where their moments do not."""

import math
import re
from functools import partial

from .measure import Measure, Replications
from .statistics import Measured, quantile, quantiles, sparsity

_QUANTILE = re.compile(r"(error_)?q(\d{1,2}(?:\.\d+)?)")


def _iqr(replications: Replications) -> Measured:
    """The quartiles have the covariance (1/16)·s₁s₃/R, where s is one over the density."""
    ordered = replications.ordered
    if not ordered.size:
        return Measured()
    low, high = quantiles(ordered, 0.25, 0.75)
    first, third = sparsity(ordered, 0.25), sparsity(ordered, 0.75)
    variance = (3 * first * first + 3 * third * third - 2 * first * third) / (16 * ordered.size)
    return Measured(high - low, math.sqrt(variance))


def _quantile(share: float, of_errors: bool, replications: Replications) -> Measured:
    return quantile(replications.ordered_gaps if of_errors else replications.ordered, share)


def quantile_measure(name: str) -> Measure | None:
    """Make the measure of a name such as q10, q2.5 or error_q90."""
    if not (match := _QUANTILE.fullmatch(name)) or not float(match[2]):
        return None
    title = f"Error Q{match[2]}" if match[1] else f"Q{match[2]}"
    return Measure(name, title, partial(_quantile, float(match[2]) / 100, bool(match[1])))


IQR = Measure("iqr", "IQR", _iqr)
MEDIAN_BIAS = Measure(
    "median_bias", "Median bias", partial(_quantile, 0.5, True), ideal=lambda level: 0.0
)
# Every summary has these. Any other quantile is computed where it is named.
USUAL_QUANTILES = [f"{of}q{percent}" for of in ("", "error_") for percent in (10, 25, 75, 90)]
