"""Performance measures with their Monte Carlo standard errors (Morris, White and Crowther 2019).

Errors of measures that involve a variance come from the delta method on the replications
themselves. They equal that paper's for normal estimates, and stay right for heavy tails.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..numerics.jit import Array, Mask
from .intervals import Intervals

# An estimate this many interquartile ranges from the median is flagged, and still counted.
WILD_RANGES = 10
WILD_SE_RATIO = 100


class Measured(NamedTuple):
    value: float = math.nan
    mcse: float = math.nan


def _error(influence: Array) -> float:
    return (
        float(influence.std(ddof=1)) / math.sqrt(influence.size) if influence.size > 1 else math.nan
    )


def mean(values: Array) -> Measured:
    return Measured(float(values.mean()), _error(values)) if values.size else Measured()


def share(hits: int, count: int) -> Measured:
    return (
        Measured(hits / count, math.sqrt(hits * (count - hits) / count**3)) if count else Measured()
    )


def median(values: Array) -> Measured:
    """The error comes from the order statistics that bound a 95% interval."""
    if not values.size:
        return Measured()
    reach = min(0.5, 1 / math.sqrt(values.size))
    low, middle, high = np.quantile(values, (0.5 - reach, 0.5, 0.5 + reach))
    error = (high - low) / (4 * reach * math.sqrt(values.size)) if values.size > 1 else math.nan
    return Measured(float(middle), float(error))


def root_mean_square(values: Array) -> Measured:
    square = mean(values**2)
    root = math.sqrt(square.value)
    return Measured(root, square.mcse / (2 * root) if root else square.mcse)


def sd(values: Array) -> Measured:
    if values.size < 2:
        return Measured()
    spread = root_mean_square(values - values.mean())
    correction = math.sqrt(values.size / (values.size - 1))
    # Two values are equally far from their mean, which would claim an error of zero.
    error = spread.mcse * correction if values.size > 2 else math.nan
    return Measured(spread.value * correction, error)


def _variance_ratio(top: Array, bottom: Array) -> Measured:
    """Of the means of paired squares."""
    if top.size < 2 or not bottom.any() or not top.any():
        return Measured()
    ratio = float(top.mean() / bottom.mean())
    return Measured(ratio, ratio * _error(top / top.mean() - bottom / bottom.mean()))


def centred_squares(values: Array) -> Array:
    size = values.size
    return (values - values.mean()) ** 2 * size / (size - 1) if size > 1 else np.zeros(size)


def relative_precision(estimates: Array, reference: Array) -> Measured:
    """The reference's variance over this estimator's, on the replications that have both."""
    both = np.isfinite(estimates) & np.isfinite(reference)
    return _variance_ratio(centred_squares(reference[both]), centred_squares(estimates[both]))


def wild(estimates: Array, errors: Array) -> int:
    if estimates.size < 10:
        return 0
    low, middle, high = np.quantile(estimates, (0.25, 0.5, 0.75))
    flagged = np.abs(estimates - middle) > WILD_RANGES * ((high - low) or math.inf)
    if np.isfinite(errors).any():
        flagged |= errors > WILD_SE_RATIO * np.nanmedian(errors)
    return int(flagged.sum())


def flattened(measures: dict[str, Measured]) -> dict[str, float]:
    return {
        name + suffix: number
        for name, measured in measures.items()
        for suffix, number in zip(("", "_mcse"), measured, strict=True)
    }


def is_standard_error(errors: Array) -> Mask:
    return np.isfinite(errors) & (errors > 0)


def _covering(intervals: Intervals, value: float | Array) -> Measured:
    judged = ~np.isnan(intervals.lower) & np.isfinite(value)
    hits = (intervals.lower <= value) & (value <= intervals.upper) & judged
    return share(int(hits.sum()), int(judged.sum()))


def rejections(rejects: Array) -> Measured:
    return share(int((rejects == 1).sum()), int((~np.isnan(rejects)).sum()))


def of_intervals(intervals: Intervals, truth: float | Array) -> dict[str, Measured]:
    widths = intervals.upper - intervals.lower
    return {
        "coverage": _covering(intervals, truth),
        "rejection": rejections(intervals.rejects),
        "interval_width": mean(widths[~np.isnan(intervals.lower)]),
    }


def mean_truth(truth: float | Array) -> float:
    return truth if isinstance(truth, int | float) else mean(truth[np.isfinite(truth)]).value


def performance(
    estimates: Array,
    errors: Array,
    truth: float | Array,
    level: float,
    intervals: Intervals | None = None,
) -> dict[str, Any]:
    """Every measure of one parameter. NaN marks a failed fit, or a missing error or truth.

    The truth may be each replication's own. The intervals are by default the normal ones.
    """
    intervals = intervals or Intervals.normal(estimates, errors, level, 0.0)
    used, gaps, target = np.isfinite(estimates), estimates - truth, mean_truth(truth)
    estimates, errors, gaps = estimates[used], errors[used], gaps[np.isfinite(gaps)]
    with_error = is_standard_error(errors)
    paired, known = estimates[with_error], errors[with_error]
    centre, bias, by_interval = mean(estimates), mean(gaps), of_intervals(intervals, truth)
    if isinstance(truth, int | float) and math.isfinite(truth):
        bias = Measured(centre.value - truth, centre.mcse)
    calibration = _variance_ratio(known**2, centred_squares(paired))
    ratio = math.sqrt(calibration.value)
    unbiased = centre.value if isinstance(truth, int | float) else truth + bias.value
    measures = {
        "mean": centre,
        "median": median(estimates),
        "mean_se": mean(known),
        "sd": sd(estimates),
        "bias": bias,
        "relative_bias": Measured(bias.value / target, bias.mcse / abs(target))
        if target
        else Measured(),
        "model_se": root_mean_square(known),
        "model_se_error": Measured(ratio - 1, calibration.mcse / (2 * ratio)),
        "rmse": root_mean_square(gaps),
        "median_absolute_error": median(np.abs(gaps)),
        "coverage": by_interval["coverage"],
        "bias_eliminated_coverage": _covering(intervals, unbiased),
        **by_interval,
    }
    counts = {"used": estimates.size, "failed": used.size - estimates.size, "used_se": known.size}
    return {
        **counts,
        "wild": wild(estimates, errors),
        **flattened(measures),
        "interval": intervals.kind,
        "used_interval": int((~np.isnan(intervals.lower)).sum()),
        "used_rejection": int((~np.isnan(intervals.rejects)).sum()),
    }


def by_level(measured: dict[float, dict[str, Measured]]) -> dict[str, dict[str, float]]:
    """Such as {"coverage_by_level": {"0.9": ...}}, if there are several levels."""
    result: dict[str, dict[str, float]] = {}
    for level, own in measured.items() if len(measured) > 1 else ():
        for name, (value, mcse) in own.items():
            result.setdefault(f"{name}_by_level", {})[f"{level:g}"] = value
            result.setdefault(f"{name}_by_level_mcse", {})[f"{level:g}"] = mcse
    return result
