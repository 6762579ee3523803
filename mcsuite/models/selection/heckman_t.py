"""Heckman's model with bivariate t errors (Marchenko and Genton 2012).

Given e, the rule's error is t with one more degree of freedom, and a scale that grows with e².
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ...estimation import predictions, recipes
from ...estimation.fit import CONVERGED, Fit
from ...estimation.joint_normal import held_rho, maximise_linked
from ...estimation.predictions import Indices
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator
from ...likelihood.formula import Likelihood
from ...likelihood.scalars import CORRELATION, DEGREES_OF_FREEDOM, OVER_SIGMA, SIGMA
from ...maths import log, sqrt, t_logcdf, t_logpdf, where
from ...numerics.jit import Array


def heckman_t(
    selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any, rho: Any, df: Any
) -> Any:
    e = (y - outcome) / sigma
    index = (selection + rho * e) / sqrt((1 - rho**2) * (df + e**2) / (df + 1))
    seen = t_logpdf(e, df) - log(sigma) + t_logcdf(index, df + 1)
    return where(selected, seen, t_logcdf(-selection, df))


_SCALARS = {"sigma": SIGMA, "rho": CORRELATION, "df": DEGREES_OF_FREEDOM}
LIKELIHOOD = Likelihood(heckman_t, ("selection", "outcome"), _SCALARS, True, OVER_SIGMA)


def _with_tails(normal: Array) -> Array:
    """With eight degrees of freedom, every index grows by about a seventh."""
    return np.append(1.15 * normal[:-1], (normal[-1], math.log(8)))


def fit_heckman_t(sample: Sample, search: bool) -> Fit:
    problem, best, fit = maximise_linked(LIKELIHOOD, sample, search, _with_tails)[0]
    if fit.status in (CONVERGED, "boundary"):
        start, position = best.point.copy(), problem.position("rho")
        start[position], start[-1] = 0.0, min(start[-1], math.log(100))
        fit.with_lr_test("rho_zero_lr", problem.climb(start, 1e-8, position).value, 1)
    return fit


def _probability(rows: Indices) -> Array:
    return np.asarray(np.exp(t_logcdf(rows.selection, rows.errors["df"])))


def _given_selected(rows: Indices) -> Array:
    index, df = rows.selection, rows.errors["df"]
    hazard = np.exp(t_logpdf(index, df) - t_logcdf(index, df))
    mean_of_u = hazard * (df + index**2) / (df - 1 if df > 1 else math.nan)
    return np.asarray(rows.outcome + rows.errors["rho"] * rows.errors["sigma"] * mean_of_u)


HECKMAN_T = Estimator(
    "heckman_t",
    "Heckman's selection model with Student's t errors",
    fit_heckman_t,
    selection="indicator",
    outcome="selected",
    recipe=recipes.selected_with_t_errors,
    offsets=("selection", "outcome"),
    options=(SEARCH,),
    held_rho=partial(held_rho, LIKELIHOOD),
    predictions={
        **predictions.LINEAR,
        "conditional": _given_selected,
        "expected": lambda rows: _probability(rows) * _given_selected(rows),
        "probability": _probability,
        "index": lambda rows: rows.selection,
    },
)
