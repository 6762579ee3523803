"""Heckman's (1979) model: y = x'β + σe is seen if z'γ + u > 0, and corr(e, u) = ρ."""

from functools import partial
from typing import Any

from ...checks.residuals import spread_beside_selection
from ...checks.support import excluded_variables
from ...core.batch import BatchFitter
from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.options import SEARCH, Options
from ...core.predictions import LINEAR, Indices, Prediction, Value
from ...core.sample import Sample
from ...maths import log, normal_logcdf, normal_logpdf, sqrt, where
from ..binary.probit import PROBIT_PREDICTIONS, chance_selected, first_step_link, mills_ratio
from ..cautions import exclusion_restriction
from ..normal_means import LINEAR_LEVELS, mean_of_exp, tilt
from .joint_normal import (
    CORRELATED_ERRORS,
    TRUE_MILLS,
    WITHOUT_THE_LAW,
    fit_joint_normal,
    joint_normal,
    joint_normal_batch,
    mills_coefficient,
)
from .two_step import MILLS_TEST, fit_batch_in_two_steps, fit_in_two_steps


@joint_normal
def heckman(selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any, rho: Any) -> Any:
    e = (y - outcome) / sigma
    seen = normal_logpdf(e) - log(sigma) + normal_logcdf((selection + rho * e) / sqrt(1 - rho**2))
    return where(selected, seen, normal_logcdf(-selection))


def fit_heckman(sample: Sample, search: bool) -> Fit:
    return fit_joint_normal(heckman, sample, search)


def fit_heckman_twostep(sample: Sample) -> Fit:
    return fit_in_two_steps(sample, sample.indicator())


def _given_selected(rows: Indices) -> Value:
    return rows.outcome + mills_coefficient(rows) * mills_ratio(rows)


HECKMAN_PREDICTIONS: dict[str, Prediction] = {
    **LINEAR,
    "conditional": _given_selected,
    "expected": lambda rows: chance_selected(rows) * _given_selected(rows),
    **PROBIT_PREDICTIONS,
}


def _level_given_selected(rows: Indices) -> Value:
    factor = tilt(rows, 1, mills_coefficient(rows))
    return mean_of_exp(rows, rows.outcome, rows.sigma) * factor - rows.shift


HECKMAN_LEVELS: dict[str, Prediction] = {
    **LINEAR_LEVELS,
    "conditional": _level_given_selected,
    "expected": lambda rows: chance_selected(rows) * _level_given_selected(rows),
}


def _recipe(options: Options) -> dict[str, str]:
    outcome = {"y": "ifelse(selected, outcome_index + sigma * e, NA)"}
    return CORRELATED_ERRORS | outcome | TRUE_MILLS


HECKMAN = Model(
    "heckman",
    "Heckman's selection model, by maximum likelihood",
    fit_heckman,
    Inputs(Selection(), Outcome()),
    options=(SEARCH,),
    wald_tests={"rho_zero_wald": "errors.rho"},
    cautions=(exclusion_restriction,),
    checks=(excluded_variables,),
    predictions=HECKMAN_PREDICTIONS,
    in_levels=HECKMAN_LEVELS,
    recipe=_recipe,
    remedies=WITHOUT_THE_LAW,
    batch=joint_normal_batch(heckman),
)

HECKMAN_TWOSTEP = Model(
    "heckman_twostep",
    "Heckman's selection model, in two steps, with his corrected covariance",
    fit_heckman_twostep,
    Inputs(Selection(), Outcome()),
    default_errors="model",
    wald_tests=MILLS_TEST,
    cautions=(exclusion_restriction,),
    checks=(excluded_variables, spread_beside_selection, first_step_link),
    predictions=HECKMAN_PREDICTIONS,
    in_levels=HECKMAN_LEVELS,
    recipe=_recipe,
    batch=BatchFitter(partial(fit_batch_in_two_steps, on_all_rows=False)),
    effort=4,
)
