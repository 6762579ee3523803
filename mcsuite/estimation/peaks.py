"""Find the several maxima that a likelihood has along the dependence between its errors."""

import math
from itertools import product

import numpy as np

from ..numerics.jit import Array
from ..numerics.newton import Optimum
from ..numerics.sums import total
from . import profile
from .problem import Problem

# A larger sample is explored on about this many of its rows, and only the peaks are climbed on all.
_EXPLORED_ROWS = 10_000
_ALL_ROWS_UP_TO = 25_000
_GOLDEN = (math.sqrt(5) - 1) / 2
_CORNER = 1.1  # atanh 0.8
_SAME_PEAK = 1e-3
# An edge that is this far below the best on the explored rows, for each of them, is not followed.
_HOPELESS = 0.02


def thinned(problem: Problem) -> Problem:
    """On rows that are spread evenly, but in step with no period that a file could have."""
    size = problem.sample.weights.size
    if size <= _ALL_ROWS_UP_TO:
        return problem
    place = np.arange(size) * _GOLDEN
    rows = place - np.floor(place) < _EXPLORED_ROWS / size
    return Problem(problem.likelihood, problem.sample.keep(rows), like=problem)


def _walk(problem: Problem, start: Array, position: int) -> list[Array]:
    def at_fixed(point: Array, alpha: float) -> Optimum:
        moved = point.copy()
        moved[position] = alpha
        return problem.climb(moved, profile.ROUGH_TOLERANCE, position)

    return profile.peaks(at_fixed, start, total(problem.sample.weights))


def peaks(problem: Problem, start: Array) -> list[Array]:
    """Starts at the peaks of the profile over each dependence, and with two, at every corner."""
    kinds = problem.likelihood.scalars
    positions = [problem.position(name) for name, kind in kinds.items() if kind.is_dependence]
    starts = [point for position in positions for point in _walk(problem, start, position)]
    for corner in product((-_CORNER, _CORNER), repeat=2) if len(positions) == 2 else ():
        starts.append(start.copy())
        starts[-1][positions] = corner
    return starts


def worth_climbing(explored: Problem, start: Array) -> list[Array]:
    """Where the distinct searches on a part of the rows end."""
    optima = [explored.climb(point) for point in (start, *peaks(explored, start))]
    optima = sorted((o for o in optima if math.isfinite(o.value)), key=lambda o: -o.value)
    kept: list[Optimum] = []
    for optimum in optima:
        loss = (optima[0].value - optimum.value) / total(explored.sample.weights)
        is_new = not kept or kept[-1].value - optimum.value > _SAME_PEAK
        if is_new and (optimum.converged or loss < _HOPELESS):
            kept.append(optimum)
    # An edge of the part may be far beyond what all the rows allow.
    for optimum in kept:
        for name, kind in explored.likelihood.scalars.items():
            if kind.is_dependence and not optimum.converged:
                position = explored.position(name)
                optimum.point[position] = np.clip(optimum.point[position], -2.0, 2.0)
    return [optimum.point for optimum in kept]


def from_a_part(problem: Problem, start: Array) -> Optimum:
    """One climb. In a large sample, a part of the rows takes it most of the way."""
    if (explored := thinned(problem)) is not problem and (near := explored.climb(start)).converged:
        start = near.point
    return problem.climb(start)


def with_rivals(problem: Problem, start: Array) -> list[Optimum]:
    """Climb from the start and from every peak."""
    explored = thinned(problem)
    if explored is problem:
        return [problem.climb(point) for point in (start, *peaks(problem, start))]
    return [problem.climb(point) for point in worth_climbing(explored, start) or [start]]
