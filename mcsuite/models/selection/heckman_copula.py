"""Heckman's model with normal errors u and e that a copula joins (Smith 2003)."""

import math
from functools import cache
from typing import Any

import numpy as np

from ...estimation import delta, predictions, recipes
from ...estimation.copula_means import log_chance, mean_error
from ...estimation.fit import Fit
from ...estimation.joint_normal import maximise_linked
from ...estimation.predictions import Indices
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator, Option
from ...likelihood.copulas import COPULAS, ROTATIONS, rotation_sign
from ...likelihood.formula import Likelihood
from ...likelihood.scalars import CORRELATION, OVER_SIGMA, SIGMA
from ...maths import log, normal_logcdf, normal_logpdf, where
from ...numerics.jit import Array


@cache
def likelihood(copula: str, rotation: int) -> Likelihood:
    def formula(selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any, theta: Any) -> Any:
        e = (y - outcome) / sigma
        seen = normal_logpdf(e) - log(sigma) + log_chance(copula, rotation)(selection, e, theta)
        return where(selected, seen, normal_logcdf(-selection))

    scalars = {"sigma": SIGMA, "theta": COPULAS[copula].theta}
    return Likelihood(formula, ("selection", "outcome"), scalars, True, OVER_SIGMA)


def fit_heckman_copula(sample: Sample, copula: str, rotation: int, search: bool) -> Fit:
    family, sign = COPULAS[copula], rotation_sign(rotation)

    def with_same_tau(start: Array) -> Array:
        tau = sign * 2 / math.pi * math.asin(math.tanh(start[-1]))
        tau = max(tau, 0.05) if family.is_one_sided else tau
        theta = family.independent + family.pace * tau / (1 - abs(tau))
        return np.append(start[:-1], family.theta.working(theta))

    model = likelihood(copula, rotation)
    (_, _, fit), independent = maximise_linked(model, sample, search, with_same_tau)
    fit.with_lr_test("independence_lr", independent, 1)
    if family.is_one_sided and fit.tests:
        # Half of all independent samples have their maximum at the edge, and a ratio of zero.
        test = fit.tests.pop()
        fit.tests.append(test._replace(p=test.p / 2 if test.statistic > 1e-8 else 1.0))
    return delta.extended(fit, ("errors.tau",), lambda at: np.array([sign * family.tau(at[-1])]))


def _given_selected(rows: Indices) -> Array:
    family = rows.options["copula"], rows.options["rotation"]
    return rows.outcome + rows.sigma * mean_error(rows.selection, *family, rows.errors["theta"])


HECKMAN_COPULA = Estimator(
    "heckman_copula",
    "Heckman's selection model with the errors joined by a copula",
    fit_heckman_copula,
    selection="indicator",
    outcome="selected",
    scalars={"tau": CORRELATION},
    rho_zero_is_regular=False,
    recipe=recipes.selected_by_copula,
    offsets=("selection", "outcome"),
    options=(
        Option("copula", "frank", "the family", tuple(COPULAS), rivals=True),
        Option("rotation", 0, "in degrees; 90 and 270 reverse the sign", ROTATIONS, rivals=True),
        SEARCH,
    ),
    predictions={
        **predictions.LINEAR,
        "conditional": _given_selected,
        "expected": lambda rows: predictions.normal_cdf(rows.selection) * _given_selected(rows),
        "probability": predictions.SELECTION["probability"],
        "index": predictions.SELECTION["index"],
    },
)
