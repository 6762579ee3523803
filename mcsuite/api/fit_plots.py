"""The plot that goes with one fit, or with several."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.parameters import ERROR_CORRELATION
from ..errors import InputError
from ..inference.fitted import Fitted
from ..inference.profile import along_rho, has_profile
from ..output import FilePath, write_file
from ..records import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_PLOT = (
    "a plot shows --margins, the population that a truncated Probit recovers, or a likelihood "
    "that has one parameter errors.rho, with that fixed at each value"
)


def has_plot(fitted: Fitted) -> bool:
    return fitted.model.population.has_densities or has_profile(fitted.fit)


def plot_fits(fits: Mapping[str, Fitted], path: FilePath | None) -> "Figure":
    """Plot the first recovered population; or else every fit that has a ρ, in one figure."""
    from ..report.plots import sensitivity
    from ..report.plots.population import recovered_population

    shown = {label: fitted for label, fitted in fits.items() if has_plot(fitted)}
    if not shown:
        next(iter(fits.values())).require_converged("a plot")
        raise InputError(NO_PLOT)
    if recovering := [fitted for fitted in shown.values() if fitted.model.population.has_densities]:
        with recovering[0].computing():
            figure = recovered_population(recovering[0])
    else:
        profiles = {}
        for label, fitted in shown.items():
            with fitted.computing():
                profiles[label] = along_rho(fitted)
        rhos = {
            label: fitted.fit.estimate(ERROR_CORRELATION.name) for label, fitted in shown.items()
        }
        figure = sensitivity.along_rho(profiles, rhos)
    return _saved(figure, path)


def plot_margins(
    margins: Mapping[str, Sequence[Record]],
    level: float,
    path: FilePath | None,
    labels: Mapping[str, str],
) -> "Figure":
    from ..report.plots.margins import margins_plot

    return _saved(margins_plot(margins, level, labels), path)


def _saved(figure: "Figure", path: FilePath | None) -> "Figure":
    from ..report.plots.style import image

    if path is not None:
        write_file(Path(path), image(figure, Path(path).suffix.lower().removeprefix(".")))
    return figure
