"""What a truncated Probit makes of a sample: the fitted density and the part that is missing."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...estimation.predictions import normal_cdf
from ...inference.counterfactual import cohort_positions
from ...inference.fitted import Fitted
from ...models.participants.truncated_probit.copula import CopulaPopulation, population_of
from ...models.participants.truncated_probit.population import Population
from ...numerics.jit import Array
from .style import COLOURS, GUIDE, finish, panels, styled

_MOST_PANELS = 24


def densities(population: Population, covariate: int, grid: Array) -> tuple[Array, Array]:
    """A covariate's density in the population, and the chance of participating given its value."""
    mean, variance = population.mean[covariate], population.covariance[covariate, covariate]
    tau, loading = population.latent()
    slope = loading[covariate] / variance
    index = (tau + slope * (grid - mean)) / math.sqrt(max(1 - slope * loading[covariate], 1e-12))
    return np.exp(-0.5 * (grid - mean) ** 2 / variance) / math.sqrt(
        2 * math.pi * variance
    ), normal_cdf(index)


def _draw(
    panel: Axes,
    population: Population | CopulaPopulation,
    covariate: int,
    values: Array,
    weights: Array,
    participants: bool,
) -> None:
    if isinstance(population, Population):
        mean = population.mean[covariate]
        sd, curves = (
            math.sqrt(population.covariance[covariate, covariate]),
            partial(densities, population),
        )
    else:
        mean, sd = population.laws[covariate].mean, population.laws[covariate].sd
        curves = partial(population.densities)
    grid = np.linspace(min(mean - 3.5 * sd, values.min()), max(mean + 3.5 * sd, values.max()), 400)
    whole, chance = curves(covariate, grid)
    seen, share = (
        (chance, population.share()) if participants else (1 - chance, 1 - population.share())
    )
    heights, edges = np.histogram(
        values, min(60, max(12, round(math.sqrt(values.size)))), weights=weights, density=True
    )
    panel.stairs(heights * share, edges, fill=True, color="0.82", gid="observed")
    panel.plot(grid, whole * seen, color=COLOURS[0], gid="fitted")
    hatched = {"facecolor": "none", "edgecolor": COLOURS[1], "hatch": "////"}
    panel.fill_between(grid, whole * (1 - seen), gid="recovered missing part", **hatched)  # type: ignore[arg-type]
    panel.plot(grid, whole, gid="population", **GUIDE)
    panel.set_ylim(bottom=0)


def recovered_population(fitted: Fitted) -> Figure:
    sample = fitted.data.sample
    cohorts: list[str | None] = [*sample.cohort_names] or [None]
    positions = [cohort_positions(fitted, cohort) for cohort in cohorts]
    fitted.require_converged("the plot")
    names = sample.selection.names
    pairs = [(code, covariate) for code in range(len(cohorts)) for covariate in range(len(names))][
        :_MOST_PANELS
    ]
    with styled():
        titles = [
            names[k] + (f"\ncohort {cohorts[code]}" if cohorts[code] else "") for code, k in pairs
        ]
        figure, axes = panels(titles, len(names) if 1 < len(names) <= 4 else 3)
        for panel, (code, covariate) in zip(axes, pairs, strict=True):
            rows = slice(None) if sample.cohort is None else sample.cohort == code
            population = population_of(
                fitted.fit.estimates[positions[code]], len(names), fitted.request.options
            )
            participants = sample.selected is None or bool(sample.selected[rows].any())
            _draw(
                panel,
                population,
                covariate,
                sample.selection.values[covariate, rows],
                sample.weights[rows],
                participants,
            )
        return finish(figure, "", "Density in the population")
