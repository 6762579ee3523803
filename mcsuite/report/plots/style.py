"""What all plots share: colours, panels and files."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import InputError, unknown

IMAGE_FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's colours, which stay apart for colour-blind readers. Markers and dashes differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvP<X>"
_DASHES = ("-", "--", "-.", ":")
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": (0, (4, 3)), "zorder": 1}
_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.markersize": 4,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,
    "svg.hashsalt": "mcsuite",
}


class ShownFigure(Figure):
    """A notebook draws it without pyplot, which is what would otherwise set that up."""

    def _repr_png_(self) -> bytes:
        return image(self, "png")


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def look(series: int) -> dict[str, Any]:
    return {"color": COLOURS[series % len(COLOURS)], "marker": _MARKERS[series % len(_MARKERS)]}


def stroke(series: int) -> dict[str, Any]:
    colour = COLOURS[series % len(COLOURS)]
    dashes = _DASHES[series % len(_DASHES)]
    return {"color": colour, "linestyle": dashes, "linewidth": 1.2}


def panels(titles: Sequence[str], columns: int) -> tuple[Figure, list[Axes]]:
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    titles = [
        "\n".join(textwrap.fill(line, 32 if columns > 1 else 72) for line in title.split("\n"))
        for title in titles
    ]
    further_lines = max(0, max(title.count("\n") for title in titles) - 1)
    height = (2.5 if columns > 1 else 3.2) + 0.16 * further_lines
    size = max(3.1 * columns, 6.4), height * rows + 0.7
    figure = ShownFigure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title)
    return figure, axes


def finish(figure: Figure, x: str, y: str) -> Figure:
    """Label the axes once, and give all panels one legend."""
    artists = (
        a for panel in figure.axes for a in (*panel.lines, *panel.patches, *panel.collections)
    )
    named = {str(artist.get_gid()): artist for artist in artists if artist.get_gid()}
    for artist in named.values():
        artist.set_gid(None)
    named = {textwrap.fill(name, 70): artist for name, artist in named.items()}
    if named:
        longest = max(map(len, named))
        across = max(1, int(figure.get_figwidth() / (0.07 * longest + 0.7)))
        figure.legend(
            named.values(),
            named,
            loc="outside upper center",
            ncols=min(across, len(named)),
            frameon=False,
        )
    figure.supxlabel(textwrap.fill(x, int(13 * figure.get_figwidth())), fontsize=10)
    figure.supylabel(y, fontsize=10)
    return figure


def image(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    if kind not in IMAGE_FORMATS:
        raise InputError(unknown("image format", kind, IMAGE_FORMATS))
    undated: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    return buffer.getvalue()
