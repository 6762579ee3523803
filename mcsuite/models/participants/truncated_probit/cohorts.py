"""The cohorts of a sample, each with a population of its own, and the chance in their sizes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....core.fit import Fit
from ....core.inputs import COHORT
from ....core.parameters import tagged
from ....core.sample import Sample
from ....core.sampling import Sampling, sandwich_of
from ....core.statuses import BOUNDARY, Failure
from ....numerics.jit import Array, Mask
from ....numerics.sums import Derivatives
from ...normal_population import population_parameters, total_parameters
from .verdict import LEAST_SHARE, VANISHING_SHARE, about

RULES = ("own", "common_slopes", "common")


class CohortRows(NamedTuple):
    """A sample without cohorts is one cohort with no name.

    `sign` is -1 for a cohort that is seen only as non-participants.
    """

    name: str
    rows: Mask
    sign: float

    def places(self, fit: Fit, covariates: tuple[str, ...]) -> list[int]:
        """Find the cohort's parameters in a fit, in the order of `population_parameters`."""
        has_df = any(parameter.block == tagged("df", self.name) for parameter in fit.parameters)
        return fit.positions(population_parameters(covariates, self.name, has_df))


def cohort_names(sample: Sample) -> tuple[str, ...]:
    grouping = sample.groups.get(COHORT.key)
    return grouping.names if grouping else ()


def cohorts_of(sample: Sample) -> list[CohortRows]:
    grouping = sample.groups.get(COHORT.key)
    if grouping is None:
        members = [("", np.ones(sample.weights.size, np.bool_))]
    else:
        members = [(name, grouping.codes == code) for code, name in enumerate(grouping.names)]
    return [
        CohortRows(
            name, rows, 1.0 if sample.selected is None or sample.selected[rows].any() else -1.0
        )
        for name, rows in members
    ]


def block_diagonal(blocks: Sequence[Array]) -> Array:
    if len(blocks) == 1:  # SciPy takes longer to import than such a fit takes
        return blocks[0]
    from scipy.linalg import block_diag

    return np.asarray(block_diag(*blocks))


def maps_to_cohorts(rule_maps: Sequence[Array], further: int) -> list[Array]:
    """Map a point (the shared rule, then `further` numbers for each cohort) to each cohort's."""
    slots = np.eye(further * len(rule_maps)).reshape(len(rule_maps), further, -1)
    return [block_diagonal((rule, slot)) for rule, slot in zip(rule_maps, slots, strict=True)]


def sum_over_cohorts(maps: Sequence[Array], terms: Iterable[Derivatives]) -> Derivatives:
    """Add up the cohorts' derivatives, each in its own point, as derivatives in the joint one."""
    size = maps[0].shape[1]
    value = 0.0
    gradient = np.zeros(size)
    hessian = np.zeros((size, size))
    for to_cohort, (cohort_value, cohort_gradient, cohort_hessian) in zip(maps, terms, strict=True):
        value += cohort_value
        gradient += cohort_gradient @ to_cohort
        hessian += to_cohort.T @ cohort_hessian @ to_cohort
    return value, gradient, hessian


def count_variance(size: float, rows: float, weight_unit: float) -> float:
    """The number of rows is binomial, which adds this to the variance of the size."""
    size = min(size, 1e100)
    return max(size * (size - rows * weight_unit), 0.0) / rows


def _rows_by_cohort(sample: Sample) -> list[float]:
    grouping = sample.groups.get(COHORT.key)
    return (
        np.bincount(grouping.codes, sample.weights).tolist() if grouping else [sample.total_weight]
    )


def with_counting(fit: Fit, sample: Sample) -> tuple[Fit, Failure | None]:
    """Add the chance in each cohort's number of rows to the error of its size.

    Also say if a share vanishes: on the way the likelihood gets so flat that a search may stop.
    """
    counts = _rows_by_cohort(sample)
    width = len(fit.parameters) // len(counts)
    parameters = list(fit.parameters)
    covariance = fit.covariance.copy()
    per_row = {}
    failure = None
    for code, (name, rows) in enumerate(zip(cohort_names(sample) or ("",), counts, strict=True)):
        place = width * code + width - 1
        size = float(fit.estimates[place])
        seen = rows * sample.weight_unit
        variance = count_variance(size, rows, sample.weight_unit)
        covariance[place, place] += variance
        per_row[place] = math.sqrt(variance / rows)
        parameters[place] = replace(parameters[place], floor=seen)
        if failure is None and not seen > LEAST_SHARE * size:
            failure = Failure(BOUNDARY, about(name, VANISHING_SHARE))

    def influence() -> Array:
        assert fit.influence
        result = fit.influence()
        for cohort, (place, amount) in zip(cohorts_of(sample), per_row.items(), strict=True):
            result[place, cohort.rows] += amount
        return result

    counted = replace(fit, parameters=tuple(parameters), covariance=covariance, influence=influence)
    return counted, failure


@dataclass(frozen=True)
class CountedRows(Sampling):
    """The number of rows is itself by chance, and the population's size is estimated from it.

    That part of the influence stays out of clusters' sums, where it would measure only their sizes.
    """

    fit: Fit

    def _count_influence(self, sample: Sample) -> Array:
        fit = self.fit
        cohorts = cohorts_of(sample)
        places = np.array([cohort.places(fit, sample.selection.names)[-2:] for cohort in cohorts])
        shares, sizes = fit.estimates[places].T
        whole = sizes.sum()
        result = np.zeros((len(fit.parameters), sample.weights.size))
        for code, cohort in enumerate(cohorts):
            slopes = np.zeros(len(fit.parameters))  # in this cohort's size
            slopes[places[code, 1]] = 1.0
            if cohort.name:
                *of_cohorts, of_share, of_size = fit.positions(
                    total_parameters(cohort_names(sample))
                )
                slopes[of_cohorts] = (np.eye(len(cohorts))[code] - sizes / whole) / whole
                slopes[of_share] = (shares[code] - shares @ sizes / whole) / whole
                slopes[of_size] = 1.0
            rows = float(sample.weights[cohort.rows].sum())
            per_row = math.sqrt(count_variance(sizes[code], rows, sample.weight_unit) / rows)
            result[:, cohort.rows] = per_row * slopes[:, None]
        return result

    def count_covariance(self, sample: Sample) -> Array:
        influence = self._count_influence(sample)
        return (influence * sample.weights) @ influence.T

    def sandwich(
        self, influence: Callable[[], Array] | None, sample: Sample, lost_df: int
    ) -> Array:
        assert influence
        given_counts = influence() - self._count_influence(sample)
        return sandwich_of(given_counts, sample, lost_df) + self.count_covariance(sample)

    def with_fixed_counts(self, sample: Sample, weights: Array) -> Array:
        grouping = sample.groups.get(COHORT.key)
        codes = grouping.codes if grouping else np.zeros(weights.size, np.int64)
        factors = np.bincount(codes, sample.weights) / np.bincount(codes, weights)
        return weights * np.nan_to_num(factors)[codes]
