"""Least squares: y = x'β + σe, with σ² estimated on n - k degrees of freedom."""

import math

import numpy as np

from ...estimation import predictions
from ...estimation.fit import Fit, block_diagonal
from ...estimation.least_squares import regress
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...numerics.jit import Array
from ...numerics.special import LOG_ROOT_TWO_PI
from ...numerics.sums import total


def without_offset(sample: Sample) -> Array:
    """The part of the outcome that the coefficients are to explain."""
    offset = sample.outcome.offset
    return sample.observed() if offset is None else sample.observed() - offset


def fit_ols(sample: Sample) -> Fit:
    regression = regress(sample.outcome, without_offset(sample), sample.weights)
    residuals, size = regression.residuals, total(sample.weights)
    squares = float(sample.weights @ residuals**2)
    df = size - len(regression.coefficients)
    sigma = math.sqrt(squares / df)

    def influence() -> Array:
        of_sigma = (residuals**2 - squares / size) / (2 * df * (sigma or math.nan))
        return np.vstack((regression.bread @ (regression.columns * residuals), of_sigma))

    unscaled = block_diagonal(regression.bread @ regression.transform.T, np.array([[0.5 / df]]))
    return Fit(
        (*sample.outcome.parameters("outcome"), "errors.sigma"),
        np.concatenate((regression.coefficients, (sigma,))),
        sigma**2 * unscaled,
        influence,
        -size * (LOG_ROOT_TWO_PI + 0.5 + 0.5 * math.log(squares / size or math.nan)),
        len(unscaled),
        residual_df=df,
    )


OLS = Estimator(
    "ols",
    "Least squares on the rows whose outcome is seen",
    fit_ols,
    outcome="selected",
    least_squares=True,
    offsets=("outcome",),
    predictions=predictions.LINEAR,
)
