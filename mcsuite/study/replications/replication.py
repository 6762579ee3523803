"""One replication: its samples, its fits and their bootstrap."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...core.fit import Fit
from ...core.sample import Sample
from ...data.population.outside import Outside, read_known
from ...dgps.base import Draw, NoRows
from ...dgps.populations import with_population
from ...errors import InputError
from ...inference.fitted import Fitted
from ...inference.likelihood_ratio import likelihood_ratio_of_restrictions
from ...inference.resampling import Resamples, resampled_estimates, resampler, resampler_by_bins
from ...inference.review import reviewed
from ...inference.wald import wald
from ...numerics.jit import Array
from ..config.cells import Cell, Fitter
from .steps import DRAW, Watch


class Attempt(NamedTuple):
    """An estimator's fit, and the sample that it saw if it came so far."""

    sample: Sample | None
    fit: Fit


def _with_tests(fitted: Fitted, fitter: Fitter) -> Fit:
    fit = fitted.fit
    for test, texts in ((wald, fitter.wald), (likelihood_ratio_of_restrictions, fitter.lr)):
        for text in texts:
            with suppress(InputError):  # the report counts the fits that lack the test
                fit = fit.with_tests(test(fitted, text))
    return fit


def _fit(draw: Draw, fitter: Fitter, key: tuple[int | str, ...], cell: Cell) -> Attempt:
    model = fitter.model
    request = cell.requests.get(fitter.label)
    try:
        data = request and draw.read(request.roles, model, fitter.sample)
    except NoRows as error:
        return Attempt(None, Fit.empty("no_data", str(error)))
    sample = data.sample if data else draw.sample(model, fitter.sample)
    sample.key = (*key, request.seed) if request and request.seed else key
    subset = request.roles.condition if request and model.inputs.population else None
    sample = with_population(sample, draw, model, fitter.options, subset)
    if model.is_plugin:  # two entries of one estimator get separate streams
        sample = replace(sample, key=(*sample.key, fitter.label))
    if not (request and data):
        return Attempt(sample, cell.estimator(fitter).estimate(sample))
    data.sample = sample
    if request.outside != Outside():  # in place of the totals that the process supplies
        sample.known = read_known(request.outside, data, model)
    fit = request.estimator.estimate(sample)
    if request.checks:
        try:
            fit = reviewed(request.estimator, fit, sample)
        except InputError:  # a user would be refused; here the fit's status says why
            fit = replace(fit, checks=())
    return Attempt(sample, _with_tests(Fitted(request, data, fit), fitter))


def fit_all(
    cell: Cell, fitters: list[Fitter], replication: int, watch: Watch, drawn: Draw | None = None
) -> list[Attempt]:
    """Fit one replication with each estimator. One's failure leaves the others alone."""
    draw = drawn or watch.take((replication, DRAW, 0), cell.draw, replication)
    if isinstance(draw, Fit):
        return [Attempt(None, draw)] * len(fitters)
    key = cell.stream_key(replication)
    attempts = []
    for fitter in fitters:
        outcome = watch.take((replication, fitter.place, 0), _fit, draw, fitter, key, cell)
        attempts.append(Attempt(None, outcome) if isinstance(outcome, Fit) else outcome)
    return attempts


def bootstrap(
    cell: Cell, fitter: Fitter, replication: int, attempt: Attempt, draws: int, watch: Watch
) -> Array:
    """Give the estimates of the resamples that have some."""
    sample, fit = attempt
    assert sample

    def supervise(number: int, work: Callable[[], Fit]) -> Fit:
        return watch.take((replication, fitter.place, number), work)

    key = (*cell.stream_key(replication), "bootstrap", fitter.sample)
    resamples = Resamples(resampler_by_bins(sample) or resampler(fit, sample), key, draws)
    return resampled_estimates(
        fitter.model,
        fitter.options,
        fit,
        sample,
        resamples,
        supervise if watch.sees_every_step else None,
    )
