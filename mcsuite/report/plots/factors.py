"""A measure along one factor, with a panel for each level of the others."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis import marks
from ...analysis.factors import SIZE
from ...measures.measure import test_size
from ...records import Record
from ..document import percent
from ..study.view import View
from .measures import short_number
from .style import GUIDE, finish, look, panels, stroke

_MOST_PANELS = 16
_MOST_ACROSS = 4
_MOST_TICKS = 10


def axis_of_truth(view: View, records: Sequence[Record]) -> str | None:
    """Find the factor of the grid that sets the parameter's truth, along which power is read."""
    known = [record for record in records if not math.isnan(record.get("truth", math.nan))]
    for factor in view.varying:
        pairs = {(view.design.place(r)[factor], r["parameter"], r["truth"]) for r in known}
        truths = {pair[1:] for pair in pairs}
        levels = {pair[:2] for pair in pairs}
        if factor in view.design.grid and len(pairs) == len(levels) == len(truths) > 1:
            return factor
    return None


def _axis(view: View, records: Sequence[Record], key: str) -> str:
    if view.by:
        return view.by[0]
    numeric = [factor for factor in view.varying if factor in view.design.numbers]
    of_truth = axis_of_truth(view, records) if key == "rejection" else None
    return of_truth or next(iter(numeric + view.varying), SIZE)


def _positions(view: View, axis: str) -> dict[str, float]:
    """Place the levels on the axis.

    Sizes stand on a log scale, other numbers on a linear one, and names one apart.
    """
    shown = {view.design.place(cell)[axis] for cell in view.cells}
    levels = [level for level in view.design.levels[axis] if level in shown]
    if not (numbers := view.design.numbers.get(axis)):
        return {level: float(place) for place, level in enumerate(levels)}
    scale = math.log if axis == SIZE else float
    return {level: scale(numbers[level]) for level in sorted(levels, key=numbers.__getitem__)}


def _ticks(view: View, panel: Axes, axis: str, positions: dict[str, float]) -> None:
    low = min(positions.values())
    high = max(positions.values())
    is_numeric = axis in view.design.numbers
    ticks = dict[float, str]()
    for level, position in positions.items():
        if is_numeric and ticks and position - max(ticks) < (high - low) / _MOST_TICKS:
            continue
        ticks[position] = (
            short_number(view.design.numbers[SIZE][level])
            if axis == SIZE and is_numeric
            else textwrap.fill(view.names.level(axis, level), 24)
        )
    is_crowded = not is_numeric and len(ticks) * max(map(len, ticks.values())) > 36
    slant = {"rotation": 40, "ha": "right"} if is_crowded else {}
    panel.set_xticks(list(ticks), list(ticks.values()), minor=False, **slant)
    margin = 0.08 * (high - low) if is_numeric and high > low else 0.5
    panel.set_xlim(low - margin, high + margin)


def _count(view: View, record: Record, key: str) -> int:
    return int(record["used" if "test" in record else view.catalogue[key].denominator])


def _interval(view: View, record: Record, key: str) -> tuple[float, float]:
    if view.catalogue[key].is_share and key != "size_adjusted_power":  # whose error is wider
        return marks.share_interval(record[key], _count(view, record, key))
    return marks.mean_interval(record[key], record[f"{key}_mcse"], _count(view, record, key))


def _guide(view: View, panel: Axes, records: Sequence[Record], key: str) -> None:
    measure = view.catalogue[key]
    if measure.ideal:
        ideal = measure.ideal(view.analysis.levels[0])
        panel.axhline(ideal, **GUIDE)
        if measure.is_share:
            band = marks.band(ideal, max(_count(view, record, key) for record in records))
            panel.axhspan(*band, color="0.9", linewidth=0, zorder=0, gid="Monte Carlo band")
    if key == "rejection":
        panel.set_ylim(-0.02, 1.02)


def _series(view: View, record: Record) -> str:
    name = view.names.estimator(record["estimator"])
    return f"{name}, {view.names.parameter(record['test'])}" if "test" in record else name


def _draw(
    view: View, panel: Axes, records: Sequence[Record], key: str, axis: str, series: list[str]
) -> None:
    positions = _positions(view, axis)
    is_line = axis in view.design.numbers and len(positions) > 1
    step = 0.05 * float(np.ptp(list(positions.values()))) if is_line else 0.6
    for number, name in enumerate(series):
        points = sorted(
            (positions[view.design.place(r)[axis]], r[key], *_interval(view, r, key))
            for r in records
            if _series(view, r) == name
        )
        if not points:
            continue
        x, y, low, high = np.array(points).T
        style: dict[str, Any] = (
            stroke(number) | look(number) | ({} if is_line else {"linestyle": ""})
        )
        if key == "rejection" and is_line:
            panel.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
        else:
            x = x + step * ((number + 0.5) / len(series) - 0.5)  # or the bars would hide each other
            panel.vlines(x, low, high, color=style["color"], linewidth=1)
        panel.plot(x, y, gid=name, **style)
    _guide(view, panel, records, key)
    _ticks(view, panel, axis, positions)


def _counts_note(view: View, page: Sequence[Sequence[Record]], key: str) -> str:
    """Note the points that have lost many of their fits, since they look like any other."""
    records = [record for group in page for record in group]
    if all(_count(view, record, key) >= 0.9 * record["replications"] for record in records):
        return ""
    counts = [_count(view, record, key) for record in records]
    band = " The grey band is for a panel's most." if view.catalogue[key].is_share else ""
    return f". Points rest on {min(counts):,} to {max(counts):,} fits.{band}"


def _measure_title(view: View, parameters: Sequence[str], key: str) -> str:
    if key != "rejection":
        return view.catalogue[key].title
    nulls = {cell["null"].get(name, 0) for cell in view.cells for name in parameters if name}
    null = f" of {nulls.pop():g}" if len(nulls) == 1 else ""
    return f"Rejection{null} at {percent(test_size(view.analysis.levels[0]))}"


def along_factor(view: View, records: Sequence[Record], key: str) -> Iterator[Figure]:
    """Plot page by page. The second factor of `by` runs across the page, and the rest down it."""
    records = [record for record in records if math.isfinite(record[key])]
    if not records:
        return
    axis = _axis(view, records, key)
    design = view.design
    others = [
        f for f in dict.fromkeys(view.by + view.varying[::-1]) if f in view.varying and f != axis
    ]
    parameters = list(dict.fromkeys(record.get("parameter", "") for record in records))
    groups: dict[tuple[int, ...], list[Record]] = {}
    for record in records:
        levels = (design.levels[f].index(design.place(record)[f]) for f in reversed(others))
        groups.setdefault((parameters.index(record.get("parameter", "")), *levels), []).append(
            record
        )
    across = len({order[-1] for order in groups})
    across = across if 1 < across <= _MOST_ACROSS else 3
    series = list(map(view.names.estimator, view.labels))
    if "test" in records[0]:
        series = list(dict.fromkeys(_series(view, record) for record in records))

    def title(record: Record) -> str:
        shown = [*reversed(others), *(factor for factor in view.held if factor != axis)]
        place = view.names.place({factor: design.place(record)[factor] for factor in shown})
        return "\n".join(filter(None, (view.names.parameter(record.get("parameter", "")), place)))

    ordered = [group for _, group in sorted(groups.items())]
    per_page = _MOST_PANELS // across * across
    for start in range(0, len(ordered), per_page):
        page = ordered[start : start + per_page]
        figure, axes = panels([title(group[0]) for group in page], across)
        for panel, group in zip(axes, page, strict=True):
            _draw(view, panel, group, key, axis, series)
        x = view.names.factor(axis)
        x = ("Sample size N" if x == "N" else x) + _counts_note(view, page, key)
        yield finish(figure, x, _measure_title(view, parameters, key))
