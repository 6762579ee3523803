"""A fit to a user's data, as the rows that JSON, CSV and pandas show."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.fit import Stated, Test
from ..core.parameters import Parameter, Parameters, coefficients_of
from ..core.statuses import BOUNDARY
from ..records import Record
from .covariances.base import Untestable
from .fitted import Fitted
from .intervals import parameter_row, with_inference
from .wald import linear_test

OVERALL_F = "slopes_zero_f"
CHECK_FIELDS = ("name", "statistic", "df", "p", "passed")


class FitSummary(NamedTuple):
    """`record` is what JSON holds. `parameters` tell a table their kinds."""

    record: Record
    parameters: Parameters


def _parameter_rows(fitted: Fitted) -> list[Record]:
    fit = fitted.fit
    level = fitted.request.level
    rows = with_inference(fit.names, fit.estimates, fit.standard_errors, level, fit.residual_df)
    if not fit.converged:  # such a fit may have errors, but they support no test
        return [row | dict.fromkeys(("z", "p", "lower", "upper"), math.nan) for row in rows]
    if fitted.model.is_plugin:  # of whose parameters only the names are known
        fit = replace(fit, parameters=tuple(map(Parameter.named, fit.names)))
    return [
        parameter_row(
            parameter,
            row["estimate"],
            row["se"],
            level,
            fit.residual_df,
            fit.stated.get(parameter.name, Stated()),
        )
        for parameter, row in zip(fit.parameters, rows, strict=True)
    ]


def _test_rows(fitted: Fitted) -> list[Record]:
    """At a boundary no χ² law holds, so the tests keep only their statistics."""
    tests = (*fitted.fit.tests, *_overall_tests(fitted))
    withheld = {"p": math.nan} if fitted.fit.status == BOUNDARY else {}
    return [test._asdict() | withheld for test in tests]


def _overall_tests(fitted: Fitted) -> list[Test]:
    """In least squares, test that every slope is zero, unless their covariance is singular."""
    fit = fitted.fit
    design = fitted.sample.outcome
    if not (fitted.model.inputs.counts_rows and fit.converged and design.names):
        return []
    slopes = np.eye(len(fit.parameters))[fit.positions(coefficients_of("outcome", design.names))]
    try:
        return [linear_test(fitted, OVERALL_F, slopes, np.zeros(len(slopes)))]
    except Untestable:
        return []


def summarise(fitted: Fitted) -> FitSummary:
    fit = fitted.fit
    model = fitted.model
    sample = fitted.sample
    request = fitted.request
    deviance = math.nan if sample.has_sampling_weights else -2 * fit.loglik
    selected = sample.selected if model.inputs.needs_indicator else None
    record = {
        "estimator": model.name,
        "status": fit.status,
        "nobs": sample.nobs,
        "selected": None if selected is None else round(float(sample.counts @ selected)),
        "rows": fitted.data.table.rows,
        "left_out": dict(fitted.data.left_out),
        "clusters": min(sample.cluster_counts.values(), default=None),
        "cluster_counts": sample.cluster_counts,
        "loglik": fit.loglik,
        "aic": deviance + 2 * fit.free,
        "bic": deviance + math.log(sample.nobs) * fit.free,
        "r_squared": math.nan,
        "adjusted_r_squared": math.nan,
        "se_kind": request.estimator.covariance.label(model, fit, sample),
        "df": fit.residual_df,
        "level": request.level,
        "model": fitted.data.roles.described(),
        "options": dict(request.options),
        "warnings": list(fit.warnings),
        "notes": [*model.notes, *fit.notes],
        "parameters": _parameter_rows(fitted),
        "tests": _test_rows(fitted),
        "checks": [dict(zip(CHECK_FIELDS, check, strict=False)) for check in fit.checks or ()],
    }
    if model.statistics:
        record |= model.statistics(fit, sample, request.level)
    return FitSummary(record, fit.parameters)
