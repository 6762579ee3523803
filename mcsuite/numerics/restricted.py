"""Maximise with some parameters held, where the search runs on other coordinates than those.

The parameters are r(x). The elements of x from `split` on are scalars, each of which decides one
parameter. Given the scalars, the parameters before `split` are affine in the elements before it,
and their slopes change with the scalars only by a factor for each parameter. So a held scalar is a
fixed element of x, and held coefficients are met exactly by one linear step.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .jit import Array
from .newton import Optimum, maximise_function
from .sums import Derivatives

_STEP = 1e-6
_FARTHEST = 1e9


class Restricted(NamedTuple):
    """The optimum in the free coordinates, its point x, and the slopes of x in those."""

    optimum: Optimum
    point: Array
    basis: Array


def _directions(slopes: Array, free_scalars: Sequence[int], split: int) -> tuple[Array, Array]:
    """Give orthonormal directions: those that move the held coefficients, and the free ones."""
    count, size = slopes.shape
    axes = np.eye(size)
    if count:
        axes[:split, :split] = np.linalg.qr(slopes[:, :split].T, mode="complete").Q
    return axes[:, :count], axes[:, [*range(count, split), *free_scalars]]


def maximise_restricted(
    objective: Callable[[Array], Derivatives],
    reported: Callable[[Array], tuple[Array, Array]],
    start: Array,
    held: Sequence[int],
    split: int,
) -> Restricted:
    """Keep the `held` parameters as they are at `start`. `reported` gives r and its Jacobian."""
    coefficients = [place for place in held if place < split]
    free_scalars = [place for place in range(split, start.size) if place not in held]
    targets, jacobian = reported(start)
    across, along = _directions(jacobian[coefficients], free_scalars, split)

    def on_surface(free: Array) -> tuple[Array, Array, Array]:
        """Give x, its slopes in the free coordinates, and those in the held coefficients."""
        point = start + along @ free
        values, slopes = reported(point)
        correction = across @ np.linalg.inv(slopes[coefficients] @ across)
        point += correction @ (targets - values)[coefficients]
        return point, along - correction @ reported(point)[1][coefficients] @ along, correction

    def surface_curvature(point: Array, multipliers: Array) -> Array:
        """Give the Hessian of the held coefficients, weighted by Lagrange's multipliers."""
        curvature = np.zeros((point.size, point.size))
        for place in free_scalars:
            step = np.zeros(point.size)
            step[place] = _STEP * (abs(point[place]) or 1.0)
            change = reported(point + step)[1] - reported(point - step)[1]
            row = multipliers @ change[coefficients] / (2 * step[place])
            curvature[place] = curvature[:, place] = row
        return curvature

    def restricted(free: Array, _: None) -> Derivatives:
        point, basis, correction = on_surface(free)
        value, gradient, hessian = objective(point)
        if coefficients:
            hessian = hessian - surface_curvature(point, gradient @ correction)
        return value, gradient @ basis, basis.T @ hessian @ basis

    count = along.shape[1]
    optimum = maximise_function(restricted, None, np.zeros(count), np.full(count, _FARTHEST))
    point, basis, _ = on_surface(optimum.point)
    return Restricted(optimum, point, basis)
