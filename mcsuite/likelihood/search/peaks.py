"""Find the several maxima that a likelihood has along the dependence between its errors.

At a fixed ρ the likelihoods of Heckman's, the treatment and the censored Probit model are concave
in the other parameters, so a walk along ρ shows every peak that is wider than its steps.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ...numerics.jit import Array
from ...numerics.newton import Optimum
from ...numerics.sums import total
from ..problem import Problem

# Values of atanh ρ; the last is ρ = 0.999998.
_GRID = (0.25, 0.5, 0.8, 1.1, 1.5, 1.9, 2.4, 3.0, 3.7, 4.5, 5.6, 7.0)
# The walk turns back once it has lost this much per row and is still going down.
_HOPELESS_WALK = 0.1
_ROUGH_TOLERANCE = 1e-3
# A larger sample is explored on about this many of its rows, and only the peaks are climbed on all.
_EXPLORED_ROWS = 10_000
_ALL_ROWS_UP_TO = 25_000
GOLDEN = (math.sqrt(5) - 1) / 2
_CORNER = 1.1  # atanh 0.8
_SAME_PEAK = 1e-3
# An edge that is this far below the best on the explored rows, for each of them, is not followed.
_HOPELESS_EDGE = 0.02


def highest(optima: Sequence[Optimum]) -> tuple[Optimum, list[Optimum]]:
    """Give the best of several searches, and the distinct interior maxima below it."""
    finite = [optimum for optimum in optima if math.isfinite(optimum.value)]
    if len(optima) == 1 or not finite:
        return optima[0], []
    # A search that stopped on the way to a maximum must not outrank it by rounding.
    best, *others = sorted(finite, key=lambda optimum: -optimum.value - 1e-7 * optimum.converged)
    distinct = [best]
    for optimum in others:
        if optimum.converged and distinct[-1].value - optimum.value > 1e-5:
            distinct.append(optimum)
    return best, distinct[1:]


def lower_maxima_warnings(descriptions: Sequence[str]) -> list[str]:
    if not descriptions:
        return []
    listed = "; ".join(descriptions[:5])
    return [
        f"The likelihood has a lower local maximum too, which other programs may report: {listed}."
    ]


def thinned(problem: Problem) -> Problem:
    """Keep some rows of a large sample: evenly spread, but in step with no period of a file."""
    size = problem.sample.weights.size
    if size <= _ALL_ROWS_UP_TO:
        return problem
    place = np.arange(size) * GOLDEN
    rows = place - np.floor(place) < _EXPLORED_ROWS / size
    return Problem(problem.likelihood, problem.sample.keep(rows), like=problem)


def _walk(problem: Problem, start: Array, position: int) -> list[Optimum]:
    """Maximise with the dependence at `position` held at each value of the grid, in order."""

    def holding(point: Array, alpha: float) -> Optimum:
        moved = point.copy()
        moved[position] = alpha
        return problem.search(moved, _ROUGH_TOLERANCE, held=position)

    hopeless = _HOPELESS_WALK * total(problem.sample.weights)
    profile = {0.0: holding(start, 0.0)}
    for sign in (-1, 1):
        previous = profile[0.0]
        for alpha in _GRID:
            current = profile[sign * alpha] = holding(previous.point, sign * alpha)
            loss = max(optimum.value for optimum in profile.values()) - current.value
            is_falling = current.value < previous.value and loss > hopeless
            if (alpha > 1.0 and is_falling) or math.isnan(current.value):
                break
            previous = current
    return [profile[alpha] for alpha in sorted(profile) if not math.isnan(profile[alpha].value)]


def _dependences(problem: Problem) -> list[int]:
    scalars = problem.likelihood.scalars
    return [problem.position(name) for name, scalar in scalars.items() if scalar.is_dependence]


def peaks(problem: Problem, start: Array) -> list[Array]:
    """Give starts at the peaks of the profile over each dependence; with two, at every corner."""
    positions = _dependences(problem)
    starts = []
    for position in positions:
        walk = _walk(problem, start, position)
        values = [-math.inf, *(optimum.value for optimum in walk), -math.inf]
        for optimum, before, after in zip(walk, values, values[2:], strict=False):
            if before <= optimum.value >= after:
                starts.append(optimum.point)
    if len(positions) == 2:
        for corner in product((-_CORNER, _CORNER), repeat=2):
            point = start.copy()
            point[positions] = corner
            starts.append(point)
    return starts


def _distinct_ends(explored: Problem, start: Array) -> list[Array]:
    """Say where the distinct searches on a part of the rows end."""
    optima = [explored.search(point) for point in (start, *peaks(explored, start))]
    optima = [optimum for optimum in optima if math.isfinite(optimum.value)]
    optima.sort(key=lambda optimum: -optimum.value)
    kept: list[Optimum] = []
    for optimum in optima:
        loss = (optima[0].value - optimum.value) / total(explored.sample.weights)
        is_new = not kept or kept[-1].value - optimum.value > _SAME_PEAK
        if is_new and (optimum.converged or loss < _HOPELESS_EDGE):
            kept.append(optimum)
    # An edge of the part may be far beyond what all the rows allow.
    positions = _dependences(explored)
    for optimum in kept:
        if not optimum.converged:
            optimum.point[positions] = np.clip(optimum.point[positions], -2.0, 2.0)
    return [optimum.point for optimum in kept]


def search_once(problem: Problem, start: Array) -> Optimum:
    """Search from one start. In a large sample, a part of the rows takes it most of the way."""
    explored = thinned(problem)
    if explored is not problem:
        near = explored.search(start)
        if near.converged:
            start = near.point
    return problem.search(start)


def search_all_peaks(problem: Problem, start: Array) -> list[Optimum]:
    """Search from the start and from every peak."""
    explored = thinned(problem)
    if explored is problem:
        starts = [start, *peaks(problem, start)]
    else:
        starts = _distinct_ends(explored, start) or [start]
    return [problem.search(point) for point in starts]
