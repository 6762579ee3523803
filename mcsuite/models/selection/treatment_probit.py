"""A binary outcome with an endogenous treatment (Terza and Tsai, note 2).

d = [z'γ + u > 0], and y = [x'β + e > 0] on every row, where x includes d and corr(e, u) = ρ.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...checks.support import excluded_variables
from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.options import SEARCH
from ...core.parameters import ERROR_CORRELATION
from ...core.predictions import Indices, Value
from ...core.sample import Design, Sample
from ...maths import bivariate_normal_logcdf, exp, normal_logcdf, where
from ..binary.first_step import first_step, selection_probit
from ..binary.probit import PROBIT_PREDICTIONS, first_step_link
from ..cautions import exclusion_restriction, treatment_in_formula
from . import switching_probit
from .effects import with_effects
from .joint_normal import CORRELATED_ERRORS
from .linked_probits import (
    THETA_TEST,
    TRUE_THETA,
    LinkedProbits,
    chance_of_one,
    power_of_theta_test,
    with_thetas,
)


def treatment_probit(selected: Any, y: Any, selection: Any, outcome: Any, rho: Any) -> Any:
    side = where(selected, 1, -1)
    sign = where(y == 1, 1, -1)
    return bivariate_normal_logcdf(side * selection, sign * outcome, side * sign * rho)


LIKELIHOODS = LinkedProbits.of(treatment_probit, {"outcome": "rho"})


def _with_and_without(sample: Sample) -> list[Design]:
    """Give the outcome's design with no one treated and with all; none if d is interacted."""
    design = sample.outcome
    treated = sample.indicator()
    of_one_group = [
        k
        for k, column in enumerate(design.values)
        if not (np.ptp(column[treated]) and np.ptp(column[~treated]))
    ]
    if len(of_one_group) != 1:
        return []
    column = design.values[of_one_group[0]]
    designs = []
    for group in (~treated, treated):
        if np.ptp(column[group]):
            return []
        designs.append(replace(design, values=design.values.copy()))
        designs[-1].values[of_one_group[0]] = column[group][0]
    return designs


def _effects(index: Any, mean0: Any, mean1: Any, rho: Any) -> Any:
    return switching_probit.effects(index, mean0, mean1, rho, rho)


def fit_treatment_probit(sample: Sample, search: bool) -> Fit:
    rule = selection_probit(sample)
    outcome = first_step(sample.outcome, sample.observed() == 1, sample.weights, "outcome")
    fit = with_thetas(LIKELIHOODS.maximise(sample, (rule, outcome), search).fit)
    fit = fit.with_lr_test("rho_zero_lr", rule.optimum.value + outcome.optimum.value, 1)
    designs = _with_and_without(sample)
    if not designs:
        return fit.with_warnings(
            "The treatment is not one plain regressor. Its margin is its effect, provided that "
            "every interaction with it is written in the formula. For the effect on the treated, "
            "give --margins conditional, with the treatment in --over."
        )
    indices = [("selection", sample.selection), *(("outcome", design) for design in designs)]
    return with_effects(fit, _effects, indices, (ERROR_CORRELATION,), sample.weights)


def _given_treatment(rows: Indices) -> Value:
    index = rows.sign * rows.selection
    both = bivariate_normal_logcdf(index, rows.outcome, rows.sign * rows.errors["rho"])
    return exp(both - normal_logcdf(index))


TREATMENT_PROBIT = Model(
    "treatment_probit",
    "The effect of an endogenous treatment on a yes or no",
    fit_treatment_probit,
    Inputs(Selection(), Outcome(on_all_rows=True, response="binary")),
    options=(SEARCH,),
    wald_tests=THETA_TEST,
    cautions=(power_of_theta_test, exclusion_restriction, treatment_in_formula),
    checks=(excluded_variables, first_step_link),
    predictions={
        "unconditional": chance_of_one,
        "conditional": _given_treatment,
        **PROBIT_PREDICTIONS,
    },
    recipe=lambda options: CORRELATED_ERRORS | {"y": "outcome_index + e > 0"} | TRUE_THETA,
    effort=40,
)
