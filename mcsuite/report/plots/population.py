"""What a model makes of a sample: a covariate's fitted density, and the part that is missing."""

import math
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.population import Density
from ...inference.fitted import Fitted
from .style import COLOURS, GUIDE, finish, panels, styled

_MOST_PANELS = 24


def _draw(panel: Axes, covariate: Density) -> None:
    bins = min(60, max(12, round(math.sqrt(covariate.values.size))))
    heights, edges = np.histogram(covariate.values, bins, weights=covariate.weights, density=True)
    panel.stairs(heights * covariate.share, edges, fill=True, color="0.82", gid="observed")
    panel.plot(covariate.grid, covariate.density * covariate.seen, color=COLOURS[0], gid="fitted")
    panel.fill_between(
        covariate.grid,
        covariate.density * (1 - covariate.seen),
        gid="recovered missing part",
        facecolor="none",
        edgecolor=COLOURS[1],
        hatch="////",
    )
    panel.plot(covariate.grid, covariate.density, gid="population", **GUIDE)
    panel.set_ylim(bottom=0)


def recovered_population(fitted: Fitted) -> Figure:
    fitted.require_converged("the plot")
    covariates = list(islice(fitted.population.densities(), _MOST_PANELS))
    count = len(fitted.sample.selection.names)
    with styled():
        figure, axes = panels(
            [covariate.title for covariate in covariates], count if 1 < count <= 4 else 3
        )
        for panel, covariate in zip(axes, covariates, strict=True):
            _draw(panel, covariate)
        return finish(figure, "", "Density in the population")
