"""A fit to a user's data, as the rows that JSON, CSV and pandas show."""

import math

import numpy as np

from ..estimation.fit import CONVERGED
from ..estimation.stacked import StackedFit
from ..models.participants.truncated_probit.population import tagged
from ..records import Record
from .bounds import effect_interval
from .checks import censored_rows
from .fitted import Fitted
from .intervals import keep_in_range, scalar_kind, with_inference
from .regression import overall_tests, r_squared


def _error_kind(fitted: Fitted) -> str:
    if fitted.request.error_kind != "hessian":
        return fitted.request.error_kind
    if fitted.estimator.always_robust:
        return "robust"
    return "hessian" if fitted.fit.free and not fitted.estimator.least_squares else "model"


def _least_sizes(fitted: Fitted) -> dict[str, float]:
    """A population has at least the members that were seen."""
    sample = fitted.data.sample
    seen = sample.weights * sample.weight_unit
    floors = {"population.size": float(seen.sum())}
    for code, name in enumerate(sample.cohort_names):
        floors[f"{tagged('population', name)}.size"] = float(seen[sample.cohort == code].sum())
    return floors


def fit_record(fitted: Fitted) -> Record:
    fit, data, level = fitted.fit, fitted.data, fitted.request.level
    floors = _least_sizes(fitted)
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(fit.covariance.diagonal())
    parameters = with_inference(fit.names, fit.estimates, errors, level, fit.residual_df)
    for row in parameters if fit.status == CONVERGED and not fitted.estimator.own else ():
        keep_in_range(
            row,
            scalar_kind(fitted.estimator, row["parameter"]),
            level,
            floors.get(row["parameter"], 0.0),
        )
    if fit.status != CONVERGED:  # Butler's fit has errors, but they support no test
        parameters = [
            row | dict.fromkeys(("z", "p", "lower", "upper"), math.nan) for row in parameters
        ]
    deviance = math.nan if data.sampling_weights else -2 * fit.loglik
    selected = data.sample.selected if fitted.estimator.selection == "indicator" else None
    record = {
        "estimator": fitted.estimator.name,
        "status": fit.status,
        "nobs": data.nobs,
        "selected": None if selected is None else round(float(data.counts @ selected)),
        "rows": data.table.rows,
        "left_out": dict(data.left_out),
        "clusters": min(data.cluster_counts.values(), default=None),
        "cluster_counts": data.cluster_counts,
        "loglik": fit.loglik,
        "aic": deviance + 2 * fit.free,
        "bic": deviance + math.log(data.nobs) * fit.free,
        **r_squared(fitted),
        "se_kind": _error_kind(fitted),
        "df": fit.residual_df,
        "level": level,
        "model": data.roles.described(),
        "options": dict(fitted.request.options),
        "warnings": list(fit.warnings),
        "notes": list(fitted.estimator.caveats),
        "parameters": parameters,
        "tests": [test._asdict() for test in (*fit.tests, *overall_tests(fitted))],
    }
    if isinstance(fit, StackedFit) and fit.weighting:
        record["effective_size"], record["largest_weight"] = fit.weighting
    if censored := censored_rows(data, fitted.estimator):
        record["censored"] = censored
    ends = [row for row in parameters if row["parameter"] in (fitted.estimator.bounds or ())]
    if ends and all(row["lower"] < row["upper"] for row in ends):
        record["effect_interval"] = effect_interval(ends[0], ends[1], level)
    return record
