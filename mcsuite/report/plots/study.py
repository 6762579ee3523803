"""The plots of a study."""

import math
from collections.abc import Iterator

from ...analysis.comparison import compare
from ..document import Picture
from ..view import View
from . import measures, replications
from .style import Plot, image, styled

MOST_PARAMETERS, MOST_SETTINGS = 4, 16
_SETTINGS_PER_PAGE = 4


def _pages(view: View, settings: list[str], parameters: list[str], slope: str) -> Iterator[Plot]:
    bars = "with 95% Monte Carlo intervals"
    if len(view.sizes) > 1:
        caption = "The SD of the estimates against the sample size, beside the √N rate"
        yield Plot("sd", caption, measures.sd_against_n(view, settings, parameters))
    for measure in ("bias", "coverage"):
        if any(math.isfinite(row[measure]) for row in view.rows.values()):
            figure = measures.with_error_bars(view, settings, parameters, measure)
            yield Plot(measure, f"{measure.capitalize()}, {bars}", figure)
    for n in dict.fromkeys((view.sizes[0], view.sizes[-1])):
        figure = replications.distributions(view, settings, parameters, n)
        yield Plot(f"distributions-n{n}", f"Sampling distributions at N = {n:,}", figure)
    if zipped := replications.zip_plot(view, settings, slope, view.sizes[0]):
        yield Plot(
            "zip", f"Zip plot of up to {replications.MOST_INTERVALS:,} first intervals", zipped
        )


def _plots(view: View) -> Iterator[Plot]:
    parameters, settings = view.parameters[:MOST_PARAMETERS], view.settings[:MOST_SETTINGS]
    if not parameters:
        return
    slope = next((name for name in parameters if not name.endswith(".Intercept")), parameters[0])
    per_page = _SETTINGS_PER_PAGE if len(parameters) > 1 else 9
    for page, start in enumerate(range(0, len(settings), per_page), 1):
        for plot in _pages(view, settings[start : start + per_page], parameters, slope):
            yield plot._replace(name=f"{plot.name}-{page}") if page > 1 else plot
    if view.analysis.cells[0]["factors"]:
        yield Plot(
            "nested-loop", "Nested-loop plot over the grid", measures.nested_loop(view, slope)
        )
    if view.analysis.manifest["published"]:
        yield Plot(
            "published",
            "Ours against the published figures",
            measures.against_published(compare(view.analysis)),
        )


def study_plots(view: View) -> list[Plot]:
    with styled():
        return list(_plots(view))


def pictures(view: View) -> list[Picture]:
    left_out = len(view.parameters) > MOST_PARAMETERS or len(view.settings) > MOST_SETTINGS
    hint = " For other parameters or settings, use --parameter and --setting." * left_out
    return [
        Picture(f"{plot.caption}.{hint}", image(plot.figure, "png")) for plot in study_plots(view)
    ]
