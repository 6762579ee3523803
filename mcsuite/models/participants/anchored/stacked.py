"""Errors from stacked estimating equations, where only the participants' rows are seen.

The rule solves Σ_participants u = a figure of the population. A member adds u with chance p, so
the sum's variance is estimated by Σ(1 - p)uu'. A later step adds d on each participant, and the
middle of the sandwich is that of

    a = ((1 - p)u, d) for the participants, and b = (√(p(1 - p))u, 0) for those who are not seen.

With a sampling weight w the chance of being seen is p/w. A reference sample adds its own variance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....core.sample import Design, Known, Reference, ResampledPopulation, Sample
from ....core.sampling import DrawResample, DrawWeights, Sampling, clustered_squares
from ....likelihood.laws import Link
from ....numerics.jit import Array, Integers
from ....numerics.streams import Stream
from ....numerics.sums import gram

# A cluster with no more participants than this may have had none, as a household may.
_SMALL_CLUSTER = 5
_BLOCK = 16_384


def blocks(rows: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, rows, _BLOCK))


@dataclass(frozen=True)
class Influence:
    """Each row's influence on some estimates, (values - centre)·factor, made a block at a time."""

    values: Array
    centre: Array | None = None
    factor: Array | None = None

    def on(self, rows: slice) -> Array:
        values = self.values[:, rows]
        if self.centre is not None:
            values = values - self.centre[:, None]
        return values if self.factor is None else values * self.factor[rows]


def _stack(entries: Sequence[tuple[int, Influence]], rows: slice, count: int) -> Array:
    return np.vstack(
        [np.empty((0, len(range(count)[rows]))), *(influence.on(rows) for _, influence in entries)]
    )


@dataclass(frozen=True)
class Frame:
    """The participants or the reference sample, at the estimates.

    Each row adds `factor` times its whitened `columns` to the rule's equations. It stands for
    `weights` times `expansion` members, and `expansion` has the log-derivative `growth`.
    """

    design: Design
    weights: Array
    columns: Array
    index: Array
    factor: Array
    expansion: Array
    growth: Array | float

    @property
    def members(self) -> Array:
        return self.weights * self.expansion


@dataclass(frozen=True)
class Stacked(Sampling):
    """Each estimate's error is `through` times the rule's equations, plus any rows of its own.

    `direct` holds such rows over the participants, and `surveyed` over the reference sample, each
    with the place of its first estimate. `bread` is the inverse slope of the rule's equations.
    """

    sample: Sample
    known: Known
    link: Link
    participants: Frame
    reference: Frame | None
    transform: Array
    bread: Array
    through: Array
    direct: tuple[tuple[int, Influence], ...] = ()
    surveyed: tuple[tuple[int, Influence], ...] = ()

    @property
    def population(self) -> Frame:
        """These rows picture the population best."""
        return self.reference or self.participants

    def with_step(self, influence: Influence, by_rule: Array, rows: Frame) -> "Stacked":
        """Add estimates, with their influence on `rows` and their slopes in the whitened rule."""
        entry = ((len(self.through), influence),)
        wider = replace(self, through=np.vstack((self.through, by_rule @ self.bread)))
        if rows is self.participants:
            return replace(wider, direct=self.direct + entry)
        return replace(wider, surveyed=self.surveyed + entry)

    def with_averages(self, rows: Frame, influence: Influence) -> "Stacked":
        """Add averages over the population, given the influence of one member on each."""
        factor = rows.expansion * (1.0 if influence.factor is None else influence.factor)
        slopes = replace(influence, factor=factor * rows.weights * rows.growth)
        by_rule = sum(
            slopes.on(block) @ rows.columns[:, block].T for block in blocks(rows.index.size)
        )
        return self.with_step(replace(influence, factor=factor), np.asarray(by_rule), rows)

    def moving(self, by_rule: Array) -> "Stacked":
        """Add to the slopes of the last estimates in the whitened rule."""
        through = self.through.copy()
        through[-len(by_rule) :] += by_rule @ self.bread
        return replace(self, through=through)

    @cached_property
    def _sampling(self) -> tuple[Array, Array, Array]:
        """Give each row's count of observations, their weight, and their chance of being seen."""
        weights = self.sample.weights
        chance = 1 / self.participants.expansion
        if not self.sample.has_sampling_weights:
            return weights, np.ones(weights.size), chance
        return np.ones(weights.size), weights, np.minimum(chance / weights / self._unit, 1.0)

    @property
    def _unit(self) -> float:
        return self.sample.weight_unit

    def _count_effect(self, clusters: Integers) -> float:
        """Find how many times clusters multiply the variance of the participants' expanded count.

        The clusters' sizes in the population are unknown. So this is the lesser of two bounds: all
        the variation between clusters is chance, or each cluster takes part as one.
        """
        counts, scale, seen = self._sampling
        each = scale * self.participants.expansion
        sizes = np.bincount(clusters, counts)
        totals = np.bincount(clusters, counts * each)
        likeliest = np.zeros(sizes.size)
        np.maximum.at(likeliest, clusters, seen)
        in_population = (1 / np.where(sizes > _SMALL_CLUSTER, 1.0, likeliest)).sum()
        between = totals @ totals - totals.sum() ** 2 / in_population
        as_one = (np.bincount(clusters, counts * each * np.sqrt(1 - seen)) ** 2).sum()
        independent = counts @ (each**2 * (1 - seen))
        return float(max(min(between, as_one) / independent, 1.0) * sizes.size / (sizes.size - 1))

    def _by_clusters(self, direct: Array, clusters: Sequence[Integers]) -> tuple[Array, Array]:
        """Give the part of the middle that resampled participants show, and the rule's rest."""
        counts, scale, seen = self._sampling
        rows = self.participants
        effect = max(map(self._count_effect, clusters), default=1.0)

        def squares(values: Array) -> Array:
            return (
                clustered_squares(values * counts, clusters) if clusters else gram(values, counts)
            )

        of_seen = rows.columns * (scale * rows.factor * (1 - seen))
        of_unseen = rows.columns * (scale * rows.factor * np.sqrt(seen * (1 - seen)))
        means = np.array([of_seen @ counts, of_unseen @ counts]) / counts.sum()
        rest = squares(of_unseen - means[1][:, None]) + effect * counts.sum() * means.T @ means
        return squares(np.vstack((of_seen - means[0][:, None], direct * scale))), rest

    def _of_participants(self, clusters: Sequence[Integers]) -> Array:
        counts, scale, seen = self._sampling
        rows = self.participants
        if clusters:
            middle, rest = self._by_clusters(
                _stack(self.direct, slice(None), counts.size), clusters
            )
            middle[: len(rest), : len(rest)] += rest
            return middle
        squared = counts * scale**2
        shrunk = squared * (1 - seen) * rows.factor
        count = sum(len(influence.values) for _, influence in self.direct)
        cross = np.zeros((count, len(rows.columns)))
        squares = np.zeros((count, count))
        if count:
            for block in blocks(counts.size):
                direct = _stack(self.direct, block, counts.size)
                squares += gram(direct, squared[block])
                direct *= shrunk[block]
                cross += direct @ rows.columns[:, block].T
        return np.block([[gram(rows.columns, shrunk * rows.factor), cross.T], [cross, squares]])

    def _of_reference(self, rows: Frame, survey: Reference) -> Array:
        """Take it as drawn with replacement, less the share of the population that it holds."""
        count = rows.weights.size
        surveyed = _stack(self.surveyed, slice(None), count)
        values = np.vstack((rows.columns * rows.factor, surveyed))
        shares = rows.weights / rows.weights.sum() if survey.scaled else np.full(count, 1 / count)
        values *= rows.weights
        for row in values:
            row -= row.sum() * shares
        values *= np.sqrt(np.maximum(1 - 1 / survey.weights, 0.0))
        if survey.clusters:
            middle = clustered_squares(values, survey.clusters)
        else:
            middle = count / (count - 1) * (values @ values.T)
        # An average of the population is itself a draw from the covariates' law.
        middle[len(rows.columns) :, len(rows.columns) :] += gram(
            surveyed, rows.weights / self._unit
        )
        return middle

    def _through_equations(self, middle: Array, entries: Sequence[tuple[int, Influence]]) -> Array:
        places = [first + i for first, influence in entries for i in range(len(influence.values))]
        slopes = np.hstack((np.nan_to_num(self.through), np.eye(len(self.through))[:, places]))
        return np.asarray(slopes @ middle @ slopes.T)

    def _of_surveyed_means(self) -> Array:
        """Give the variance that the errors of the known means add to the rule's equations."""
        design = self.participants.design
        if self.known.errors is None or self.known.size is None:
            return np.zeros((len(self.bread), len(self.bread)))
        totals = self.known.errors[:, : len(design.names)] * (self.known.size / self._unit)
        moves = totals @ self.transform[int(design.intercept) :]
        return np.asarray(moves.T @ moves)

    def _of_outside(self) -> Array:
        """Give the covariance that comes from what is known of the population."""
        if self.reference and self.known.reference:
            middle = self._of_reference(self.reference, self.known.reference)
            return self._through_equations(middle, self.surveyed)
        return self._through_equations(self._of_surveyed_means(), ())

    def covariance(self, clusters: Sequence[Integers] = ()) -> Array:
        """Give the covariance of all estimates. An estimate that has no error gets NaN."""
        result = self._through_equations(self._of_participants(clusters), self.direct)
        result += self._of_outside()
        lacking = np.isnan(self.through).any(axis=1)
        result[lacking] = np.nan
        result[:, lacking] = np.nan
        return result

    def _resampled_reference(self, stream: Stream) -> tuple[Reference | None, Array]:
        """Also give weights for the rule, which vary less as more of the population is sampled."""
        if not (survey := self.known.reference):
            return None, np.empty(0)
        units = survey.clusters[0] if survey.clusters else np.arange(survey.weights.size)
        weights = survey.weights * stream.resample_counts(int(units.max()) + 1)[units]
        weights *= survey.weights.sum() / weights.sum() if survey.scaled else 1.0
        moved = (weights - survey.weights) * np.sqrt(np.maximum(1 - 1 / survey.weights, 0.0))
        return replace(survey, weights=weights), survey.weights + moved

    def clustered_covariance(self) -> Array:
        """Allow for the sample's clusters, if it has any."""
        return self.covariance(list(self.sample.clusters.values()))

    def sandwich(
        self, influence: Callable[[], Array] | None, sample: Sample, lost_df: int
    ) -> Array:
        return self.clustered_covariance()

    def thinned(self, sample: Sample, weights: Array) -> Sample:
        rows = self.participants
        _, _, seen = self._sampling
        weights = weights * (rows.weights.sum() / weights.sum())
        survey = self.known.reference
        in_rule = ResampledPopulation(
            weights - (weights - rows.weights) * seen,
            survey.weights if survey else np.empty(0),
            np.zeros(len(self.bread)),
        )
        return replace(sample.reweighted(weights), known=replace(self.known, resampled=in_rule))

    def beyond_the_rows(self, sample: Sample) -> Array:
        _, unseen = self._by_clusters(self.participants.columns[:0], list(sample.clusters.values()))
        return self._through_equations(unseen, ()) + self._of_outside()

    def resampler(self, sample: Sample, draw_weights: DrawWeights) -> DrawResample:
        """Give each resample a population of its own.

        That moves with the participants who are drawn, and by a normal draw for all that is unseen.
        """
        rows = self.participants
        _, _, seen = self._sampling
        _, unseen = self._by_clusters(rows.columns[:0], list(sample.clusters.values()))
        values, axes = np.linalg.eigh(unseen + self._of_surveyed_means())
        root = axes * np.sqrt(np.maximum(values, 0.0))

        def resample(stream: Stream) -> Sample:
            weights = draw_weights(stream)
            weights = weights * (rows.weights.sum() / weights.sum())
            reference, of_reference = self._resampled_reference(stream)
            tilt = np.linalg.solve(self.transform.T, root @ stream.normals(1, len(root))[0])
            in_rule = ResampledPopulation(
                weights - (weights - rows.weights) * seen, of_reference, tilt
            )
            known = replace(self.known, reference=reference, resampled=in_rule)
            return replace(sample.reweighted(weights), known=known)

        return resample
