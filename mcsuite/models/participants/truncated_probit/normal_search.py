"""The search for the maximum with normal covariates: of each cohort, and under a shared rule."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....core.least_squares import whitened
from ....core.sample import Design, Sample
from ....core.statuses import Failure, Unfit
from ....likelihood.search.peaks import highest
from ....numerics.jit import Array, Mask
from ....numerics.newton import Optimum, finish, maximise_function
from ....numerics.nodes import LARGEST_INDEX_STEP, Nodes
from ....numerics.sums import Derivatives, total
from . import likelihood, starts
from .cohorts import cohort_names, cohorts_of, maps_to_cohorts, sum_over_cohorts
from .verdict import about, runaway, unidentified

# A thorough search makes as many starts as add up to this many rows.
_SEARCH_ROWS = 4_000_000


class Solution(NamedTuple):
    """One cohort's whitened rows, or nodes in their place, with its best and any lower maxima."""

    columns: Array
    weights: Array
    transform: Array
    best: Optimum
    lower_maxima: list[Optimum]

    @property
    def data(self) -> tuple[Array, Array]:
        return self.columns, self.weights

    @property
    def normal_loglik(self) -> float:
        return likelihood.normal_loglik(self.transform, total(self.weights))

    def failure(self) -> Failure | None:
        failure = unidentified(2 * self.best.value, len(self.transform) - 1)
        if failure is None and not self.best.converged:
            return runaway(self.best, self.best.point[-1])
        return failure

    def rivals(self) -> list[Optimum]:
        """Give the lower maxima, without the ripples that every sample has next to the normal."""
        return [lower for lower in self.lower_maxima if lower.value > 0.5 * self.best.value]


def _from_moments(columns: Array, weights: Array) -> tuple[Optimum, Array]:
    skewed = starts.skew_directions(columns[1:], weights)
    return finish(likelihood.search((columns, weights), starts.by_moments(skewed))), skewed


def _on_nodes(design: Design, nodes: Nodes) -> Solution | None:
    points, weights, _, width = nodes
    columns, transform = whitened(Design(design.names, points), weights)
    best, _ = _from_moments(columns, weights)
    index_step = abs(best.point[1] * transform[1, 1]) * width
    is_accurate = best.converged and index_step <= LARGEST_INDEX_STEP
    return Solution(columns, weights, transform, best, []) if is_accurate else None


def _solve(design: Design, weights: Array, thorough: bool, nodes: Nodes | None = None) -> Solution:
    if not design.names or not design.intercept:
        raise Unfit("not_identified", "The truncated Probit needs an intercept and a covariate.")
    if not (nodes or total(weights) > len(design.names) + 3):
        raise Unfit("no_data", f"There are only {total(weights):.0f} participants.")
    if nodes and (quick := _on_nodes(design, nodes)):
        return quick
    columns, transform = whitened(design, weights)
    first, skewed = _from_moments(columns, weights)
    optima = [first]
    if thorough:
        affordable = max(3, _SEARCH_ROWS // weights.size)
        for start in islice(starts.further(columns[1:], weights, skewed), affordable):
            optima.append(finish(likelihood.search((columns, weights), start[None])))
    return Solution(columns, weights, transform, *highest(optima))


class SolvedCohort(NamedTuple):
    name: str
    rows: Mask | slice
    sign: float
    design: Design
    weights: Array
    solution: Solution

    def white_rows(self) -> Array:
        return self.solution.transform.T @ self.design.matrix()

    def on_rows(self) -> "SolvedCohort":
        """Go back from any nodes to the rows. Nodes suit only the rule they were checked for."""
        return self._replace(
            solution=self.solution._replace(columns=self.white_rows(), weights=self.weights)
        )


def solve_cohorts(sample: Sample, thorough: bool) -> list[SolvedCohort]:
    """Maximise each cohort's likelihood under a rule of its own."""
    if not cohort_names(sample):
        nodes = None if thorough else sample.compressed()
        solution = _solve(sample.selection, sample.weights, thorough, nodes)
        return [SolvedCohort("", slice(None), 1.0, sample.selection, sample.weights, solution)]
    solved = []
    for name, rows, sign in cohorts_of(sample):
        design = sample.selection.keep(rows)
        weights = sample.weights[rows]
        try:
            solution = _solve(design, weights, thorough)
        except Unfit as unfit:
            raise Unfit(unfit.status, about(name, str(unfit))) from None
        solved.append(SolvedCohort(name, rows, sign, design, weights, solution))
    return solved


class SharedRule(NamedTuple):
    """A maximum for all cohorts. `maps` take its rule parameters to each cohort's whitened rule."""

    optimum: Optimum
    maps: list[Array]
    points: list[Array]

    @property
    def size(self) -> int:
        return int(self.maps[0].shape[1])

    def failure(self) -> Failure | None:
        failure = unidentified(2 * self.optimum.value, self.size - 1)
        if failure is None and not self.optimum.converged:
            return runaway(self.optimum, max(point[-1] for point in self.points))
        return failure


def _rule_maps(cohorts: Sequence[SolvedCohort], rule: str) -> list[Array]:
    """Map the shared parameters to each cohort's.

    Shared slopes are counted in the whitened units of the first cohort.
    """
    first = cohorts[0].solution.transform
    maps = []
    for number, cohort in enumerate(cohorts):
        shared = cohort.sign * np.linalg.solve(cohort.solution.transform, first)
        if rule == "common_slopes":
            intercepts = np.zeros((len(first), len(cohorts)))
            intercepts[0, number] = 1.0
            shared[0] = 0.0
            shared = np.hstack((intercepts, shared[:, 1:]))
        maps.append(shared)
    return maps


def under_shared_rule(cohorts: Sequence[SolvedCohort], rule: str) -> SharedRule:
    rule_maps = _rule_maps(cohorts, rule)
    maps = maps_to_cohorts(rule_maps, 2)
    count = rule_maps[0].shape[1]

    def gain(point: Array, _: None) -> Derivatives:
        pairs = zip(cohorts, maps, strict=True)
        terms = (
            likelihood.gain(to_cohort @ point, cohort.solution.data) for cohort, to_cohort in pairs
        )
        return sum_over_cohorts(maps, terms)

    limits = np.full(count + 2 * len(cohorts), math.inf)
    limits[:count] = 10 * likelihood.LARGEST_SLOPE
    limits[count + 1 :: 2] = likelihood.LARGEST_LOG_SD
    # Start from the rules of the cohorts that show the most truncation.
    ranked = sorted(range(len(cohorts)), key=lambda code: -cohorts[code].solution.best.value)
    optima = []
    for code in ranked[:4]:
        separate = cohorts[code].solution.best.point[:-2]
        separate = separate * min(1.0, 5.0 / float(np.linalg.norm(separate[1:])))
        start = np.zeros(limits.size)
        start[:count] = np.linalg.lstsq(rule_maps[code], separate)[0]
        if rule == "common_slopes":
            start[: len(cohorts)] = separate[0]
        optima.append(maximise_function(gain, None, start, limits))
    best, _ = highest(optima)
    return SharedRule(best, rule_maps, [to_cohort @ best.point for to_cohort in maps])
