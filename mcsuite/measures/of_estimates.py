"""Measures of the estimates themselves (Morris, White and Crowther 2019)."""

import math

import numpy as np

from .measure import Measure, Replications, mean_truth
from .statistics import (
    Measured,
    centred_squares,
    mean,
    median,
    quantile,
    ratio_of_means,
    root_mean_square,
    sd,
    share,
)


def bias(replications: Replications) -> Measured:
    truth = replications.truth
    if isinstance(truth, int | float) and math.isfinite(truth):
        centre = mean(replications.used)
        return Measured(centre.value - truth, centre.mcse)
    return mean(replications.gaps)


def _relative_bias(replications: Replications) -> Measured:
    value, mcse = bias(replications)
    truth = mean_truth(replications.truth)
    return Measured(value / truth, mcse / abs(truth)) if truth else Measured()


def _relative_precision(replications: Replications) -> Measured:
    """Divide the reference's variance by this estimator's, on the replications that have both."""
    both = replications.has_reference
    return ratio_of_means(
        centred_squares(replications.reference[both]), centred_squares(replications.estimates[both])
    )


def _variance(replications: Replications) -> Measured:
    value, mcse = sd(replications.used)
    return Measured(value * value, 2 * value * mcse)


def _failure_rate(replications: Replications) -> Measured:
    return share(int((~replications.usable).sum()), replications.usable.size)


MEAN = Measure("mean", "Mean", lambda replications: mean(replications.used))
MEDIAN = Measure("median", "Median", lambda replications: quantile(replications.ordered, 0.5))
SD = Measure("sd", "SD", lambda replications: sd(replications.used))
BIAS = Measure("bias", "Bias", bias, ideal=lambda level: 0.0)
RELATIVE_BIAS = Measure("relative_bias", "Relative bias", _relative_bias, ideal=lambda level: 0.0)
RMSE = Measure("rmse", "RMSE", lambda replications: root_mean_square(replications.gaps))
MSE = Measure("mse", "MSE", lambda replications: mean(replications.gaps**2))
VARIANCE = Measure("variance", "Variance", _variance)
MEAN_ABSOLUTE_ERROR = Measure(
    "mean_absolute_error", "Mean abs. error", lambda replications: mean(np.abs(replications.gaps))
)
MEDIAN_ABSOLUTE_ERROR = Measure(
    "median_absolute_error",
    "Median abs. error",
    lambda replications: median(np.abs(replications.gaps)),
)
RELATIVE_PRECISION = Measure(
    "relative_precision", "Rel. precision", _relative_precision, "relative_precision_used"
)
FAILURE_RATE = Measure("failure_rate", "Failure rate", _failure_rate, "replications", is_share=True)
