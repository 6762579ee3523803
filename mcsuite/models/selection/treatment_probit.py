"""A binary outcome with an endogenous treatment (Terza and Tsai, note 2).

d = [z'γ + u > 0], and y = [x'β + e > 0] on every row, where x includes d and corr(e, u) = ρ.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import predictions, recipes
from ...estimation.effects import with_effects
from ...estimation.first_step import first_step
from ...estimation.fit import Fit
from ...estimation.linked_probits import LinkedProbits, with_thetas
from ...estimation.predictions import Indices
from ...estimation.sample import Design, Sample
from ...estimation.spec import SEARCH, Estimator
from ...maths import bivariate_normal_logcdf, normal_logcdf, where
from ...numerics.jit import Array
from . import switching_probit


def treatment_probit(selected: Any, y: Any, selection: Any, outcome: Any, rho: Any) -> Any:
    side, sign = where(selected, 1, -1), where(y == 1, 1, -1)
    return bivariate_normal_logcdf(side * selection, sign * outcome, side * sign * rho)


MODEL = LinkedProbits.of(treatment_probit, {"outcome": "rho"})


def _with_and_without(sample: Sample) -> list[Design]:
    """The outcome's design for no one treated and for all; none if d is in an interaction."""
    design, treated = sample.outcome, sample.indicator()
    of_one_group = [
        k
        for k, column in enumerate(design.values)
        if not (np.ptp(column[treated]) and np.ptp(column[~treated]))
    ]
    if len(of_one_group) != 1:
        return []
    column, designs = design.values[of_one_group[0]], []
    for group in (~treated, treated):
        if np.ptp(column[group]):
            return []
        designs.append(replace(design, values=design.values.copy()))
        designs[-1].values[of_one_group[0]] = column[group][0]
    return designs


def _effects(index: Any, mean0: Any, mean1: Any, rho: Any) -> Any:
    return switching_probit.effects(index, mean0, mean1, rho, rho)


def fit_treatment_probit(sample: Sample, search: bool) -> Fit:
    rule = first_step(sample.selection, sample.indicator(), sample.weights, "selection")
    own = first_step(sample.outcome, sample.observed() == 1, sample.weights, "outcome")
    fit = with_thetas(MODEL.maximise(sample, (rule, own), search).fit)
    fit.with_lr_test("rho_zero_lr", rule.optimum.value + own.optimum.value, 1)
    if not (designs := _with_and_without(sample)):
        fit.warnings.append(
            "The treatment is not one plain regressor. Its margin is its effect, provided that "
            "every interaction with it is written in the formula."
        )
        return fit
    indices = [("selection", sample.selection), *(("outcome", design) for design in designs)]
    return with_effects(fit, _effects, indices, ["errors.rho"], sample.weights)


def _given_treatment(rows: Indices) -> Array:
    index = rows.sign * rows.selection
    both = bivariate_normal_logcdf(index, rows.outcome, rows.sign * rows.errors["rho"])
    return np.asarray(np.exp(both - normal_logcdf(index)))


TREATMENT_PROBIT = Estimator(
    "treatment_probit",
    "The effect of an endogenous treatment on a yes or no",
    fit_treatment_probit,
    selection="indicator",
    outcome="all",
    binary=True,
    recipe=recipes.treated_binary,
    offsets=("selection", "outcome"),
    options=(SEARCH,),
    predictions={
        "unconditional": lambda rows: predictions.normal_cdf(rows.outcome),
        "conditional": _given_treatment,
        **predictions.SELECTION,
    },
)
