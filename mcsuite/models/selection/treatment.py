"""An endogenous treatment (Toomet): d = [z'γ + u > 0], and y = x'β + σe on every row.

The regressors x include d, and corr(e, u) = ρ.
"""

from functools import partial
from typing import Any

import numpy as np

from ...checks.error_laws import LAW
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
from ..binary.probit import PROBIT_PREDICTIONS, first_step_link
from ..cautions import exclusion_restriction, treatment_in_formula
from ..normal_means import LINEAR_LEVELS, mean_error_on_side, mean_of_exp, tilt
from .joint_normal import (
    CORRELATED_ERRORS,
    TRUE_MILLS,
    fit_joint_normal,
    joint_normal,
    joint_normal_batch,
    mills_coefficient,
)
from .two_step import MILLS_TEST, fit_batch_in_two_steps, fit_in_two_steps


@joint_normal
def treatment(selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any, rho: Any) -> Any:
    e = (y - outcome) / sigma
    index = (selection + rho * e) / sqrt(1 - rho**2)
    return normal_logpdf(e) - log(sigma) + normal_logcdf(where(selected, index, -index))


def fit_treatment(sample: Sample, search: bool) -> Fit:
    return fit_joint_normal(treatment, sample, search)


def fit_treatment_twostep(sample: Sample) -> Fit:
    return fit_in_two_steps(sample, np.ones(sample.weights.size, np.bool_))


def _given_treatment(rows: Indices) -> Value:
    return rows.outcome + mills_coefficient(rows) * mean_error_on_side(rows, rows.sign)


def _level_given_treatment(rows: Indices) -> Value:
    factor = tilt(rows, rows.sign, mills_coefficient(rows))
    return mean_of_exp(rows, rows.outcome, rows.sigma) * factor - rows.shift


_LEVELS: dict[str, Prediction] = {**LINEAR_LEVELS, "conditional": _level_given_treatment}
_PREDICTIONS: dict[str, Prediction] = {
    **LINEAR,
    "conditional": _given_treatment,
    **PROBIT_PREDICTIONS,
}


def _recipe(options: Options) -> dict[str, str]:
    return CORRELATED_ERRORS | {"y": "outcome_index + sigma * e"} | TRUE_MILLS


TREATMENT = Model(
    "treatment",
    "The effect of an endogenous treatment, by maximum likelihood",
    fit_treatment,
    Inputs(Selection(), Outcome(on_all_rows=True)),
    options=(SEARCH,),
    wald_tests={"rho_zero_wald": "errors.rho"},
    cautions=(exclusion_restriction, treatment_in_formula),
    checks=(excluded_variables,),
    predictions=_PREDICTIONS,
    in_levels=_LEVELS,
    recipe=_recipe,
    remedies={LAW: "Try another scale for the outcome, or treatment_twostep, which assumes less."},
    batch=joint_normal_batch(treatment),
)

TREATMENT_TWOSTEP = Model(
    "treatment_twostep",
    "The effect of an endogenous treatment, in two steps, with corrected errors",
    fit_treatment_twostep,
    Inputs(Selection(), Outcome(on_all_rows=True)),
    default_errors="model",
    wald_tests=MILLS_TEST,
    cautions=(exclusion_restriction, treatment_in_formula),
    checks=(excluded_variables, spread_beside_selection, first_step_link),
    predictions=_PREDICTIONS,
    in_levels=_LEVELS,
    recipe=_recipe,
    batch=BatchFitter(partial(fit_batch_in_two_steps, on_all_rows=True)),
    effort=4,
)
