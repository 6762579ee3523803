"""The delta method, for any smooth function of the estimates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..numerics.jit import Array
from .fit import Fit

_STEP = 1e-3  # in standard errors


def jacobian(function: Callable[[Array], Array], estimates: Array, covariance: Array) -> Array:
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


def propagate(
    function: Callable[[Array], Array], estimates: Array, covariance: Array
) -> tuple[Array, Array]:
    """The function's values and their covariance; NaN if the estimates have none."""
    slopes = jacobian(function, estimates, covariance)
    filler = np.nan if np.isnan(covariance).all() else 0.0
    return function(estimates), slopes @ np.nan_to_num(covariance, nan=filler) @ slopes.T


def extended(fit: Fit, names: tuple[str, ...], function: Callable[[Array], Array]) -> Fit:
    """The fit with functions of its estimates as further parameters."""
    slopes = np.vstack((np.eye(len(fit.names)), jacobian(function, fit.estimates, fit.covariance)))
    influence = fit.influence
    return replace(
        fit,
        names=fit.names + names,
        estimates=np.concatenate((fit.estimates, function(fit.estimates))),
        covariance=slopes @ fit.covariance @ slopes.T,
        influence=influence and (lambda: slopes @ influence()),
    )
