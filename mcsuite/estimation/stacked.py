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

from ..numerics.jit import Array, Integers
from ..numerics.streams import Stream
from ..numerics.sums import gram
from .clusters import clustered_squares
from .fit import Fit, block_diagonal
from .known import Known, Reference, Resampled
from .links import Link
from .sample import Design, Sample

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
        own = self.values[:, rows]
        own = own if self.centre is None else own - self.centre[:, None]
        return own if self.factor is None else own * self.factor[rows]


def _stack(entries: Sequence[tuple[int, Influence]], rows: slice, count: int) -> Array:
    return np.vstack(
        [np.empty((0, len(range(count)[rows]))), *(own.on(rows) for _, own in entries)]
    )


@dataclass(frozen=True)
class Rows:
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
class Stacked:
    """Each estimate's error is `through` times the rule's equations, plus any rows of its own.

    `direct` holds such rows over the participants, and `surveyed` over the reference sample, each
    with the place of its first estimate. `bread` is the inverse slope of the rule's equations.
    """

    sample: Sample
    known: Known
    link: Link
    participants: Rows
    reference: Rows | None
    transform: Array
    bread: Array
    through: Array
    direct: tuple[tuple[int, Influence], ...] = ()
    surveyed: tuple[tuple[int, Influence], ...] = ()

    @property
    def population(self) -> Rows:
        """The rows that picture the population best."""
        return self.reference or self.participants

    def with_step(self, own: Influence, by_rule: Array, rows: Rows) -> "Stacked":
        """With more estimates: their influence on `rows`, and their slopes in the whitened rule."""
        entry = ((len(self.through), own),)
        wider = replace(self, through=np.vstack((self.through, by_rule @ self.bread)))
        if rows is self.participants:
            return replace(wider, direct=self.direct + entry)
        return replace(wider, surveyed=self.surveyed + entry)

    def with_averages(self, rows: Rows, own: Influence) -> "Stacked":
        """With averages over the population, given the influence of one member on each."""
        factor = rows.expansion * (1.0 if own.factor is None else own.factor)
        slopes = replace(own, factor=factor * rows.weights * rows.growth)
        by_rule = sum(slopes.on(some) @ rows.columns[:, some].T for some in blocks(rows.index.size))
        return self.with_step(replace(own, factor=factor), np.asarray(by_rule), rows)

    def moving(self, by_rule: Array) -> "Stacked":
        """With further slopes, in the whitened rule, of the last estimates."""
        through = self.through.copy()
        through[-len(by_rule) :] += by_rule @ self.bread
        return replace(self, through=through)

    @cached_property
    def _sampling(self) -> tuple[Array, Array, Array]:
        """How many observations each row is, the weight of each, and its chance of being seen."""
        weights, chance = self.sample.weights, 1 / self.participants.expansion
        if not self.sample.sampled:
            return weights, np.ones(weights.size), chance
        return np.ones(weights.size), weights, np.minimum(chance / weights / self._unit, 1.0)

    @property
    def _unit(self) -> float:
        return self.sample.weight_unit

    def _count_effect(self, clusters: Integers) -> float:
        """How many times clusters multiply the variance of the participants' expanded count.

        The clusters' sizes in the population are unknown. So this is the lesser of two bounds: all
        the variation between clusters is chance, or each cluster takes part as one.
        """
        counts, scale, seen = self._sampling
        each = scale * self.participants.expansion
        sizes, totals = np.bincount(clusters, counts), np.bincount(clusters, counts * each)
        likeliest = np.zeros(sizes.size)
        np.maximum.at(likeliest, clusters, seen)
        in_population = (1 / np.where(sizes > _SMALL_CLUSTER, 1.0, likeliest)).sum()
        between = totals @ totals - totals.sum() ** 2 / in_population
        as_one = (np.bincount(clusters, counts * each * np.sqrt(1 - seen)) ** 2).sum()
        independent = counts @ (each**2 * (1 - seen))
        return float(max(min(between, as_one) / independent, 1.0) * sizes.size / (sizes.size - 1))

    def _by_clusters(self, direct: Array, clusters: Sequence[Integers]) -> tuple[Array, Array]:
        """The part of the middle that resampling the participants shows, and the rule's rest."""
        (counts, scale, seen), rows = self._sampling, self.participants
        effect = max(map(self._count_effect, clusters), default=1.0)

        def squares(values: Array) -> Array:
            return (
                clustered_squares(values * counts, clusters) if clusters else gram(values, counts)
            )

        shares = 1 - seen, np.sqrt(seen * (1 - seen))
        own, unseen = (rows.columns * (scale * rows.factor * share) for share in shares)
        means = np.array([own @ counts, unseen @ counts]) / counts.sum()
        rest = squares(unseen - means[1][:, None]) + effect * counts.sum() * means.T @ means
        return squares(np.vstack((own - means[0][:, None], direct * scale))), rest

    def _of_participants(self, clusters: Sequence[Integers]) -> Array:
        (counts, scale, seen), rows = self._sampling, self.participants
        if clusters:
            direct = _stack(self.direct, slice(None), counts.size)
            middle, rest = self._by_clusters(direct, clusters)
            return middle + block_diagonal(rest, np.zeros((len(direct), len(direct))))
        squared, count = counts * scale**2, sum(len(own.values) for _, own in self.direct)
        shrunk = squared * (1 - seen) * rows.factor
        cross, squares = np.zeros((count, len(rows.columns))), np.zeros((count, count))
        for some in blocks(counts.size) if count else ():
            direct = _stack(self.direct, some, counts.size)
            squares += gram(direct, squared[some])
            direct *= shrunk[some]
            cross += direct @ rows.columns[:, some].T
        return np.block([[gram(rows.columns, shrunk * rows.factor), cross.T], [cross, squares]])

    def _of_reference(self, rows: Rows, survey: Reference, own: Array) -> Array:
        """As if drawn with replacement, less the share of the population that it holds."""
        values, count = np.vstack((rows.columns * rows.factor, own)), rows.weights.size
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
        middle[len(rows.columns) :, len(rows.columns) :] += gram(own, rows.weights / self._unit)
        return middle

    def covariance(self, clusters: Sequence[Integers] = ()) -> Array:
        """NaN for an estimate that has no error."""

        def carried(middle: Array, entries: Sequence[tuple[int, Influence]]) -> Array:
            places = [first + i for first, own in entries for i in range(len(own.values))]
            slopes = np.hstack((np.nan_to_num(self.through), np.eye(len(self.through))[:, places]))
            return np.asarray(slopes @ middle @ slopes.T)

        result = carried(self._of_participants(clusters), self.direct)
        if (rows := self.reference) and self.known.reference:
            own = _stack(self.surveyed, slice(None), rows.weights.size)
            result += carried(self._of_reference(rows, self.known.reference, own), self.surveyed)
        lacking = np.isnan(self.through).any(axis=1)
        result[lacking], result[:, lacking] = np.nan, np.nan
        return result

    def _resampled_reference(self, stream: Stream) -> tuple[Reference | None, Array]:
        """With weights for the rule that vary less, as the sample holds more of the population."""
        if not (survey := self.known.reference):
            return None, np.empty(0)
        units = survey.clusters[0] if survey.clusters else np.arange(survey.weights.size)
        weights = survey.weights * stream.resample_counts(int(units.max()) + 1)[units]
        weights *= survey.weights.sum() / weights.sum() if survey.scaled else 1.0
        moved = (weights - survey.weights) * np.sqrt(np.maximum(1 - 1 / survey.weights, 0.0))
        return replace(survey, weights=weights), survey.weights + moved

    def resampler(
        self, draw: Callable[[Stream], Array], clusters: Sequence[Integers] = ()
    ) -> Callable[[Stream], Sample]:
        """Resamples with the weights that `draw` gives, each from a population of its own.

        That moves with the participants who are drawn, and by a normal draw for all that is unseen.
        """
        rows, seen = self.participants, self._sampling[2]
        values, axes = np.linalg.eigh(self._by_clusters(rows.columns[:0], clusters)[1])
        root = axes * np.sqrt(np.maximum(values, 0.0))

        def resample(stream: Stream) -> Sample:
            weights = draw(stream)
            weights = weights * (rows.weights.sum() / weights.sum())
            reference, of_reference = self._resampled_reference(stream)
            tilt = np.linalg.solve(self.transform.T, root @ stream.normals(1, len(root))[0])
            in_rule = Resampled(weights - (weights - rows.weights) * seen, of_reference, tilt)
            known = replace(self.known, reference=reference, resampled=in_rule)
            return replace(self.sample, weights=weights, known=known)

        return resample


@dataclass(slots=True)
class StackedFit(Fit):
    """`weighting` holds the effective size and the largest of the weights 1/p."""

    stacked: Stacked | None = None
    weighting: tuple[float, float] | None = None


def stacked_of(fit: Fit) -> Stacked | None:
    return fit.stacked if isinstance(fit, StackedFit) else None


def with_populations(
    resample: Callable[[Stream], Sample], fit: Fit, clusters: Sequence[Integers]
) -> Callable[[Stream], Sample]:
    """The same resamples, each with a population to match if the fit rests on one."""
    if not (stacked := stacked_of(fit)):
        return resample
    return stacked.resampler(lambda stream: resample(stream).weights, clusters)
