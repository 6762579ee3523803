"""Endogenous switching: a row is in regime 1 if z'γ + u > 0, and otherwise in regime 0.

In regime r its outcome is x'β_r + σ_r·e_r, and corr(e_r, u) = ρ_r.
"""

from typing import Any

from ...estimation import recipes, regimes
from ...estimation.effects import with_effects
from ...estimation.first_step import first_step
from ...estimation.fit import Fit
from ...estimation.maximum import maximise
from ...estimation.peaks import from_a_part, with_rivals
from ...estimation.predictions import Indices
from ...estimation.problem import Problem
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator
from ...likelihood.formula import Likelihood
from ...likelihood.scalars import CORRELATION, SIGMA
from ...maths import exp, log, normal_logcdf, normal_logpdf, sqrt, where
from ...numerics.jit import Array
from ...numerics.newton import Optimum
from ...numerics.special import row_terms


def switching(selected: Any, y: Any, selection: Any, **of: Any) -> Any:
    def regime(r: int, sign: int) -> Any:
        sigma, rho = of[f"sigma{r}"], of[f"rho{r}"]
        e = (y - of[f"outcome{r}"]) / sigma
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
    chance, gain = exp(normal_logcdf(index)), mean1 - mean0
    sorting = (rho1 * sigma1 - rho0 * sigma0) * exp(normal_logpdf(index))
    return gain, chance * gain + sorting, chance


def fit_switching(sample: Sample, search: bool) -> Fit:
    sample = regimes.by_regime(sample)
    first = first_step(sample.selection, sample.indicator(), sample.weights, "selection")

    def climbs(problem: Problem) -> list[Optimum]:
        start = problem.start(
            **{f"sigma{r}": problem.spreads[f"outcome{r}"] / problem.unit for r in "01"}
        )
        start[problem.equations["selection"].place] = first.point_for(
            problem.transform("selection")
        )
        return with_rivals(problem, start) if search else [from_a_part(problem, start)]

    problem = Problem(LIKELIHOOD, sample)
    fit = maximise(problem, climbs).fit
    fit.with_lr_test("rho_zero_lr", first.optimum.value + problem.normal_loglik, 2)
    indices = regimes.effect_indices(sample)
    return with_effects(fit, _effects, indices, LIKELIHOOD.scalar_names, sample.weights)


def _given_regime(rows: Indices, regime: int) -> Array:
    sign, errors = 2 * regime - 1, rows.errors
    shift = sign * errors[f"errors[{regime}].rho"] * errors[f"errors[{regime}].sigma"]
    return rows.by_name[f"outcome[{regime}]"] + shift * row_terms(sign * rows.selection)[1]


_PREDICTIONS = regimes.regime_predictions(lambda index: index, _given_regime)
SWITCHING = Estimator(
    "switching",
    "Two regimes with outcome equations of their own, and the average effects of switching",
    fit_switching,
    selection="indicator",
    outcome="all",
    outcomes="by regime",
    recipe=recipes.two_regimes,
    offsets=("selection", "outcome"),
    options=(SEARCH,),
    predictions=_PREDICTIONS,
    treatment_effect=_PREDICTIONS["effect"],
)
