"""Test statistics, p-values and confidence intervals of single parameters."""

import math
from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from ..records import Record
from .names import split, untagged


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


def keep_in_range(row: Record, level: float, floor: float = 0.0) -> None:
    """Intervals of bounded parameters come from an unbounded scale, as in Stata.

    A positive parameter stays above its `floor`, as in Chao's (1987) interval of a size.
    """
    (block, term), value = split(row["parameter"]), row["estimate"]
    part, reach = untagged(block), np.array((-1, 1)) * critical_value(level) * row["se"]
    if not reach[1] > 0:
        return
    if ((part, term) == ("errors", "rho") or part == "corr") and abs(value) < 1:
        ends = np.tanh(math.atanh(value) + reach / (1 - value**2))
    elif part == "population" and term.endswith("share") and 0 < value < 1:
        odds = math.log(value / (1 - value)) + reach / (value * (1 - value))
        ends = 0.5 + 0.5 * np.tanh(odds / 2)
    elif part in ("sd", "population") or (part == "errors" and term in ("sigma", "df")):
        if value <= floor:
            ends = np.maximum(value + reach, floor)
        else:
            ends = floor + (value - floor) * np.exp(np.clip(reach / (value - floor), -500, 500))
    else:
        return
    row["lower"], row["upper"] = ends.tolist()
