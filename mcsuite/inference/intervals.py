"""Test statistics, p-values and confidence intervals of single parameters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from ..estimation.spec import Estimator
from ..likelihood.scalars import CORRELATION, POSITIVE, REAL, SHARE, Scalar
from ..numerics.jit import Array
from ..records import Record
from .names import split, untagged

Range = tuple[float, float]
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


def _usual_kind(parameter: str) -> Scalar:
    block, term = split(parameter)
    part = untagged(block)
    if part == "errors":
        return _USUAL_ERRORS.get(term, REAL)
    if part == "population":
        return SHARE if term.endswith("share") else POSITIVE
    return {"corr": CORRELATION, "sd": POSITIVE}.get(part, REAL)


def _error_term(parameter: str) -> str:
    block, term = split(parameter)
    return term if untagged(block) == "errors" else ""


def scalar_kind(estimator: Estimator, parameter: str) -> Scalar:
    """The range of a parameter: as its model declares, or else by its name."""
    return estimator.scalars.get(_error_term(parameter)) or _usual_kind(parameter)


def stored_range(parameter: str, declared: Mapping[str, Sequence[float | None]]) -> Range:
    """The same from a manifest, where None stands for no end."""
    low, high = declared.get(_error_term(parameter)) or _usual_kind(parameter).range
    return -math.inf if low is None else low, math.inf if high is None else high


def critical_values(level: float, df: Array) -> Array:
    """Student's, or the normal one where there are no finite degrees of freedom."""
    values, finite = np.full(df.shape, critical_value(level)), np.isfinite(df)
    if finite.any():
        from scipy.special import stdtrit

        distinct, places = np.unique(df[finite], return_inverse=True)
        values[finite] = stdtrit(distinct, 0.5 + level / 2)[places]
    return values


def end_in_range(values: Any, reach: Any, bounds: Range, floor: Any = 0.0) -> Any:
    """The end `values + reach` of an interval, but taken on an unbounded scale, as in Stata.

    A positive parameter stays above its `floor`, as in Chao's (1987) interval of a size.
    """
    low, high = bounds
    if math.isinf(low):
        return values + reach
    with np.errstate(all="ignore"):
        if math.isinf(high):
            least = np.maximum(low, floor) if low >= 0 else low
            above = least + (values - least) * np.exp(np.clip(reach / (values - least), -500, 500))
            return np.where(values > least, above, np.maximum(values + reach, least))
        middle, half = (low + high) / 2, (high - low) / 2
        place = (values - middle) / half
        inside = middle + half * np.tanh(np.arctanh(place) + reach / (half * (1 - place**2)))
        return np.where(np.abs(place) < 1, inside, values + reach)


def keep_in_range(row: Record, kind: Scalar, level: float, floor: float = 0.0) -> None:
    value, reach = row["estimate"], np.array((-1, 1)) * critical_value(level) * row["se"]
    low, high = kind.range
    if reach[1] > 0 and math.isfinite(low) and (math.isinf(high) or low < value < high):
        row["lower"], row["upper"] = end_in_range(
            np.array(value), reach, kind.range, floor
        ).tolist()


def with_stated(row: Record, stated: Mapping[tuple[str, str], float], level: float) -> Record:
    """The row, with what the estimator says itself of this parameter."""
    name = row["parameter"]
    if df := stated.get(("df", name)):
        row = row | with_inference([name], [row["estimate"]], [row["se"]], level, df)[0]
    keys = {"lower": "lower", "upper": "upper", "p": "p_value"}
    return row | {key: stated[kind, name] for key, kind in keys.items() if (kind, name) in stated}
