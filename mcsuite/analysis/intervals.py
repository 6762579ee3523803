"""Each stored fit's interval and test of a parameter, as `mcsuite fit` would give them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..inference.intervals import critical_values, end_in_range, stored_range
from ..measures.measure import Intervals, is_standard_error, test_size
from ..study.storage.columns import Fits

INTERVAL_KINDS = {
    "normal": "the estimate ± z·SE",
    "t": "Student's t on the fit's degrees of freedom",
    "transformed": "on a scale without bounds, such as log σ or atanh ρ",
    "own": "as the estimator gave them",
}


def _derived(
    fits: Fits, name: str, rule: Mapping[str, Any], level: float, null: float
) -> Intervals:
    estimates = fits.used("estimate", name)
    errors = fits.used("se", name)
    errors[~is_standard_error(errors)] = np.nan
    bounds = (-math.inf, math.inf)
    if rule["ranges"] is not None:
        bounds = stored_range(name, rule["ranges"])
    if math.isfinite(bounds[0]):
        reach = critical_values(level, fits.used("df", name)) * errors
        floor = np.zeros(1)
        if name.startswith("population") and name.endswith(".size"):  # the rows that were seen
            floor = np.nan_to_num(estimates * fits.used("estimate", f"{name[:-4]}share"))
        lower = end_in_range(estimates, -reach, bounds, floor)
        upper = end_in_range(estimates, reach, bounds, floor)
        return Intervals.between(lower, upper, null, "transformed")
    df = fits.used("df", name) if name in fits.names("df") else fits.used("df")
    reach = critical_values(level, df) * errors
    kind = "t" if np.isfinite(df).any() else "normal"
    return Intervals.between(estimates - reach, estimates + reach, null, kind)


def intervals_of(
    fits: Fits, name: str, rule: Mapping[str, Any] | None, level: float, null: float = 0.0
) -> Intervals:
    """Give each replication's confidence interval.

    `rule` is the manifest's for this estimator. A run of format 1 has none.

    An estimator's own interval holds at one level, and its own p-value tests zero.
    """
    if rule is None:
        return Intervals.normal(fits.used("estimate", name), fits.used("se", name), level, null)
    if name in fits.names("lower"):
        lower = fits.used("lower", name)
        upper = fits.used("upper", name)
        if not math.isclose(level, rule["level"]):
            lower = upper = np.full(fits.count, np.nan)
        found = Intervals.between(lower, upper, null, "own")
    else:
        found = _derived(fits, name, rule, level, null)
    if null or name not in fits.names("p_value"):
        return found
    p = fits.used("p_value", name)
    return found._replace(rejects=np.where(np.isnan(p), np.nan, p <= test_size(level)))
