"""The plot that goes with one fit, or with several."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..estimation.spec import Estimator
from ..inference.fitted import Fitted
from ..inference.sensitivity import along_rho
from ..output import FilePath, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_PLOT = (
    "a plot shows the population that a truncated Probit recovers, or how heckman, heckman_t or "
    "treatment depends on its ρ"
)


def has_plot(estimator: Estimator) -> bool:
    return estimator.cohorts or estimator.held_rho is not None


def plot_fits(fits: Mapping[str, Fitted], path: FilePath | None) -> "Figure":
    """The first recovered population; or else every fit that has a ρ, in one figure."""
    from ..report.plots import sensitivity
    from ..report.plots.population import recovered_population
    from ..report.plots.style import image

    shown = {label: fitted for label, fitted in fits.items() if has_plot(fitted.estimator)}
    if not shown:
        raise InputError(NO_PLOT)
    if recovering := [fitted for fitted in shown.values() if fitted.estimator.cohorts]:
        figure = recovered_population(recovering[0])
    else:
        profiles = {label: along_rho(fitted) for label, fitted in shown.items()}
        rhos = {k: float(own.fit.estimates[own.position("errors.rho")]) for k, own in shown.items()}
        figure = sensitivity.along_rho(profiles, rhos)
    if path is not None:
        write_file(Path(path), image(figure, Path(path).suffix.lower().removeprefix(".")))
    return figure
