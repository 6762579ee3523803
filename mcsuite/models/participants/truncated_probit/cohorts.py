"""Cohorts, each with a normal population of its own, under separate or shared selection rules."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....estimation import profile
from ....estimation.fit import Unfit, block_diagonal
from ....estimation.sample import Design, Sample
from ....numerics.jit import Array, Mask
from ....numerics.newton import Optimum, maximise
from ....numerics.sums import Derivatives
from . import group, likelihood

RULES = ("own", "common_slopes", "common")


class Cohort(NamedTuple):
    """`sign` is -1 for a cohort that is seen only as non-participants."""

    name: str
    where: Mask | slice
    design: Design
    weights: Array
    sign: float
    own: group.Group

    def white_rows(self) -> Array:
        return self.own.transform.T @ self.design.matrix()

    def on_rows(self) -> "Cohort":
        """With rows in place of any nodes, which suit only the rule that they were checked for."""
        return self._replace(own=self.own._replace(data=(self.white_rows(), self.weights)))


class Joint(NamedTuple):
    """A maximum for all cohorts. `maps` take its rule parameters to each cohort's whitened rule."""

    optimum: Optimum
    maps: list[Array]
    points: list[Array]


def split(sample: Sample, search: bool) -> list[Cohort]:
    """Each cohort with its own fit. A sample without cohorts is one cohort with no name."""
    if sample.cohort is None:
        found = None if search else sample.compressed()
        own = group.solve(sample.selection, sample.weights, search, found)
        return [Cohort("", slice(None), sample.selection, sample.weights, 1.0, own)]
    cohorts = []
    for code, name in enumerate(sample.cohort_names):
        rows = sample.cohort == code
        design, weights = sample.selection.keep(rows), sample.weights[rows]
        sign = 1.0 if sample.selected is None or sample.selected[rows].any() else -1.0
        try:
            own = group.solve(design, weights, search)
        except Unfit as problem:
            raise Unfit(problem.status, f"Cohort '{name}': {problem}") from None
        cohorts.append(Cohort(name, rows, design, weights, sign, own))
    return cohorts


def _rule_maps(cohorts: Sequence[Cohort], rule: str) -> list[Array]:
    """Shared slopes are counted in the whitened units of the first cohort."""
    first = cohorts[0].own.transform
    maps = []
    for number, cohort in enumerate(cohorts):
        shared = cohort.sign * np.linalg.solve(cohort.own.transform, first)
        if rule == "common_slopes":
            intercepts = np.zeros((len(first), len(cohorts)))
            intercepts[0, number], shared[0] = 1.0, 0.0
            shared = np.hstack((intercepts, shared[:, 1:]))
        maps.append(shared)
    return maps


def spread(maps: Sequence[Array], own: int) -> list[Array]:
    """The maps from (rule parameters, then `own` more for each cohort) to one cohort's."""
    slots = np.eye(own * len(maps)).reshape(len(maps), own, -1)
    return [block_diagonal(rule, slot) for rule, slot in zip(maps, slots, strict=True)]


def under_shared_rule(cohorts: Sequence[Cohort], rule: str) -> Joint:
    maps = _rule_maps(cohorts, rule)
    wide, count = spread(maps, 2), maps[0].shape[1]

    def gain(point: Array, _: None) -> Derivatives:
        value, gradient, hessian = 0.0, np.zeros(point.size), np.zeros((point.size, point.size))
        for cohort, to_own in zip(cohorts, wide, strict=True):
            part, part_gradient, part_hessian = likelihood.gain(to_own @ point, cohort.own.data)
            value += part
            gradient += part_gradient @ to_own
            hessian += to_own.T @ part_hessian @ to_own
        return value, gradient, hessian

    limits = np.full(count + 2 * len(cohorts), math.inf)
    limits[:count], limits[count + 1 :: 2] = (
        10 * likelihood.LARGEST_SLOPE,
        likelihood.LARGEST_LOG_SD,
    )
    optima = []
    for cohort, to_rule in sorted(
        zip(cohorts, maps, strict=True), key=lambda c: -c[0].own.best.value
    )[:4]:
        own_rule = cohort.own.best.point[:-2]
        own_rule = own_rule * min(1.0, 5.0 / float(np.linalg.norm(own_rule[1:])))
        start = np.zeros(limits.size)
        start[:count] = np.linalg.lstsq(to_rule, own_rule)[0]
        if rule == "common_slopes":
            start[: len(cohorts)] = own_rule[0]
        optima.append(maximise(gain, None, start, limits))
    best = profile.highest(optima)[0]
    return Joint(best, maps, [to_own @ best.point for to_own in wide])
