"""The plots of a study."""

from collections.abc import Iterator, Sequence
from itertools import islice

from matplotlib.figure import Figure

from ...analysis.comparison import compare
from ...records import Record
from ..document import Document, Hint, Paragraph, Picture
from ..formats.html import to_fragment
from ..study.view import View
from . import factors, measures, p_values, replications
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
    caption = f"{view.catalogue[key].title}, with 95% Monte Carlo intervals"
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
    return len(view.cells) > len(view.settings) and not is_moved


def _by_setting(
    view: View, settings: list[str], parameters: list[str], slope: str
) -> Iterator[Plot]:
    if _has_sd_against_n(view):
        caption = "The SD of the estimates against the sample size, beside the √N rate"
        yield Plot("sd", caption, measures.sd_against_n(view, settings, parameters))
    for end in (0, -1) if len(view.cells) > len(view.settings) else (0,):
        sizes = {view.sizes_of(setting)[end] for setting in settings}
        name = f"n{sizes.pop()}" if len(sizes) == 1 else ("smallest", "largest")[end]
        caption = f"Sampling distributions at {replications.size_text(view, settings, end)}"
        figure = replications.distributions(view, settings, parameters, end)
        yield Plot(f"distributions-{name}", caption, figure)
    if zipped := replications.zip_plot(view, settings, slope):
        yield Plot(
            "zip", f"Zip plot of up to {replications.MOST_INTERVALS:,} first intervals", zipped
        )


def _of_p_values(view: View, parameter: str | None) -> Iterator[Plot]:
    caption = "How often a p-value is at most each nominal size"
    cells = view.cells[:MOST_SETTINGS]
    if parameter and (figure := p_values.of_parameter(view, cells, parameter)):
        yield Plot("p-values", caption, figure)
    if figure := p_values.of_tests(view, cells):
        yield Plot("p-values-tests", caption, figure)


def _plots(view: View) -> Iterator[Plot]:
    """Make every plot. Those that answer the study's question come first."""
    parameters = view.of_interest[:MOST_PARAMETERS]
    settings = view.settings[:MOST_SETTINGS]
    if not parameters:
        yield from _by_factor(view, [])
        yield from _of_p_values(view, None)
        return
    slope = next((name for name in parameters if not name.endswith(".Intercept")), parameters[0])
    yield from _by_factor(view, parameters)
    yield from _of_p_values(view, slope)
    if view.design.grid:
        yield Plot(
            "nested-loop", "Nested-loop plot over the grid", measures.nested_loop(view, slope)
        )
    if view.analysis.manifest["published"]:
        yield Plot(
            "published",
            "Ours against the published figures",
            measures.against_published(view, compare(view.analysis)),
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
