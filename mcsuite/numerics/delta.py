"""The delta method, for any smooth function of the estimates."""

from collections.abc import Callable

import numpy as np

from .jit import Array

_STEP = 1e-3  # in standard errors


def delta_jacobian(
    function: Callable[[Array], Array], estimates: Array, covariance: Array
) -> Array:
    """Central differences along the axes of the covariance, which collinearity cannot upset.

    Parameters without a finite variance are held fixed.
    """
    known = np.flatnonzero((covariance.diagonal() > 0) & np.isfinite(covariance.diagonal()))
    spread = np.sqrt(covariance.diagonal()[known])
    correlation = covariance[np.ix_(known, known)] / spread / spread[:, None]
    values, axes = np.linalg.eigh(np.nan_to_num(correlation, posinf=0.0, neginf=0.0))
    result = np.zeros((function(estimates).size, estimates.size))
    for value, axis in zip(values, axes.T, strict=True):
        length = _STEP * np.sqrt(max(value, 1e-12))
        step = np.zeros(estimates.size)
        step[known] = length * axis * spread
        slope = (function(estimates + step) - function(estimates - step)) / (2 * length)
        result[:, known] += np.outer(slope, axis / spread)
    return result


def delta_method(
    function: Callable[[Array], Array], estimates: Array, covariance: Array
) -> tuple[Array, Array]:
    """Give the function's values and their covariance, which is NaN if the estimates have none."""
    slopes = delta_jacobian(function, estimates, covariance)
    filler = np.nan if np.isnan(covariance).all() else 0.0
    return function(estimates), slopes @ np.nan_to_num(covariance, nan=filler) @ slopes.T
