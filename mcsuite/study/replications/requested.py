"""Fit a simulated sample as an entry's keys of `mcsuite fit` ask."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...data.assembly import Assembled
from ...data.population.outside import Outside, read_known
from ...errors import InputError
from ...estimation.fit import CONVERGED, Fit
from ...estimation.sample import Sample
from ...inference import checks, covariance, fitted
from ...inference.request import FitRequest
from ...inference.wald import wald
from ...numerics.streams import Stream
from ..config.cells import Fitter

# What an estimator saw, if anything, and its fit.
Fitted = tuple[Sample | Assembled | None, Fit]


def sample_of(seen: Sample | Assembled) -> Sample:
    return seen.sample if isinstance(seen, Assembled) else seen


def fit_as_asked(data: Assembled, fitter: Fitter, request: FitRequest) -> Fit:
    if request.outside != Outside():  # in place of the totals that the process supplies
        data.sample.known = read_known(request.outside, data, fitter.estimator)
    fit = fitter.estimator.fit(data.sample, fitter.options)
    if fit.names and request.error_kind != "hessian":
        fit.drop_own_intervals()
        checks.allow_for_clusters(fit, data, request)
        covariance.make_as_asked(fit, data, request)
    whole = fitted.Fitted(request, data, fit)
    fit.loglik *= data.sample.weight_unit
    if not whole.likelihood_holds:
        fit.tests = checks.tests_that_hold(fit)
    for restrictions in fitter.wald if fit.status == CONVERGED else ():
        with suppress(InputError):  # the report counts the fits that lack the test
            fit.tests.append(wald(whole, restrictions))
    return fit


def resampler(seen: Sample | Assembled) -> Callable[[Stream], Sample]:
    """Draws clusters where the entry has some, and otherwise rows."""
    sample = sample_of(seen)
    if not isinstance(seen, Assembled) or not (seen.clusters or seen.roles.weights):
        return sample.resampler()
    weights = sample.weights
    if seen.roles.weights and not (seen.clusters or seen.sampling_weights):
        shares = weights / weights.sum()
        return lambda stream: sample.reweighted(
            stream.generator.multinomial(seen.nobs, shares).astype(float)
        )
    units = next(iter(seen.clusters.values()), np.arange(weights.size))
    count = int(units.max()) + 1
    return lambda stream: sample.reweighted(weights * stream.resample_counts(count)[units])
