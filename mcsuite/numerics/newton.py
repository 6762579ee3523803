"""The one optimiser: Newton's method in a trust region, stopped by the Newton decrement."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, cast

import numpy as np

from .jit import Array, Kernel, small, template, twin_of
from .matrices import (
    definite_root,
    full_rank,
    times,
    transposed_times,
    zero_matrix,
    zero_vector,
)
from .sums import Derivatives, dot

# How a search ends. FLAT: nothing left to gain, yet the steps stay long.
AT_MAXIMUM, ESCAPED, FLAT, STALLED, EXHAUSTED = range(5)
ENDINGS = ("converged", "left the allowed region", "flat", "no step improves", "too many steps")

# The decrement is the squared distance to the maximum, in standard errors.
TOLERANCE = 1e-11
_MOST_STEPS = 300
_SHORT_STEP = 1e-3

Objective = Callable[[Array, Any], Derivatives]
RawOptimum = tuple[Array, float, Array, int, Array]


class Optimum(NamedTuple):
    """Where a search ended. Each row of `steps` is a value, a decrement and a step length."""

    point: Array
    value: float
    information: Array
    ending: int
    steps: Array

    @property
    def converged(self) -> bool:
        return self.ending == AT_MAXIMUM


_searches: ContextVar[list[Optimum] | None] = ContextVar("searches", default=None)


@contextmanager
def recorded_searches() -> Iterator[list[Optimum]]:
    """Collect every search that runs inside the block."""
    searches: list[Optimum] = []
    token = _searches.set(searches)
    try:
        yield searches
    finally:
        _searches.reset(token)


def finish(raw: RawOptimum) -> Optimum:
    """Name the parts of what a compiled search returns."""
    optimum = Optimum(*raw)
    searches = _searches.get()
    if searches is not None:
        searches.append(optimum)
    return optimum


@small
def _information(hessian: Array, size: int, damping: float) -> Array:
    result = zero_matrix(size, size)
    for i in range(size):
        for j in range(size):
            result[i, j] = -hessian[i, j]
        result[i, i] += damping
    return result


@twin_of(_information)
def _information_in_numpy(hessian: Array, size: int, damping: float) -> Array:
    result = -hessian[:size, :size]
    result.flat[:: size + 1] += damping
    return result


@small
def _trust_step(
    gradient: Array, hessian: Array, free: int, radius: float
) -> tuple[Array, float, float]:
    """Find a step within about `radius`, its predicted gain, and the decrement (inf if not
    concave).

    The damping is found by the iteration of Moré and Sorensen (1983), kept inside a bracket.
    """
    step = zero_vector(gradient.size)
    decrement = math.inf
    low = 0.0
    high = np.sqrt(dot(gradient[:free], gradient)) / radius
    for i in range(free):
        high += np.sqrt(dot(hessian[i, :free], hessian[i]))
    damping = 0.0
    for _ in range(60):
        root = definite_root(_information(hessian, free, damping), 1e-15)
        proposal = -1.0
        if full_rank(root):
            half = times(root, gradient)
            for j, element in enumerate(transposed_times(root, half)):
                step[j] = element
            length = np.sqrt(dot(step, step))
            if damping == 0.0:
                decrement = dot(half, half)
            if length <= 1.1 * radius and (damping == 0.0 or length >= 0.7 * radius):
                break
            low, high = (damping, high) if length > radius else (low, damping)
            bent = times(root, step)
            proposal = damping + length * length / dot(bent, bent) * (length / radius - 1.0)
        else:
            low = damping
        damping = proposal if low < proposal < high else max(np.sqrt(low * high), 1e-3 * high)
    return step, dot(step, gradient) + 0.5 * dot(step, times(hessian, step)), decrement


@small
def _moved(point: Array, step: Array, limits: Array) -> tuple[Array, bool]:
    """Give point + step, and whether that is beyond the limits."""
    result = zero_vector(point.size)
    outside = False
    for i in range(point.size):
        result[i] = point[i] + step[i]
        outside |= abs(result[i]) > limits[i]
    return result, outside


@template
def newton(
    objective: Objective, data: Any, start: Array, limits: Array, free: int, tolerance: float
) -> RawOptimum:
    """Maximise `objective(point, data)` over the first `free` parameters.

    The search converges only where the Hessian is negative definite, the decrement is below
    `tolerance` and the step is short. It gives up when a parameter passes its limit in size.
    """
    point = start
    value, gradient, hessian = objective(point, data)
    steps = np.empty((_MOST_STEPS, 3))
    radius = 2.0
    flat_steps = 0
    taken = 0
    ending = EXHAUSTED
    while taken < _MOST_STEPS and ending == EXHAUSTED:
        step, predicted, decrement = _trust_step(gradient, hessian, free, radius)
        length = np.sqrt(dot(step, step))
        steps[taken, 0] = value
        steps[taken, 1] = decrement
        steps[taken, 2] = length
        taken += 1
        trial, outside = _moved(point, step, limits)
        flat_steps = flat_steps + 1 if 2.0 * predicted < tolerance else 0
        if decrement < tolerance and length < _SHORT_STEP:
            point = trial
            value = value + predicted
            ending = AT_MAXIMUM
        elif not math.isfinite(value + predicted) or radius < 1e-11:
            ending = STALLED
        elif flat_steps > 3:
            ending = FLAT
        else:
            trial_value, trial_gradient, trial_hessian = objective(trial, data)
            # Near the top a true gain is smaller than the rounding of the sum.
            gain = trial_value - value + 1e-11 + 1e-13 * abs(value)
            if not gain > 0.25 * predicted:
                radius = 0.3 * length
            elif gain > 0.7 * predicted:
                radius = max(radius, 2.5 * length)
            if gain > 1e-4 * predicted:
                point = trial
                value = trial_value
                gradient = trial_gradient
                hessian = trial_hessian
                if outside:
                    ending = ESCAPED
    return point, value, _information(hessian, point.size, 0.0), ending, steps[:taken]


def maximise_function(
    objective: Objective, data: Any, start: Array, limits: Array, tolerance: float = TOLERANCE
) -> Optimum:
    """Run the same search on an objective that is written in Python."""
    interpreted = cast(Kernel, newton).source
    return finish(interpreted(objective, data, start, limits, start.size, tolerance))
