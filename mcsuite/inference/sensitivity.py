"""How a fit changes as ρ is held at each value: the outcome's coefficients and the likelihood."""

import numpy as np

from ..errors import InputError
from ..estimation.fit import CONVERGED
from ..records import Record
from . import covariance
from .fitted import Fitted
from .intervals import with_inference

RHOS = np.arange(-19, 20) / 20


def along_rho(fitted: Fitted) -> list[Record]:
    """A row for each ρ and coefficient. Its errors take that ρ as known."""
    estimator, request, sample = fitted.estimator, fitted.request, fitted.data.sample
    if estimator.held_rho is None or not fitted.fit.names:
        raise InputError(f"{estimator.name} has no estimates with a ρ that could be held")
    rows, middle = [], RHOS.size // 2
    for side in (RHOS[middle:], RHOS[middle - 1 :: -1]):
        held = estimator.held_rho(sample, request.options, fitted.fit)
        for rho in side.tolist():
            with np.errstate(all="ignore"):
                fit = held(rho)
            if fit.status != CONVERGED:
                continue
            if request.error_kind != "hessian":
                covariance.make_sandwich(fit, fitted.data, request)
            errors = np.sqrt(fit.covariance.diagonal())
            about = {"rho": rho, "loglik": fit.loglik * sample.weight_unit}
            for row in with_inference(fit.names, fit.estimates, errors, request.level):
                rows += [about | row] if row["parameter"].startswith("outcome.") else []
    return sorted(rows, key=lambda row: row["rho"])
