"""The plots of a study."""

from collections.abc import Iterator, Sequence
from itertools import islice

from matplotlib.figure import Figure

from ...analysis.comparison import compare
from ...measures.registry import MEASURES
from ...records import Record
from ..document import Document, Hint, Paragraph, Picture
from ..formats.html import to_fragment
from ..study.view import View
from . import factors, measures, replications
from .style import Plot, image, styled

MOST_PARAMETERS = 4
MOST_SETTINGS = 16
MOST_PAGES = 8
_SETTINGS_PER_PAGE = 4
# What a page spends on pictures, before base64 adds a third.
_PAGE_BYTES = 1_100_000
_PAGE_DPI = 96


class Gallery(dict[str, Figure]):
    """Figures by name, which a notebook shows one below the other."""

    def _repr_html_(self) -> str:
        shown = (Picture(name, image(figure, "png", _PAGE_DPI)) for name, figure in self.items())
        return to_fragment(Document("", list(shown)))


def _paged(name: str, page: int) -> str:
    return f"{name}-{page}" if page > 1 else name


def _along_factor(view: View, name: str, records: Sequence[Record], key: str) -> Iterator[Plot]:
    caption = f"{MEASURES[key].title}, with 95% Monte Carlo intervals"
    for page, figure in enumerate(islice(factors.along_factor(view, records, key), MOST_PAGES), 1):
        yield Plot(_paged(name, page), caption, figure)


def _by_factor(view: View, parameters: list[str]) -> Iterator[Plot]:
    records = [row for name in parameters for row in view.among(view.analysis.summary, name)]
    keys = [*view.chosen_measures, "bias", "coverage"]
    moved = [p for p in parameters if factors.axis_of_truth(view, view.among(records, p))]
    with_power = [*keys, "rejection"] if moved else keys
    for key in dict.fromkeys(with_power):
        if key == "rejection":
            shown = [row for row in records if key in keys or row["parameter"] in moved]
            yield from _along_factor(view, "power", shown, key)
        elif key != "sd" or not _has_sd_against_n(view):
            yield from _along_factor(view, key, records, key)
    if view.varying:
        yield from _along_factor(view, "power-tests", view.among(view.analysis.tests), "rejection")


def _has_sd_against_n(view: View) -> bool:
    """Unless `sd` is asked for along another factor."""
    is_moved = "sd" in view.chosen_measures and view.by[:1] not in ([], ["n"])
    return len(view.sizes) > 1 and not is_moved


def _by_setting(
    view: View, settings: list[str], parameters: list[str], slope: str
) -> Iterator[Plot]:
    if _has_sd_against_n(view):
        caption = "The SD of the estimates against the sample size, beside the √N rate"
        yield Plot("sd", caption, measures.sd_against_n(view, settings, parameters))
    for n in dict.fromkeys((view.sizes[0], view.sizes[-1])):
        figure = replications.distributions(view, settings, parameters, n)
        yield Plot(f"distributions-n{n}", f"Sampling distributions at N = {n:,}", figure)
    if zipped := replications.zip_plot(view, settings, slope, view.sizes[0]):
        yield Plot(
            "zip", f"Zip plot of up to {replications.MOST_INTERVALS:,} first intervals", zipped
        )


def _plots(view: View) -> Iterator[Plot]:
    """Make every plot. Those that answer the study's question come first."""
    parameters = view.of_interest[:MOST_PARAMETERS]
    settings = view.settings[:MOST_SETTINGS]
    if not parameters:
        return
    slope = next((name for name in parameters if not name.endswith(".Intercept")), parameters[0])
    yield from _by_factor(view, parameters)
    if view.design.grid:
        yield Plot(
            "nested-loop", "Nested-loop plot over the grid", measures.nested_loop(view, slope)
        )
    if view.analysis.manifest["published"]:
        yield Plot(
            "published",
            "Ours against the published figures",
            measures.against_published(compare(view.analysis)),
        )
    per_page = _SETTINGS_PER_PAGE if len(parameters) > 1 else 6
    for page, start in enumerate(range(0, len(settings), per_page), 1):
        for plot in _by_setting(view, settings[start : start + per_page], parameters, slope):
            yield plot._replace(name=_paged(plot.name, page))


def study_plots(view: View) -> Gallery:
    with styled():
        return Gallery((plot.name, plot.figure) for plot in _plots(view))


def pictures(view: View) -> list[Picture | Paragraph]:
    """Draw as many plots as keep the page small."""
    blocks: list[Picture | Paragraph] = []
    room = _PAGE_BYTES
    hint = "For other parameters or settings, use --parameter and --setting."
    with styled():
        for plot in _plots(view):
            png = image(plot.figure, "png", _PAGE_DPI)
            if (room := room - len(png)) < 0:
                hint += " Further plots are left out to keep this page small; --plots writes all."
                break
            blocks.append(Picture(f"{plot.caption}.", png))
    return [*blocks, Hint(hint)]
