"""A fit to a user's data, as the rows that JSON, CSV and pandas show."""

import math

import numpy as np

from ..estimation.fit import CONVERGED
from ..models.participants.truncated_probit.model import CAVEAT
from ..records import Record
from .fitted import Fitted
from .intervals import keep_in_range, with_inference


def _error_kind(fitted: Fitted) -> str:
    if fitted.se != "hessian":
        return fitted.se
    if fitted.estimator.always_robust:
        return "robust"
    return "hessian" if fitted.fit.free and not fitted.estimator.least_squares else "model"


def fit_record(fitted: Fitted, level: float) -> Record:
    fit, data = fitted.fit, fitted.data
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(fit.covariance.diagonal())
    parameters = with_inference(fit.names, fit.estimates, errors, level, fit.residual_df)
    for row in parameters if fit.status == CONVERGED and not fitted.estimator.own else ():
        keep_in_range(row, level)
    if fit.status != CONVERGED:  # Butler's fit has errors, but they support no test
        parameters = [
            row | dict.fromkeys(("z", "p", "lower", "upper"), math.nan) for row in parameters
        ]
    deviance = math.nan if data.sampling_weights else -2 * fit.loglik
    selected = data.sample.selected if fitted.estimator.selection == "indicator" else None
    counts = np.ones(data.sample.weights.size) if data.sampling_weights else data.sample.weights
    return {
        "estimator": fitted.estimator.name,
        "status": fit.status,
        "nobs": data.nobs,
        "selected": None if selected is None else round(float(counts @ selected)),
        "rows": data.table.rows,
        "left_out": dict(data.left_out),
        "clusters": None if data.clusters is None else int(data.clusters.max()) + 1,
        "loglik": fit.loglik,
        "aic": deviance + 2 * fit.free,
        "bic": deviance + math.log(data.nobs) * fit.free,
        "se_kind": _error_kind(fitted),
        "df": fit.residual_df,
        "level": level,
        "model": {role: value for role, value in vars(data.roles).items() if value is not None},
        "options": dict(fitted.options),
        "warnings": list(fit.warnings),
        "notes": [CAVEAT] if fitted.estimator.cohorts else [],
        "parameters": parameters,
        "tests": [test._asdict() for test in fit.tests],
    }
