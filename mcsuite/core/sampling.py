"""How a sample's rows came about, which decides its robust errors and its resamples."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from ..errors import InputError
from ..numerics.jit import Array, Integers
from ..numerics.streams import Stream
from .sample import Sample, Strata

# Draws new weights for a sample's rows, and draws a whole resample.
DrawWeights = Callable[[Stream], Array]
DrawResample = Callable[[Stream], Sample]


def _crossed(kinds: tuple[Integers, ...]) -> Integers:
    """Group the rows that share a cluster of every one of these kinds."""
    groups = kinds[0]
    for kind in kinds[1:]:
        groups = np.unique(groups * (kind.max() + 1) + kind, return_inverse=True)[1]
    return groups


def clustered_squares(weighted: Array, clusters: Sequence[Integers]) -> Array:
    """Σ ss' over clusters' sums s, times G/(G - 1).

    Several kinds add up by inclusion and exclusion (Cameron, Gelbach and Miller 2011).
    """
    result = np.zeros((len(weighted), len(weighted)))
    for depth in range(1, len(clusters) + 1):
        for kinds in combinations(clusters, depth):
            groups = _crossed(kinds)
            sums = np.array([np.bincount(groups, row) for row in weighted])
            count = np.count_nonzero(np.bincount(groups))
            result -= (-1) ** depth * count / max(count - 1, 1) * sums @ sums.T
    return result


def stratified_squares(weighted: Array, strata: Strata) -> Array:
    """Σ n/(n - 1)·(s - s̄)(s - s̄)' over the sums s of the n units in each stratum."""
    sizes = strata.sizes
    sums = np.array([np.bincount(strata.units, row, strata.of_unit.size) for row in weighted])
    means = np.array([np.bincount(strata.of_unit, row) / sizes for row in sums])
    gaps = (sums - means[:, strata.of_unit]) * np.sqrt(sizes / (sizes - 1))[strata.of_unit]
    return np.asarray(gaps @ gaps.T)


def row_squares(influence: Array, sample: Sample) -> Array:
    weights = sample.weights if sample.has_row_weights else np.sqrt(sample.weights)
    weighted = influence * weights
    return np.asarray(weighted @ weighted.T)


def sandwich_of(influence: Array, sample: Sample, lost_df: int) -> Array:
    """Sum the squares of the influence over rows or clusters, with Stata's small-sample factors."""
    n = sample.nobs
    if sample.strata:
        return stratified_squares(influence * sample.weights, sample.strata)
    if sample.clusters:
        squares = clustered_squares(influence * sample.weights, list(sample.clusters.values()))
        return (n - 1) / (n - lost_df) * squares
    return n / (n - lost_df) * row_squares(influence, sample)


class Sampling:
    """The ordinary case: a fixed number of rows, or of clusters, is drawn from the population.

    A model for which something else varies too, such as the number of participants, gives its
    fits a subclass.
    """

    def sandwich(
        self, influence: Callable[[], Array] | None, sample: Sample, lost_df: int
    ) -> Array:
        """Give the robust covariance, clustered if the sample has clusters."""
        if influence is None:
            raise InputError("this estimator has no robust standard errors; use the bootstrap")
        return sandwich_of(influence(), sample, lost_df)

    def resampler(self, sample: Sample, draw_weights: DrawWeights) -> DrawResample:
        return lambda stream: sample.reweighted(draw_weights(stream))

    def with_fixed_counts(self, sample: Sample, weights: Array) -> Array:
        """Rescale a resample's weights, so that what `count_covariance` covers does not vary."""
        return weights

    def count_covariance(self, sample: Sample) -> Array | float:
        """Give the covariance that the chance in the number of rows adds to the estimates."""
        return 0.0

    def thinned(self, sample: Sample, weights: Array) -> Sample:
        """Give the sample that the jackknife fits, in which `weights` leave out some rows."""
        return sample.reweighted(self.with_fixed_counts(sample, weights))

    def beyond_the_rows(self, sample: Sample) -> Array | float:
        """Give the covariance that leaving out rows does not show."""
        return self.count_covariance(sample)


ORDINARY_SAMPLING = Sampling()
