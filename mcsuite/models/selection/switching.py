"""Endogenous switching: a row is in regime 1 if z'γ + u > 0, and otherwise in regime 0.

In regime r its outcome is x'β_r + σ_r·e_r, and corr(e_r, u) = ρ_r.
"""

from typing import Any

from ...checks.support import excluded_variables
from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.options import SEARCH
from ...core.predictions import Indices, Value
from ...core.sample import Sample
from ...likelihood.formula import Likelihood
from ...likelihood.problem import Problem
from ...likelihood.scalars import CORRELATION, SIGMA
from ...likelihood.search.maximum import maximise
from ...likelihood.search.peaks import search_all_peaks, search_once
from ...maths import exp, log, normal_logcdf, normal_logpdf, sqrt, where
from ...numerics.newton import Optimum
from ..binary.first_step import selection_probit, start_at_probit
from ..binary.probit import PROBIT_PREDICTIONS
from ..cautions import exclusion_restriction
from ..normal_means import mean_error_on_side, mean_of_exp, tilt
from . import regimes
from .effects import with_effects


def switching(selected: Any, y: Any, selection: Any, **values: Any) -> Any:
    def regime(r: int, sign: int) -> Any:
        sigma = values[f"sigma{r}"]
        rho = values[f"rho{r}"]
        e = (y - values[f"outcome{r}"]) / sigma
        chosen = normal_logcdf(sign * (selection + rho * e) / sqrt(1 - rho**2))
        return normal_logpdf(e) - log(sigma) + chosen

    return where(selected, regime(1, 1), regime(0, -1))


LIKELIHOOD = Likelihood(
    switching,
    ("selection", "outcome0", "outcome1"),
    {"sigma0": SIGMA, "rho0": CORRELATION, "sigma1": SIGMA, "rho1": CORRELATION},
    location=True,
    stretches={"outcome0": lambda sigma0: sigma0, "outcome1": lambda sigma1: sigma1},
    labels=regimes.LABELS,
)


def _effects(
    index: Any, mean0: Any, mean1: Any, sigma0: Any, rho0: Any, sigma1: Any, rho1: Any
) -> Any:
    chance = exp(normal_logcdf(index))
    gain = mean1 - mean0
    sorting = (rho1 * sigma1 - rho0 * sigma0) * exp(normal_logpdf(index))
    return gain, chance * gain + sorting, chance


def fit_switching(sample: Sample, search: bool) -> Fit:
    sample = regimes.by_regime(sample)
    probit = selection_probit(sample)

    def searches(problem: Problem) -> list[Optimum]:
        sigmas = {f"sigma{r}": problem.spreads[f"outcome{r}"] / problem.unit for r in "01"}
        start = start_at_probit(problem, probit, **sigmas)
        return search_all_peaks(problem, start) if search else [search_once(problem, start)]

    problem = Problem(LIKELIHOOD, sample)
    fit = maximise(problem, searches).fit
    fit = fit.with_lr_test("rho_zero_lr", probit.optimum.value + problem.normal_loglik, 2)
    indices = regimes.effect_indices(sample)
    return with_effects(fit, _effects, indices, LIKELIHOOD.scalar_parameters, sample.weights)


def _covariance(rows: Indices, regime: int) -> Value:
    return rows.errors[f"errors[{regime}].rho"] * rows.errors[f"errors[{regime}].sigma"]


def _given_side(rows: Indices, regime: int, side: Value) -> Value:
    shift = _covariance(rows, regime) * mean_error_on_side(rows, side)
    return regimes.regime_index(rows, regime) + shift


def _level(rows: Indices, regime: int, factor: Value = 1) -> Value:
    sigma = rows.errors[f"errors[{regime}].sigma"]
    return mean_of_exp(rows, regimes.regime_index(rows, regime), sigma) * factor - rows.shift


def _level_given_side(rows: Indices, regime: int, side: Value) -> Value:
    return _level(rows, regime, tilt(rows, side, _covariance(rows, regime)))


SWITCHING = Model(
    "switching",
    "Two regimes with outcome equations of their own, and the average effects of switching",
    fit_switching,
    Inputs(Selection(), Outcome(on_all_rows=True, equations="regimes")),
    options=(SEARCH,),
    further_tests=(regimes.with_test_of_independence,),
    cautions=(exclusion_restriction,),
    checks=(excluded_variables,),
    predictions=regimes.regime_means(regimes.regime_index, _given_side) | PROBIT_PREDICTIONS,
    in_levels=regimes.regime_means(_level, _level_given_side),
    recipe=lambda options: regimes.regime_recipe(
        "outcome0_index + `errors[0].sigma` * e0", "outcome1_index + `errors[1].sigma` * e1"
    ),
    effort=30,
)
