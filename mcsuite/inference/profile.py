"""How a fit changes as one of its parameters is held at each of many values."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.fit import Fit
from ..core.parameters import ERROR_CORRELATION
from ..errors import InputError
from ..records import Record
from .covariances.sandwich import Robust
from .covariances.vetting import with_covariance
from .fitted import Fitted
from .intervals import with_inference
from .profile_intervals import profiles

RHOS = np.arange(-19, 20) / 20
_ERRORS = np.arange(-16, 17) / 4


def has_profile(fit: Fit) -> bool:
    """Whether it has a ρ that can be held."""
    return fit.problem is not None and ERROR_CORRELATION in fit.parameters


def _held_fits(fit: Fit) -> Iterator[tuple[float, Fit]]:
    """Walk outwards from the estimate, so that each search starts from its neighbour's maximum."""
    assert fit.problem
    split = np.searchsorted(RHOS, fit.estimate(ERROR_CORRELATION.name))
    for rhos in (RHOS[split:], RHOS[:split][::-1]):
        near = fit
        for rho in rhos.tolist():
            held = fit.problem.holding({ERROR_CORRELATION.name: rho}, near)
            if held.converged:
                near = held
                yield rho, held


@np.errstate(all="ignore")
def along_rho(fitted: Fitted) -> list[Record]:
    """Give a row for each ρ and coefficient. Its errors take that ρ as known."""
    if not has_profile(fitted.fit):
        raise InputError(f"{fitted.model.name} has no estimates with a ρ that could be held")
    estimator = fitted.request.estimator
    rows = []
    for rho, held in sorted(_held_fits(fitted.fit), key=lambda pair: pair[0]):
        fit = held
        if not estimator.has_model_errors:
            fit = with_covariance(held, fitted.sample, Robust(), estimator.context)
        about = {"rho": rho, "loglik": fit.loglik * fitted.sample.weight_unit}
        table = with_inference(fit.names, fit.estimates, fit.standard_errors, estimator.level)
        rows += [
            about | row
            for row, parameter in zip(table, fit.parameters, strict=True)
            if parameter.block == "outcome"
        ]
    return rows


@np.errstate(all="ignore")
def likelihood_profiles(fitted: Fitted, name: str | None) -> list[Record]:
    """Give the log-likelihood within four standard errors of one parameter, or of each."""
    fitted.require_converged("a profile")
    fit = fitted.fit
    unit = fitted.sample.weight_unit
    if fit.problem is None:
        raise InputError(f"{fitted.model.name} has no likelihood to profile")
    if not isinstance(name, str | None):
        raise InputError(f"profile takes a parameter's name, not {name!r}")
    wanted = fit.parameters if name is None else [fit.parameters[fitted.position(name)]]
    rows = []
    for parameter, profile in profiles(replace(fit, loglik=fit.loglik / unit)):
        if parameter in wanted:
            values = [profile.value_at(errors) for errors in sorted(_ERRORS.tolist(), key=abs)]
            ratios = {value: profile.ratio(value) * unit for value in values}
            rows += [
                {"parameter": parameter.name, "value": value, "loglik": fit.loglik - ratio / 2}
                for value, ratio in sorted(ratios.items())
            ]
    if not rows:
        raise InputError(f"{name} follows from other parameters, and has no profile of its own")
    return rows
