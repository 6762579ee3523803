"""A fit to a user's data, as the rows that JSON, CSV and pandas show."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.fit import Stated, Test
from ..core.parameters import Parameter, Parameters, coefficients_of
from ..core.statuses import BOUNDARY
from ..data.coding import Coding
from ..data.requirements import roles_read
from ..records import Record
from .covariances.base import Untestable
from .fitted import Fitted
from .intervals import parameter_row, with_inference
from .overall import main_equation, overall_figures
from .wald import linear_test

OVERALL_F = "slopes_zero_f"
CHECK_FIELDS = ("name", "statistic", "df", "p", "passed")


class TermPart(NamedTuple):
    """A factor of a regressor: the column or expression that it is of, and any level."""

    text: str
    level: str | None = None
    base: str | None = None
    is_column: bool = True


class FitSummary(NamedTuple):
    """`record` is what JSON holds. The rest is for a table.

    Attributes:
        terms: What each coefficient's regressor is made of.
        responses: Each equation's left side.
        main: The equation of interest.
        roles: Those in the record's `model` that the estimator has read.
        explained: Equal for fits whose likelihoods are of the same data, and so compare.
    """

    record: Record
    parameters: Parameters
    terms: dict[str, tuple[TermPart, ...]]
    responses: dict[str, str | None]
    main: str
    roles: set[str]
    explained: object


def _term_parts(coding: Coding, term: str) -> Iterator[TermPart]:
    for name, part in coding.columns[term]:
        factor = coding.formula.factors[name]
        inside = factor.expression
        if levels := coding.levels.get(name):
            base = levels[0] if f"{name}[T.{levels[part]}]" in term else None
            yield TermPart(inside.column or inside.text, levels[part], base, bool(inside.column))
        elif factor.coding:
            yield TermPart(
                f"{name}[{part + 1}]" if factor.coding == "poly" else name, is_column=False
            )
        else:
            yield TermPart(name, is_column=bool(inside.column))


def _terms(fitted: Fitted) -> dict[str, tuple[TermPart, ...]]:
    return {
        parameter.name: tuple(_term_parts(coding, parameter.term))
        for parameter in fitted.fit.parameters
        if (coding := fitted.coding_of(parameter.block)) and parameter.term in coding.columns
    }


def _explained(fitted: Fitted, response: str | None) -> object:
    inputs = fitted.model.inputs
    has_chances = inputs.needs_indicator or inputs.limits.beyond == "censored"
    rows = zlib.crc32(fitted.data.rows.tobytes())
    return response, has_chances, inputs.outcome_on_all_rows, rows, fitted.data.roles.weights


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


def fit_record(fitted: Fitted) -> Record:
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
    return record


def summarise(fitted: Fitted, record: Record) -> FitSummary:
    """Complete the fit's record with the figures that take a further fit."""
    sides = {name: coding.formula.response for name, coding in fitted.data.codings.items()}
    responses = {name: side.column or side.text if side else None for name, side in sides.items()}
    main = main_equation(fitted)
    return FitSummary(
        record | overall_figures(fitted),
        fitted.fit.parameters,
        _terms(fitted),
        responses,
        main,
        roles_read(fitted.model.inputs, fitted.data.roles),
        _explained(fitted, responses.get(main)),
    )
