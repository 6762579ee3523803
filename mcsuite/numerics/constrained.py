"""Maximise on a curved surface c(x) = 0, of which only c and its Jacobian are known."""

import math
from collections.abc import Callable

import numpy as np

from .jit import Array
from .newton import Optimum, maximise_function
from .sums import Derivatives

Constraint = Callable[[Array], tuple[Array, Array]]

_MET = 1e-9  # in standard errors
_MOST_STEPS = 60
_FARTHEST = 1e9
_STEP = 1e-4


def _onto(constraint: Constraint, point: Array, across: Array, scale: Array) -> Array | None:
    """Move along `across` until the constraint is met, by Newton's method with halving."""
    gap, slopes = constraint(point)
    for _ in range(_MOST_STEPS):
        distance = np.linalg.norm(gap / scale)
        if distance < _MET:
            return point
        if not np.isfinite(slopes).all():
            return None
        step = across @ np.linalg.lstsq(slopes @ across / scale[:, None], gap / scale)[0]
        for _ in range(_MOST_STEPS):
            gap, slopes = constraint(point - step)
            if np.linalg.norm(gap / scale) < distance:
                break
            step = step / 2
        else:
            return point if distance < 1e4 * _MET else None
        point = point - step
    return None


def maximise_constrained(
    objective: Callable[[Array], Derivatives], constraint: Constraint, peak: Array
) -> tuple[Optimum, Array] | None:
    """Go from the free `peak` to the highest point nearby that meets the constraint, if any does.

    The optimum is in coordinates along the surface; the point x comes with it.
    """
    curvatures, axes = np.linalg.eigh(-objective(peak)[2])
    root = axes / np.sqrt(np.maximum(curvatures, 1e-12 * curvatures.max()))
    slopes = constraint(peak)[1] @ root
    scale = np.linalg.norm(slopes, axis=1)
    count = len(slopes)
    directions = root @ np.linalg.qr(slopes.T, mode="complete").Q
    across = directions[:, :count]
    along = directions[:, count:]
    start = _onto(constraint, peak, across, scale)
    if start is None:
        return None

    def on_surface(free: Array, _: None) -> Derivatives:
        point = _onto(constraint, start + along @ free, across, scale)
        if point is None:
            return math.nan, np.zeros(free.size), -np.eye(free.size)
        value, gradient, hessian = objective(point)
        slopes = constraint(point)[1]
        correction = across @ np.linalg.pinv(slopes @ across / scale[:, None]) / scale
        basis = along - correction @ slopes @ along
        multipliers = gradient @ correction
        bends = [multipliers @ (constraint(point + _STEP * axis)[1] - slopes) for axis in basis.T]
        bending = np.reshape(bends, basis.T.shape) @ basis / _STEP
        return value, gradient @ basis, basis.T @ hessian @ basis - (bending + bending.T) / 2

    size = along.shape[1]
    optimum = maximise_function(on_surface, None, np.zeros(size), np.full(size, _FARTHEST))
    point = _onto(constraint, start + along @ optimum.point, across, scale)
    return None if point is None else (optimum, point)
