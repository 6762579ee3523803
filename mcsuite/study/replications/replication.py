"""One replication: its random stream, its samples, its fits and their bootstrap."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ...data.assembly import Assembled
from ...dgps.base import Draw, NoRows
from ...dgps.populations import with_population
from ...estimation.fit import Fit
from ...estimation.many import Many, nodes_or_rows
from ...estimation.sample import Sample
from ...estimation.stacked import with_populations
from ...inference.bootstrap import resampled_estimates
from ...numerics.jit import Array
from ...numerics.streams import Stream
from ..config.cells import Cell, Fitter
from .requested import Fitted, fit_as_asked, resampler
from .steps import DRAW, Watch


def _fit(draw: Draw, fitter: Fitter, key: tuple[int | str, ...], cell: Cell) -> Fitted:
    request = cell.requests.get(fitter.label)
    try:
        data = request and draw.read(request.roles, fitter.estimator, fitter.sample)
    except NoRows as problem:
        return None, Fit.empty("no_data", str(problem))
    sample = data.sample if data else draw.sample(fitter.estimator, fitter.sample)
    sample.key = (*key, request.seed) if request and request.seed else key
    subset = request.roles.condition if request and fitter.estimator.outside else None
    sample = with_population(sample, draw, fitter.estimator, fitter.options, subset)
    if fitter.estimator.own:  # two entries of one estimator get separate streams
        sample = replace(sample, key=(*sample.key, fitter.label))
    if not (request and data):
        return sample, fitter.estimator.fit(sample, fitter.options)
    data.sample = sample
    return data, fit_as_asked(data, fitter, request)


def fit_all(
    cell: Cell, fitters: list[Fitter], replication: int, watch: Watch, drawn: Draw | None = None
) -> list[Fitted]:
    """Each estimator's sample and fit. One's failure leaves the others alone."""
    draw = drawn or watch.take((replication, DRAW, 0), cell.draw, replication)
    if isinstance(draw, Fit):
        return [(None, draw)] * len(fitters)
    key, results = cell.stream_key(replication), list[Fitted]()
    for fitter in fitters:
        outcome = watch.take((replication, fitter.place, 0), _fit, draw, fitter, key, cell)
        results.append((None, outcome) if isinstance(outcome, Fit) else outcome)
    return results


def _resampled_on_nodes(
    fitter: Fitter, sample: Sample, resample: Callable[[Stream], Sample], stream: Stream, draws: int
) -> Array | None:
    """None unless one call can fit all the resamples."""
    at_once = fitter.estimator.at_once
    if not (at_once and at_once.on_nodes and at_once.suits(sample, fitter.options)):
        return None
    if not sample.compressed():
        return None
    found = [nodes_or_rows(resample(stream)) for _ in range(draws)]
    fits = at_once.function(Many.of_nodes(sample.selection, found))
    return fits.estimates if fits.places.size == draws and not fits.troubles else None


def bootstrap(
    cell: Cell,
    fitter: Fitter,
    replication: int,
    seen: Sample | Assembled,
    fit: Fit,
    draws: int,
    watch: Watch,
) -> Array:
    """The estimates of the resamples that have some."""

    def watched(number: int, resample: Sample, options: Mapping[str, Any]) -> Fit:
        step = replication, fitter.place, number
        return watch.take(step, fitter.estimator.fit, resample, options)

    key = (*cell.stream_key(replication), "bootstrap", fitter.sample)
    clusters = list(seen.clusters.values()) if isinstance(seen, Assembled) else []
    resample = with_populations(resampler(seen), fit, clusters)
    if isinstance(seen, Sample) and not watch.sees_every_step:
        estimates = _resampled_on_nodes(fitter, seen, resample, Stream(*key), draws)
        if estimates is not None:
            return estimates
    return resampled_estimates(
        fitter.estimator, resample, fitter.options, fit.names, Stream(*key), draws, watched
    )
