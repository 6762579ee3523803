"""Heckman's model with bivariate t errors (Marchenko and Genton 2012).

Given e, the rule's error is t with one more degree of freedom, and a scale that grows with e².
"""

import math
from typing import Any

import numpy as np

from ...checks.error_laws import LAW
from ...checks.support import excluded_variables
from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.options import SEARCH, Options
from ...core.predictions import LINEAR, Indices, Value, selection_index
from ...core.sample import Sample
from ...core.statuses import BOUNDARY, CONVERGED
from ...likelihood.formula import Likelihood
from ...likelihood.scalars import CORRELATION, DEGREES_OF_FREEDOM, OVER_SIGMA, SIGMA
from ...maths import exp, log, sqrt, t_logcdf, t_logpdf, where
from ...numerics.jit import Array
from ..cautions import exclusion_restriction
from .joint_normal import CORRELATED_ERRORS, maximise_linked


def heckman_t(
    selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any, rho: Any, df: Any
) -> Any:
    e = (y - outcome) / sigma
    index = (selection + rho * e) / sqrt((1 - rho**2) * (df + e**2) / (df + 1))
    seen = t_logpdf(e, df) - log(sigma) + t_logcdf(index, df + 1)
    return where(selected, seen, t_logcdf(-selection, df))


_SCALARS = {"sigma": SIGMA, "rho": CORRELATION, "df": DEGREES_OF_FREEDOM}
LIKELIHOOD = Likelihood(
    heckman_t, ("selection", "outcome"), _SCALARS, location=True, stretches=OVER_SIGMA
)


def _with_tails(normal: Array) -> Array:
    """Turn normal estimates into a start.

    With eight degrees of freedom, every index grows by about a seventh.
    """
    return np.append(1.15 * normal[:-1], (normal[-1], math.log(8)))


def fit_heckman_t(sample: Sample, search: bool) -> Fit:
    (problem, best, fit), _ = maximise_linked(LIKELIHOOD, sample, search, _with_tails)
    if fit.status not in (CONVERGED, BOUNDARY):
        return fit
    rho = problem.position("rho")
    df = problem.position("df")
    start = best.point.copy()
    start[rho] = 0.0
    start[df] = min(start[df], math.log(100))
    return fit.with_lr_test("rho_zero_lr", problem.search(start, 1e-8, held=rho).value, 1)


def _probability(rows: Indices) -> Value:
    return exp(t_logcdf(rows.selection, rows.errors["df"]))


def _given_selected(rows: Indices) -> Value:
    index = rows.selection
    df = rows.errors["df"]
    hazard = exp(t_logpdf(index, df) - t_logcdf(index, df))
    mean_of_u = where(df > 1, hazard * (df + index**2) / (df - 1), math.nan)
    return rows.outcome + rows.errors["rho"] * rows.errors["sigma"] * mean_of_u


def _recipe(options: Options) -> dict[str, str]:
    """Simulate from a fit. Both errors share the divisor that makes them bivariate t."""
    return {
        "divisor": "sqrt(chi_squared(errors.df) / errors.df)",
        **CORRELATED_ERRORS,
        "selected": "selection_index + u / divisor > 0",
        "y": "ifelse(selected, outcome_index + sigma * e / divisor, NA)",
    }


HECKMAN_T = Model(
    "heckman_t",
    "Heckman's selection model with Student's t errors",
    fit_heckman_t,
    Inputs(Selection(), Outcome()),
    options=(SEARCH,),
    wald_tests={"rho_zero_wald": "errors.rho"},
    cautions=(exclusion_restriction,),
    checks=(excluded_variables,),
    predictions={
        **LINEAR,
        "conditional": _given_selected,
        "expected": lambda rows: _probability(rows) * _given_selected(rows),
        "probability": _probability,
        "index": selection_index,
    },
    remedies={LAW: "Try another scale for the outcome, or heckman_twostep, which assumes less."},
    recipe=_recipe,
    effort=60,
)
