"""Test statistics, p-values and confidence intervals of single parameters."""

import math
from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from ..records import Record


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


def keep_in_range(row: Record, level: float) -> None:
    """Intervals of bounded parameters come from an unbounded scale, as in Stata."""
    name, value, se = row["parameter"], row["estimate"], row["se"]
    part, reach = name.partition(".")[0].partition("[")[0], critical_value(level) * se
    if part in ("selection", "outcome") or not reach > 0:
        return
    if (name == "errors.rho" or part == "corr") and abs(value) < 1:
        ends = np.tanh(math.atanh(value) + np.array((-reach, reach)) / (1 - value**2))
    elif part == "population" and name.endswith("share") and 0 < value < 1:
        odds = math.log(value / (1 - value)) + np.array((-reach, reach)) / (value * (1 - value))
        ends = 0.5 + 0.5 * np.tanh(odds / 2)
    elif (name == "errors.sigma" or part in ("sd", "population")) and value > 0:
        ends = value * np.exp(np.clip(np.array((-reach, reach)) / value, -500, 500))
    else:
        return
    row["lower"], row["upper"] = ends.tolist()
