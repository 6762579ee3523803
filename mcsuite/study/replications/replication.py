"""One replication: its samples, its fits and their bootstrap."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.fit import Fit, Test
from ...core.options import SEARCH
from ...core.sample import Sample
from ...data.population.outside import Outside, read_known
from ...dgps.base import Draw, NoRows
from ...dgps.populations import with_population
from ...errors import InputError, TooLittleMemory
from ...inference.derived import DERIVED, ParameterFunction, with_derived
from ...inference.fitted import Fitted
from ...inference.likelihood_ratio import likelihood_ratio_of_restrictions
from ...inference.resampling import (
    Resamples,
    resampled_estimates,
    resampler,
    resampler_by_bins,
    without_diagnostics,
)
from ...inference.review import reviewed
from ...inference.wald import wald
from ...numerics.jit import Array
from ...plugins.estimators import PluginModel
from ..config.cells import Cell, Fitter
from .steps import DRAW, SEARCH_STEP, Value, Watch


class Attempt(NamedTuple):
    """An estimator's fit, and the sample that it saw if it came so far.

    Attributes:
        remarks: Why it lacks a test or a derived parameter that its entry asks for.
        derived: The functions behind its last parameters.
    """

    sample: Sample | None
    fit: Fit
    remarks: tuple[str, ...] = ()
    derived: tuple[ParameterFunction | None, ...] = ()


def _with_what_is_asked(fitted: Fitted, fitter: Fitter) -> Attempt:
    """Add the entry's tests and derived parameters. One that cannot be had is NaN."""
    fit = fitted.fit
    remarks = []

    def tried(make: Callable[[Fitted, str], Value], text: str) -> Value | None:
        try:
            return make(fitted, text)
        except TooLittleMemory:
            raise
        except InputError as error:
            if fit.converged:  # else its status says why
                remarks.append(f"{text}: {error}")
            return None

    for kind, make, texts in (
        ("wald", wald, fitter.wald),
        ("lr", likelihood_ratio_of_restrictions, fitter.lr),
    ):
        for shown, text in texts.items():
            test = tried(make, text) or Test("", math.nan, math.nan, math.nan)
            fit = fit.with_tests(test._replace(name=f"{kind}: {shown}"))
    functions = [tried(ParameterFunction.read, text) for text in fitter.derived.values()]
    for name, function in zip(fitter.derived, functions, strict=True):
        fit = with_derived(fit, DERIVED + name, function)
    return Attempt(fitted.sample, fit, tuple(remarks), tuple(functions))


def _fit(draw: Draw, fitter: Fitter, key: tuple[int | str, ...]) -> Attempt:
    model = fitter.model
    request = fitter.request
    try:
        data = request and draw.read(request.roles, model, fitter.sample)
    except NoRows as error:
        return Attempt(None, Fit.empty("no_data", str(error)))
    sample = data.sample if data else draw.sample(model, fitter.sample)
    sample.key = (*key, request.seed) if request and request.seed else key
    subset = request.roles.condition if request and model.inputs.population else None
    sample = with_population(sample, draw, model, fitter.options, subset)
    if isinstance(model, PluginModel) and model.streams_by_label:
        sample = replace(sample, key=(*sample.key, fitter.label))
    if not (request and data):
        return Attempt(sample, fitter.estimator.estimate(sample))
    data.sample = sample
    if request.outside != Outside():  # in place of the totals that the process supplies
        sample.known = read_known(request.outside, data, model)
    fit = request.estimator.estimate(sample)
    if request.checks:
        try:
            fit = reviewed(request.estimator, fit, sample)
        except TooLittleMemory:
            raise
        except InputError:  # a user would be refused; here the fit's status says why
            fit = replace(fit, checks=())
    return _with_what_is_asked(Fitted(request, data, fit), fitter)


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
        outcome = watch.take((replication, fitter.place, 0), _fit, draw, fitter, key)
        attempts.append(Attempt(None, outcome) if isinstance(outcome, Fit) else outcome)
    return attempts


def bootstrap(
    cell: Cell, fitter: Fitter, replication: int, attempt: Attempt, draws: int, watch: Watch
) -> Array:
    """Give the estimates of the resamples that have some."""
    sample = attempt.sample
    assert sample
    count = len(attempt.fit.parameters) - len(attempt.derived)
    fit = replace(attempt.fit, parameters=attempt.fit.parameters[:count])

    def supervise(number: int, work: Callable[[], Fit]) -> Fit:
        return watch.take((replication, fitter.place, number), work)

    key = (*cell.stream_key(replication), "bootstrap", fitter.sample)
    resamples = Resamples(resampler_by_bins(sample) or resampler(fit, sample), key, draws)
    estimates = resampled_estimates(
        fitter.model,
        fitter.options,
        fit,
        sample,
        resamples,
        supervise if watch.sees_every_step else None,
    )
    unknown = np.full(len(estimates), math.nan)
    derived = [function.values(estimates) if function else unknown for function in attempt.derived]
    return np.column_stack([estimates, *derived])


def search_gain(fitter: Fitter, replication: int, attempt: Attempt, watch: Watch) -> float:
    """Fit the sample again with the search, and say how much higher the log-likelihood gets."""
    sample = attempt.sample
    assert sample
    options = without_diagnostics(fitter.model, fitter.options | {SEARCH.name: True})
    best = watch.take((replication, fitter.place, SEARCH_STEP), fitter.model.fit, sample, options)
    return best.loglik - attempt.fit.loglik / sample.weight_unit
