"""Each stored fit's interval and test of a parameter, as `mcsuite fit` would give them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..inference.intervals import Range, critical_values, end_in_range, stored_range
from ..measures.measure import Intervals, is_standard_error, test_size
from ..numerics.jit import Array
from ..study.storage.columns import Fits

# The manifest's for an estimator. Fits of format 1 have none, and their intervals are normal.
Rule = Mapping[str, Any] | None
INTERVAL_KINDS = {
    "normal": "the estimate ± z·SE",
    "t": "Student's t on the fit's degrees of freedom",
    "transformed": "on a scale without bounds, such as log σ or atanh ρ",
    "own": "as the estimator gave them",
}


class _Basis(NamedTuple):
    """What derived intervals and p-values rest on. `floor` is a lower bound that the data give."""

    estimates: Array
    errors: Array
    df: Array
    bounds: Range
    floor: Array


def _basis(fits: Fits, name: str, rule: Rule) -> _Basis:
    estimates = fits.used("estimate", name)
    errors = fits.used("se", name)
    errors[~is_standard_error(errors)] = np.nan
    bounds = (-math.inf, math.inf)
    floor = np.zeros(1)
    if rule is None:
        return _Basis(estimates, errors, np.full(1, np.nan), bounds, floor)
    if rule["ranges"] is not None:
        bounds = stored_range(name, rule["ranges"])
    has_own_df = math.isfinite(bounds[0]) or name in fits.names("df")
    df = fits.used("df", name) if has_own_df else fits.used("df")
    if name.startswith("population") and name.endswith(".size"):  # the rows that were seen
        floor = np.nan_to_num(estimates * fits.used("estimate", f"{name[:-4]}share"))
    return _Basis(estimates, errors, df, bounds, floor)


def _derived(basis: _Basis, level: float, null: float) -> Intervals:
    estimates, errors, df, bounds, floor = basis
    reach = critical_values(level, df) * errors
    kind = "t" if np.isfinite(df).any() else "normal"
    lower, upper = (end_in_range(estimates, end, bounds, floor) for end in (-reach, reach))
    return Intervals.between(
        lower, upper, null, "transformed" if math.isfinite(bounds[0]) else kind
    )


def _statistics(basis: _Basis, null: float) -> Array:
    """Give each distance from the null in standard errors, on the scale of the interval."""
    estimates, errors, _, (low, high), floor = basis
    if math.isinf(low):
        return (estimates - null) / errors
    if math.isinf(high):
        least = np.maximum(low, floor) if low >= 0 else low
        ratios = np.where(null > least, (estimates - least) / (null - least), np.nan)
        return np.asarray(np.log(ratios) * (estimates - least) / errors)
    middle, half = (low + high) / 2, (high - low) / 2
    places = (estimates - middle) / half
    of_null = math.atanh((null - middle) / half) if low < null < high else math.nan
    return np.asarray((np.arctanh(places) - of_null) * half * (1 - places**2) / errors)


def has_own_p(fits: Fits, name: str) -> bool:
    return name in fits.names("p_value")


def uses_own_p(fits: Fits, name: str, rule: Rule, null: float) -> bool:
    """An estimator's own p-value tests zero. That of an exported study tests the study's null."""
    return bool(rule and has_own_p(fits, name) and (not null or rule.get("p_tests_null")))


def p_values_of(fits: Fits, name: str, rule: Rule, null: float) -> Array:
    """Give each replication's p-value against the null: the one that agrees with its interval."""
    from scipy.special import ndtr, stdtr

    if uses_own_p(fits, name, rule, null):
        return fits.used("p_value", name)
    if rule and name in fits.names("lower"):
        return np.full(fits.count, np.nan)
    basis = _basis(fits, name, rule)
    below = -np.abs(_statistics(basis, null))
    has_df = np.isfinite(basis.df)
    return np.asarray(2 * np.where(has_df, stdtr(basis.df, below), ndtr(below)))


def intervals_of(fits: Fits, name: str, rule: Rule, level: float, null: float) -> Intervals:
    """Give each replication's confidence interval. An estimator's own holds at one level."""
    if rule and name in fits.names("lower"):
        lower = fits.used("lower", name)
        upper = fits.used("upper", name)
        if not math.isclose(level, rule["level"]):
            lower = upper = np.full(fits.count, np.nan)
        found = Intervals.between(lower, upper, null, "own")
    else:
        found = _derived(_basis(fits, name, rule), level, null)
    if not uses_own_p(fits, name, rule, null):
        return found
    p = fits.used("p_value", name)
    return found._replace(rejects=np.where(np.isnan(p), np.nan, p <= test_size(level)))
