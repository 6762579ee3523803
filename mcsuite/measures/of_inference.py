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
    lower, upper, _, _ = replications.intervals
    return mean((upper - lower)[~np.isnan(lower)])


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
