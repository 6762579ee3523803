"""Endogenous switching with a binary outcome (Terza and Tsai, note 2).

A row is in regime 1 if z'γ + u > 0. In regime r, y = [x'β_r + e_r > 0], and corr(e_r, u) = ρ_r.
"""

from typing import Any

from ...checks.support import excluded_variables
from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.options import SEARCH
from ...core.predictions import Indices, Value
from ...core.sample import Sample
from ...maths import bivariate_normal_logcdf, exp, normal_logcdf, where
from ..binary.first_step import first_step, selection_probit
from ..binary.probit import PROBIT_PREDICTIONS, first_step_link
from ..cautions import exclusion_restriction
from . import regimes
from .effects import with_effects
from .linked_probits import LinkedProbits, with_thetas


def switching_probit(
    selected: Any, y: Any, selection: Any, outcome0: Any, outcome1: Any, rho0: Any, rho1: Any
) -> Any:
    side = where(selected, 1, -1)
    sign = where(y == 1, 1, -1)
    outcome = where(selected, outcome1, outcome0)
    rho = where(selected, rho1, rho0)
    return bivariate_normal_logcdf(side * selection, sign * outcome, side * sign * rho)


LIKELIHOODS = LinkedProbits.of(
    switching_probit, {"outcome0": "rho0", "outcome1": "rho1"}, **regimes.LABELS
)


def effects(index: Any, mean0: Any, mean1: Any, rho0: Any, rho1: Any) -> Any:
    """Give a row's effects on the probability that y = 1."""
    gain = exp(normal_logcdf(mean1)) - exp(normal_logcdf(mean0))
    with_it = exp(bivariate_normal_logcdf(index, mean1, rho1))
    without = exp(bivariate_normal_logcdf(index, mean0, rho0))
    return gain, with_it - without, exp(normal_logcdf(index))


def fit_switching_probit(sample: Sample, search: bool) -> Fit:
    sample = regimes.by_regime(sample)
    selected = sample.indicator()
    weights = sample.weights
    ones = sample.observed() == 1
    probits = [selection_probit(sample)]
    for name, rows in (("outcome0", ~selected), ("outcome1", selected)):
        design = sample.design(name).keep(rows)
        probits.append(first_step(design, ones[rows], weights[rows], regimes.LABELS[name]))
    fit = LIKELIHOODS.maximise(sample, probits, search).fit
    fit = fit.with_lr_test("rho_zero_lr", sum(probit.optimum.value for probit in probits), 2)
    rhos = LIKELIHOODS.in_theta.scalar_parameters
    return with_effects(with_thetas(fit), effects, regimes.effect_indices(sample), rhos, weights)


def _chance(rows: Indices, regime: int) -> Value:
    return exp(normal_logcdf(regimes.regime_index(rows, regime)))


def _given_side(rows: Indices, regime: int, side: Value) -> Value:
    rho = rows.errors[f"errors[{regime}].rho"]
    index = side * rows.selection
    both = bivariate_normal_logcdf(index, regimes.regime_index(rows, regime), side * rho)
    return exp(both - normal_logcdf(index))


SWITCHING_PROBIT = Model(
    "switching_probit",
    "Two regimes with Probits of their own, and the average effects on the probability",
    fit_switching_probit,
    Inputs(Selection(), Outcome(on_all_rows=True, response="binary", equations="regimes")),
    options=(SEARCH,),
    further_tests=(regimes.with_test_of_independence,),
    cautions=(exclusion_restriction,),
    checks=(excluded_variables, first_step_link),
    predictions=regimes.regime_means(_chance, _given_side) | PROBIT_PREDICTIONS,
    recipe=lambda options: regimes.regime_recipe(
        "outcome0_index + e0 > 0", "outcome1_index + e1 > 0"
    ),
    effort=60,
)
