"""Test statistics, p-values and confidence intervals of single parameters."""

import math
from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from ..estimation.spec import Estimator
from ..likelihood.scalars import CORRELATION, POSITIVE, REAL, SHARE, Scalar
from ..records import Record
from .names import split, untagged

_USUAL_ERRORS = {"rho": CORRELATION, "sigma": POSITIVE, "df": POSITIVE}


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + level / 2)


def with_inference(
    names: Iterable[str],
    estimates: Iterable[float],
    errors: Iterable[float],
    level: float,
    df: float = math.inf,
) -> list[Record]:
    """Each estimate with z, p and its interval; with Student's t if `df` is finite."""
    reach, rows = critical_value(level), []
    if math.isfinite(df):
        from scipy.special import stdtr, stdtrit

        reach = float(stdtrit(df, 0.5 + level / 2))
    for name, estimate, se in zip(names, map(float, estimates), map(float, errors), strict=True):
        z = estimate / se if se else math.nan
        p = float(2 * stdtr(df, -abs(z))) if math.isfinite(df) else math.erfc(abs(z) / math.sqrt(2))
        interval = {"lower": estimate - reach * se, "upper": estimate + reach * se}
        rows.append({"parameter": name, "estimate": estimate, "se": se, "z": z, "p": p, **interval})
    return rows


def scalar_kind(estimator: Estimator, parameter: str) -> Scalar:
    """The range of a parameter: as its model declares, or else by its name."""
    block, term = split(parameter)
    part = untagged(block)
    if part == "errors":
        return estimator.scalars.get(term) or _USUAL_ERRORS.get(term, REAL)
    if part == "population":
        return SHARE if term.endswith("share") else POSITIVE
    return {"corr": CORRELATION, "sd": POSITIVE}.get(part, REAL)


def keep_in_range(row: Record, kind: Scalar, level: float, floor: float = 0.0) -> None:
    """Intervals of bounded parameters come from an unbounded scale, as in Stata.

    A positive parameter stays above its `floor`, as in Chao's (1987) interval of a size.
    """
    value, reach = row["estimate"], np.array((-1, 1)) * critical_value(level) * row["se"]
    low, high = kind.range
    if not reach[1] > 0 or math.isinf(low):
        return
    if math.isinf(high):
        low = max(low, floor)
        if value <= low:
            ends = np.maximum(value + reach, low)
        else:
            ends = low + (value - low) * np.exp(np.clip(reach / (value - low), -500, 500))
    elif low < value < high:
        middle, half = (low + high) / 2, (high - low) / 2
        place = (value - middle) / half
        ends = middle + half * np.tanh(math.atanh(place) + reach / (half * (1 - place**2)))
    else:
        return
    row["lower"], row["upper"] = ends.tolist()
