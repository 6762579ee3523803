"""Run a model's checks, and those that every model gets."""

from collections.abc import Iterator

import numpy as np

from ..core.fit import Check, Fit
from ..core.model import Examination, Model
from ..core.sample import Sample
from ..core.statuses import Unfit
from .binary import link_and_spread
from .error_laws import law_and_spread
from .residuals import usual_errors_hold
from .support import effective_clusters, moderate_correlations, no_extreme_value, outcome_has_noise


def _examinations(model: Model) -> Iterator[Examination]:
    if not model.rests_on_law:
        yield usual_errors_hold
    elif model.inputs.outcome:
        yield law_and_spread
    else:
        yield link_and_spread
    yield from model.checks
    yield from (moderate_correlations, effective_clusters, no_extreme_value)


def _found(examine: Examination, fit: Fit, sample: Sample) -> list[Check]:
    try:
        return list(examine(fit, sample))
    except (Unfit, np.linalg.LinAlgError):  # the wider model is more than these rows can tell
        return []


@np.errstate(all="ignore")
def checks_of(model: Model, fit: Fit, sample: Sample) -> list[Check]:
    if not fit.converged or model.is_plugin:
        return []
    if model.inputs.response == "number" and (exact := _found(outcome_has_noise, fit, sample)):
        return exact
    return [
        check._replace(remedy=model.remedies.get(check.name, check.remedy))
        for examine in _examinations(model)
        for check in _found(examine, fit, sample)
    ]
