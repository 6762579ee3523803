"""Heckman's model with normal errors u and e that a copula joins (Smith 2003)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ...checks.support import excluded_variables
from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.options import SEARCH, Option, Options
from ...core.parameters import Kind, Parameter
from ...core.predictions import LINEAR, Indices, Value, selection_index
from ...core.sample import Sample
from ...likelihood.copulas import COPULAS, ROTATIONS, log_chance_given, rotation_sign
from ...likelihood.formula import Likelihood
from ...likelihood.scalars import OVER_SIGMA, SIGMA
from ...maths import log, normal_logcdf, normal_logpdf, where
from ...numerics.jit import Array
from ..binary.probit import chance_selected
from ..cautions import exclusion_restriction
from .joint_normal import WITHOUT_THE_LAW, maximise_linked

_TAU = Parameter("errors", "tau", Kind.CORRELATION)


@cache
def likelihood(copula: str, rotation: int) -> Likelihood:
    def formula(selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any, theta: Any) -> Any:
        e = (y - outcome) / sigma
        seen = (
            normal_logpdf(e) - log(sigma) + log_chance_given(copula, rotation)(selection, e, theta)
        )
        return where(selected, seen, normal_logcdf(-selection))

    scalars = {"sigma": SIGMA, "theta": COPULAS[copula].theta}
    return Likelihood(
        formula, ("selection", "outcome"), scalars, location=True, stretches=OVER_SIGMA
    )


def fit_heckman_copula(sample: Sample, copula: str, rotation: int, search: bool) -> Fit:
    family = COPULAS[copula]
    sign = rotation_sign(rotation)

    def with_same_tau(start: Array) -> Array:
        tau = sign * 2 / math.pi * math.asin(math.tanh(start[-1]))
        tau = max(tau, 0.05) if family.is_one_sided else tau
        theta = family.independent + family.pace * tau / (1 - abs(tau))
        return np.append(start[:-1], family.theta.working(theta))

    maximum, independent = maximise_linked(
        likelihood(copula, rotation), sample, search, with_same_tau
    )
    fit = maximum.fit.with_lr_test("independence_lr", independent, 1)
    if family.is_one_sided and fit.tests:
        # Half of all independent samples have their maximum at the edge, and a ratio of zero.
        [test] = fit.tests
        fit = replace(fit, tests=(test._replace(p=test.p / 2 if test.statistic > 1e-8 else 1.0),))
    return fit.extended((_TAU,), lambda estimates: np.array([sign * family.tau(estimates[-1])]))


_ERRORS = np.linspace(-14.0, 14.0, 1401)
_INDICES = np.linspace(-8.0, 8.0, 321)


def _mean_error_by_quadrature(index: Array, copula: str, rotation: int, theta: float) -> Array:
    log_mass = log_chance_given(copula, rotation)(index[:, None], _ERRORS, theta) - _ERRORS**2 / 2
    mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    return np.asarray(mass @ _ERRORS / mass.sum(axis=1))


@lru_cache(maxsize=16)
def _mean_error_spline(copula: str, rotation: int, theta: float) -> Callable[[Array], Array]:
    from scipy.interpolate import make_interp_spline

    means = _mean_error_by_quadrature(_INDICES, copula, rotation, theta)
    spline: Callable[[Array], Array] = make_interp_spline(_INDICES, means, 5, check_finite=False)
    return spline


def mean_error(index: Array, copula: str, rotation: int, theta: float) -> Array:
    """Give the mean of e among the selected. A spline serves all indices but the extreme ones."""
    means = _mean_error_spline(copula, rotation, theta)(index.clip(_INDICES[0], _INDICES[-1]))
    far = index < _INDICES[0]
    means[far] = _mean_error_by_quadrature(index[far], copula, rotation, theta)
    return means


def _given_selected(rows: Indices) -> Value:
    family = rows.options["copula"], rows.options["rotation"]
    return rows.outcome + rows.sigma * mean_error(rows.selection, *family, rows.errors["theta"])


# `below` is ∂C(a, b)/∂b, the chance that the first uniform is below a, given that the second is b.
_CHANCE_BELOW = {
    "frank": {
        "of_a": "exp(-theta * a) - 1",
        "of_b": "exp(-theta * b) - 1",
        "below": "of_a * (of_b + 1) / (exp(-theta) - 1 + of_a * of_b)",
    },
    "clayton": {"below": "(1 + (b / a)^theta * (1 - a^theta))^(-1 - 1 / theta)"},
    "gumbel": {
        "norm": "((-log(a))^theta + (-log(b))^theta)^(1 / theta)",
        "below": "exp(-norm) / b * (norm / -log(b))^(1 - theta)",
    },
    "joe": {
        "of_a": "(1 - a)^theta",
        "of_b": "(1 - b)^theta",
        "below": "(of_a + of_b - of_a * of_b)^(1 / theta - 1) * (1 - b)^(theta - 1) * (1 - of_a)",
    },
}


def _recipe(options: Options) -> dict[str, str]:
    """Simulate from a fit. A rotation by 90° reverses u, one by 270° e, and one by 180° both."""
    rotation = int(options["rotation"])
    reverses_u = rotation in (90, 180)
    reverses_e = rotation in (180, 270)
    return {
        "e": "normal()",
        "theta": "errors.theta",
        "a": f"normal_cdf({'' if reverses_u else '-'}selection_index)",
        "b": f"normal_cdf({'-' if reverses_e else ''}e)",
        **_CHANCE_BELOW[options["copula"]],
        "selected": f"uniform() {'<' if reverses_u else '>'} below",
        "y": "ifelse(selected, outcome_index + sigma * e, NA)",
    }


HECKMAN_COPULA = Model(
    "heckman_copula",
    "Heckman's selection model with the errors joined by a copula",
    fit_heckman_copula,
    Inputs(Selection(), Outcome()),
    options=(
        Option("copula", "frank", "the family", tuple(COPULAS), rivals=True),
        Option("rotation", 0, "in degrees; 90 and 270 reverse the sign", ROTATIONS, rivals=True),
        SEARCH,
    ),
    wald_tests={"independence_wald": "errors.theta"},
    cautions=(exclusion_restriction,),
    checks=(excluded_variables,),
    predictions={
        **LINEAR,
        "conditional": _given_selected,
        "expected": lambda rows: chance_selected(rows) * _given_selected(rows),
        "probability": chance_selected,
        "index": selection_index,
    },
    remedies=WITHOUT_THE_LAW,
    recipe=_recipe,
    stored_kinds={_TAU.term: _TAU.kind},
)
