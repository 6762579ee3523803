"""The nonparametric bootstrap. A resample is the same sample, with counts as its weights."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.batch import Batch, nodes_or_rows
from ..core.fit import Fit
from ..core.model import Model
from ..core.options import Options
from ..core.sample import Sample, Strata
from ..core.sampling import DrawResample
from ..numerics.jit import Array
from ..numerics.nodes import sort_by_bin
from ..numerics.streams import Stream

# Makes the fit of the resample with this number, as a study does under its own watch.
Supervise = Callable[[int, Callable[[], Fit]], Fit]


class Resamples(NamedTuple):
    """So many `draws` from the stream of this `key`."""

    draw: DrawResample
    key: tuple[int | str, ...]
    draws: int

    def samples(self) -> Iterator[Sample]:
        stream = Stream(*self.key)
        return (self.draw(stream) for _ in range(self.draws))


def _draws_in_strata(strata: Strata, stream: Stream) -> Array:
    """Draw n - 1 of each stratum's n units, and scale them up (Rao and Wu 1988)."""
    sizes = strata.sizes
    drawn_in = np.repeat(np.arange(sizes.size), sizes - 1)
    drawn = (sizes.cumsum() - sizes)[drawn_in] + stream.generator.integers(sizes[drawn_in])
    counts = np.bincount(drawn, minlength=strata.of_unit.size)
    return np.asarray(counts * (sizes / (sizes - 1))[strata.of_unit])


def _draw_weights(sample: Sample, stream: Stream) -> Array:
    """Draw clusters if there are any; or else the observations, of which a row may be several."""
    weights = sample.weights
    if sample.strata:
        return weights * _draws_in_strata(sample.strata, stream)[sample.strata.units]
    if sample.clusters:
        codes = next(iter(sample.clusters.values()))
        return weights * stream.resample_counts(int(codes.max()) + 1)[codes]
    if sample.weight_type == "frequency":
        return stream.generator.multinomial(sample.nobs, weights / weights.sum()).astype(float)
    return weights * stream.resample_counts(weights.size)


def resampler(fit: Fit, sample: Sample, *, fixed_counts: bool = False) -> DrawResample:
    """Make the function that draws one resample.

    With `fixed_counts`, what the fit's `count_covariance` covers stays the same in all.
    """

    def draw_weights(stream: Stream) -> Array:
        weights = _draw_weights(sample, stream)
        return fit.sampling.with_fixed_counts(sample, weights) if fixed_counts else weights

    return fit.sampling.resampler(sample, draw_weights)


def resampler_by_bins(sample: Sample) -> DrawResample | None:
    """Give a quicker resampler, if the sample is a rule alone and nodes stand in for its rows.

    It sorts the rows by their bins first, so it draws other resamples than `resampler` does.
    """
    has_more = sample.response is not None or sample.groups or sample.known or sample.columns
    if (
        has_more
        or not sample.is_simple_random
        or sample.weight_type
        or not (found := sample.compressed())
    ):
        return None
    _, _, _, width = found
    if not width > 0:
        return None
    order, binned = sort_by_bin(sample.selection.values[0], sample.selected)
    design = replace(sample.selection, values=sample.selection.values.take(order, axis=1))
    selected = None if sample.selected is None else sample.selected[order]

    def draw(stream: Stream) -> Sample:
        resample = Sample(stream.resample_counts(order.size), design, selected, key=sample.key)
        resample.set_nodes(binned.compress(resample.weights))
        return resample

    return draw


def without_diagnostics(model: Model, options: Options) -> Options:
    return {**options, **{option.name: 0 for option in model.options if option.diagnostic}}


def refit(model: Model, options: Options, sample: Sample, number: int) -> Fit:
    """Fit one of many samples that were made from the original, for its estimates alone."""
    if model.is_plugin:  # its `rng` is drawn anew each time
        sample = replace(sample, key=(*sample.key, "resample", number))
    return model.fit(sample, without_diagnostics(model, options))


def _estimates_on_nodes(
    model: Model, options: Options, sample: Sample, resamples: Resamples
) -> Array | None:
    """Fit all the resamples in one call, if the model can, and if none of them is in doubt."""
    fitter = model.batch
    if not (
        fitter and fitter.on_nodes and fitter.suits(sample, without_diagnostics(model, options))
    ):
        return None
    if not sample.compressed():
        return None
    nodes = [nodes_or_rows(resample) for resample in resamples.samples()]
    fits = fitter.function(Batch.of_nodes(sample.selection, nodes))
    return fits.estimates if fits.places.size == resamples.draws and not fits.remarks else None


def resampled_estimates(
    model: Model,
    options: Options,
    fit: Fit,
    sample: Sample,
    resamples: Resamples,
    supervise: Supervise | None = None,
) -> Array:
    """Give a row of estimates for each resample whose fit converged."""
    if supervise is None:
        estimates = _estimates_on_nodes(model, options, sample, resamples)
        if estimates is not None:
            return estimates
    names = fit.names
    rows = []
    for number, resample in enumerate(resamples.samples(), 1):
        work = partial(refit, model, options, resample, number)
        result = supervise(number, work) if supervise else work()
        if result.converged and result.names == names:
            rows.append(result.estimates)
    return np.array(rows).reshape(len(rows), len(names))
