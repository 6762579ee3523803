"""Measures of standard errors, confidence intervals and tests."""

import math
from dataclasses import replace

import numpy as np

from ..numerics.jit import Array
from .measure import Intervals, Measure, Replications, test_size
from .of_estimates import bias
from .statistics import (
    Measured,
    centred_squares,
    mean,
    median,
    ratio_of_means,
    root_mean_square,
    sd,
    share,
)


def _standard_errors(replications: Replications) -> Array:
    return replications.standard_errors[replications.has_error]


def _model_se_error(replications: Replications) -> Measured:
    """Give the relative error of the standard errors, against the SD of the same fits."""
    squares = centred_squares(replications.estimates[replications.has_error])
    variance_ratio = ratio_of_means(_standard_errors(replications) ** 2, squares)
    ratio = math.sqrt(variance_ratio.value)
    return Measured(ratio - 1, variance_ratio.mcse / (2 * ratio))


def _bootstrap_sd(replications: Replications) -> Measured:
    return median(replications.bootstrap_sds[np.isfinite(replications.bootstrap_sds)])


def _covering(intervals: Intervals, value: float | Array) -> Measured:
    judged = ~np.isnan(intervals.lower) & np.isfinite(value)
    hits = (intervals.lower <= value) & (value <= intervals.upper) & judged
    return share(int(hits.sum()), int(judged.sum()))


def _bias_eliminated_coverage(replications: Replications) -> Measured:
    if isinstance(replications.truth, int | float):
        return _covering(replications.intervals, mean(replications.used).value)
    return _covering(replications.intervals, replications.truth + bias(replications).value)


def _rejection(replications: Replications) -> Measured:
    rejects = replications.intervals.rejects
    return share(int((rejects == 1).sum()), int((~np.isnan(rejects)).sum()))


def _interval_width(replications: Replications) -> Measured:
    intervals = replications.intervals
    return mean(intervals.widths[~np.isnan(intervals.lower)])


def _power_at(size: float, p: Array, null: Array) -> float:
    """Give the power of the test that rejects this share of the sorted `null`. Ties are split."""
    critical = null[min(int(size * null.size), null.size - 1)]
    at_critical = (size * null.size - (null < critical).sum()) / (null == critical).sum()
    return float((p < critical).mean() + at_critical * (p == critical).mean())


def size_adjusted_power(p: Array, under_null: Array, size: float) -> Measured:
    """Count rejections at the critical value that the null's own p-values give.

    The error includes that of the critical value, through the slope of power in size.
    """
    is_null = np.array_equal(p, under_null, equal_nan=True)
    p = p[~np.isnan(p)]
    null = np.sort(under_null[~np.isnan(under_null)])
    if not p.size or null.size * size < 1:
        return Measured()
    if is_null:
        return Measured(size, 0.0)
    power = _power_at(size, p, null)
    size_error = math.sqrt(size * (1 - size) / null.size)
    low, high = max(size - 2 * size_error, 0.0), min(size + 2 * size_error, 1.0)
    slope = (_power_at(high, p, null) - _power_at(low, p, null)) / (high - low)
    return Measured(power, math.hypot(math.sqrt(power * (1 - power) / p.size), slope * size_error))


def _size_adjusted_power(replications: Replications) -> Measured:
    if (null := replications.under_null()) is None:
        return Measured()
    return size_adjusted_power(replications.p_values, null, test_size(replications.level))


MEAN_SE = Measure(
    "mean_se", "Mean SE", lambda replications: mean(_standard_errors(replications)), "used_se"
)
MODEL_SE = Measure(
    "model_se",
    "Model SE",
    lambda replications: root_mean_square(_standard_errors(replications)),
    "used_se",
)
MODEL_SE_ERROR = Measure(
    "model_se_error", "Model SE error", _model_se_error, "used_se", ideal=lambda level: 0.0
)
BOOTSTRAP_SD = Measure("bootstrap_sd", "Bootstrap SD", _bootstrap_sd, "bootstrap_used")
COVERAGE = Measure(
    "coverage",
    "Coverage",
    lambda replications: _covering(replications.intervals, replications.truth),
    "used_interval",
    is_share=True,
    ideal=lambda level: level,
)
BIAS_ELIMINATED_COVERAGE = replace(
    COVERAGE,
    name="bias_eliminated_coverage",
    title="Centred coverage",
    compute=_bias_eliminated_coverage,
)
REJECTION = Measure(
    "rejection",
    "Rejection",
    _rejection,
    "used_rejection",
    is_share=True,
    ideal=test_size,
    synonyms=("power", "size"),
)
SIZE_ADJUSTED_POWER = Measure(
    "size_adjusted_power",
    "Size-adjusted power",
    _size_adjusted_power,
    "used_rejection",
    is_share=True,
    ideal=test_size,
)
SD_OF_SE = Measure(
    "sd_of_se", "SD of SE", lambda replications: sd(_standard_errors(replications)), "used_se"
)
INTERVAL_WIDTH = Measure("interval_width", "Interval width", _interval_width, "used_interval")


def _warned(replications: Replications) -> Measured:
    warned = replications.warned
    return share(int((warned == 1).sum()), int((~np.isnan(warned)).sum()))


WARNED = Measure("warned", "Warned", _warned, "replications", is_share=True)
COVERAGE_UNWARNED = replace(
    COVERAGE,
    name="coverage_unwarned",
    title="Coverage if not warned",
    compute=lambda replications: _covering(replications.unwarned_intervals, replications.truth),
    denominator="used_unwarned",
)
