"""R² and the F test of a least-squares fit."""

import math

import numpy as np

from ..estimation.fit import CONVERGED, Test
from .fitted import Fitted
from .wald import Untestable, linear_test

OVERALL_F = "slopes_zero_f"


def r_squared(fitted: Fitted) -> dict[str, float]:
    """Of the outcome less any offset; about zero if there is no intercept, as in R and Stata."""
    if not fitted.estimator.least_squares or fitted.fit.status != CONVERGED:
        return dict.fromkeys(("r_squared", "adjusted_r_squared"), math.nan)
    sample, n = fitted.data.sample, fitted.data.nobs
    design, matrix = sample.outcome, sample.outcome.matrix()
    response = sample.observed() - (0.0 if design.offset is None else design.offset)
    residuals = response - fitted.fit.estimates[: len(matrix)] @ matrix
    centre = np.average(response, weights=sample.weights) if design.intercept else 0.0
    squares = float(sample.weights @ (response - centre) ** 2)
    unexplained = float(sample.weights @ residuals**2) / (squares or math.nan)
    return {
        "r_squared": 1 - unexplained,
        "adjusted_r_squared": 1 - unexplained * (n - design.intercept) / (n - len(matrix)),
    }


def overall_tests(fitted: Fitted) -> list[Test]:
    """That every slope is zero, by the fit's own covariance; none if that is singular."""
    fit, design = fitted.fit, fitted.data.sample.outcome
    if not (math.isfinite(fit.residual_df) and fit.status == CONVERGED and design.names):
        return []
    slopes = np.eye(len(fit.names))[int(design.intercept) :][: len(design.names)]
    try:
        return [linear_test(fitted, OVERALL_F, slopes, np.zeros(len(slopes)))]
    except Untestable:
        return []
