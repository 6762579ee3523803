"""Test statistics, p-values and confidence intervals of single parameters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from ..core.fit import Stated
from ..core.parameters import Kind, Parameter, split_name, untagged, usual_kind
from ..numerics.jit import Array
from ..records import Record

Range = tuple[float, float]


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + level / 2)


def with_inference(
    names: Iterable[str],
    estimates: Iterable[float],
    errors: Iterable[float],
    level: float,
    df: float = math.inf,
) -> list[Record]:
    """Give each estimate its z, p and interval. They use Student's t if `df` is finite."""
    reach = critical_value(level)
    rows = []
    if math.isfinite(df):
        from scipy.special import stdtr, stdtrit

        reach = float(stdtrit(df, 0.5 + level / 2))
    for name, estimate, se in zip(names, map(float, estimates), map(float, errors), strict=True):
        z = estimate / se if se else math.nan
        p = float(2 * stdtr(df, -abs(z))) if math.isfinite(df) else math.erfc(abs(z) / math.sqrt(2))
        interval = {"lower": estimate - reach * se, "upper": estimate + reach * se}
        rows.append({"parameter": name, "estimate": estimate, "se": se, "z": z, "p": p, **interval})
    return rows


def stored_range(name: str, declared: Mapping[str, Sequence[float | None]]) -> Range:
    """Give a stored parameter's range. A manifest declares those of `errors.*`, None for no end."""
    block, term = split_name(name)
    if untagged(block) != "errors" or term not in declared:
        return usual_kind(name).range
    low, high = declared[term]
    return -math.inf if low is None else low, math.inf if high is None else high


def critical_values(level: float, df: Array) -> Array:
    """Give Student's critical values, or the normal one where `df` is not finite."""
    values = np.full(df.shape, critical_value(level))
    finite = np.isfinite(df)
    if finite.any():
        from scipy.special import stdtrit

        distinct, places = np.unique(df[finite], return_inverse=True)
        values[finite] = stdtrit(distinct, 0.5 + level / 2)[places]
    return values


def end_in_range(values: Any, reach: Any, bounds: Range, floor: Any = 0.0) -> Any:
    """Give the end `values + reach` of an interval, but taken on an unbounded scale, as in Stata.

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
        middle = (low + high) / 2
        half = (high - low) / 2
        place = (values - middle) / half
        inside = middle + half * np.tanh(np.arctanh(place) + reach / (half * (1 - place**2)))
        return np.where(np.abs(place) < 1, inside, values + reach)


def parameter_row(
    parameter: Parameter, estimate: float, se: float, level: float, df: float, stated: Stated
) -> Record:
    """Give a test of the parameter's null, if it has one, and an interval within its range.

    Both are taken on a scale without bounds, so they agree. What is `stated` goes before them.
    """
    low, high = parameter.kind.range
    is_bounded = math.isfinite(low)
    df = stated.df or (math.inf if is_bounded else df)
    [row] = with_inference([parameter.name], [estimate], [se], level, df)
    if is_bounded and se > 0 and (math.isinf(high) or low < estimate < high):
        reach = np.array((-se, se)) * critical_values(level, np.array([df]))
        ends = end_in_range(np.array(estimate), reach, (low, high), parameter.floor)
        row["lower"], row["upper"] = ends.tolist()
    distance, its_error = from_null(parameter, estimate, se)
    [test] = with_inference([parameter.name], [distance], [its_error], level, df)
    given = {"lower": stated.lower, "upper": stated.upper, "p": stated.p_value}
    row |= {"z": test["z"], "p": test["p"]}
    return row | {key: value for key, value in given.items() if value is not None}


def from_null(parameter: Parameter, estimate: float, se: float) -> tuple[float, float]:
    """Give the distance from the null, and its error. A correlation's are those of its atanh."""
    if parameter.kind is Kind.CORRELATION and abs(estimate) < 1:
        return math.atanh(estimate), se / (1 - estimate**2)
    return math.nan if parameter.null is None else estimate - parameter.null, se
