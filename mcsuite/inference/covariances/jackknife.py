"""The jackknife: leave out each cluster, or each row, in turn. It is centred on the whole fit."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.fit import Fit
from ...core.model import Model
from ...core.sample import Sample, Strata
from ...errors import InputError
from ...numerics.jit import Array
from ..resampling import refit
from .base import Context, Covariance, Errors

_MOST_REFITS = 20_000

# The weights that leave a unit out, and the factor of that fit's squared distance from the whole.
Replicate = tuple[Array, float]


def _within_strata(weights: Array, strata: Strata) -> Iterator[Replicate]:
    """The other units of a stratum stand in for the one that is left out."""
    stratum_of_row = strata.of_unit[strata.units]
    sizes = strata.sizes
    for unit, stratum in enumerate(strata.of_unit):
        kept = (sizes[stratum] - 1) / sizes[stratum]
        yield weights * (strata.units != unit) / np.where(stratum_of_row == stratum, kept, 1), kept


def _replicates(sample: Sample) -> Iterator[Replicate]:
    weights = sample.weights
    if sample.strata:
        yield from _within_strata(weights, sample.strata)
    elif sample.clusters:
        [clusters] = sample.clusters.values()
        count = int(clusters.max()) + 1
        yield from ((weights * (clusters != code), 1 - 1 / count) for code in range(count))
    else:
        kept = 1 - 1 / sample.nobs
        for row, count in enumerate(sample.counts):  # a row may be several observations
            less = weights.copy()
            less[row] *= 1 - 1 / count
            yield less, count * kept


def _df(sample: Sample) -> int:
    if sample.strata:
        return sample.strata.df
    return min(sample.cluster_counts.values(), default=sample.nobs) - 1


class Jackknife(Covariance):
    name = "jackknife"
    allows_design = True
    allows_strata = True
    fewest_clusters = 4.5

    def check(self, model: Model, clusters: int, sampling_weights: bool) -> None:
        if clusters > 1:
            raise InputError("the jackknife leaves out one kind of cluster; use --se cluster")

    def refits(self, sample: Sample, draws: int) -> int:
        if sample.strata:
            return sample.strata.of_unit.size
        return min(sample.cluster_counts.values(), default=sample.weights.size)

    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        count = self.refits(sample, context.draws)
        if count > _MOST_REFITS:
            raise InputError(
                f"the jackknife would fit {count:,} times, and its limit is {_MOST_REFITS:,}. With "
                "so many, --se robust gives the same errors"
            )
        unknown = np.full_like(fit.covariance, math.nan)
        if not fit.converged:
            return Errors(unknown)
        gaps = []
        for number, (weights, factor) in enumerate(_replicates(sample), 1):
            less = _without(fit, sample, weights, context)
            again = refit(context.model, context.options, less, number)
            if again.converged and again.names == fit.names:
                gaps.append(math.sqrt(factor) * (again.estimates - fit.estimates))
        warnings = []
        if failed := count - len(gaps):
            result = "its errors may be too small" if len(gaps) > 1 else "there are no errors"
            warnings.append(
                f"{failed} of the jackknife's {count} fits gave no estimate, as when a term rests "
                f"on one cluster or row, so {result}. For least squares with a dummy for each "
                "cluster, use --se cr3."
            )
        if len(gaps) < 2:
            return Errors(unknown, warnings=tuple(warnings))
        matrix = count / len(gaps) * np.array(gaps).T @ np.array(gaps)
        return Errors(matrix + fit.sampling.beyond_the_rows(sample), _df(sample), tuple(warnings))


def _without(fit: Fit, sample: Sample, weights: Array, context: Context) -> Sample:
    if context.model.is_plugin:  # it knows of no weights
        return sample.keep(weights > 0)
    return fit.sampling.thinned(sample, weights)
