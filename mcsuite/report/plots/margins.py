"""Margins with their intervals: as bands along a number, or else as points."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import InputError
from ...records import Record
from ..document import percent
from ..fits.summary import margins_title, values_text
from ..fits.terms import Naming
from .style import GUIDE, finish, look, panels, stroke, styled

_MOST_PANELS = 16
_FEWEST_FOR_A_BAND = 3
_MOST_MARKED = 8


def _place(row: Record) -> Record:
    return {**row.get("at", {}), **row.get("over", {})}


def _named(row: Record, naming: Naming) -> Record:
    name = row["parameter"]
    variable, has_level, level = name.partition("[T.")
    shown = f"{naming.expression(variable)}: {level[:-1]}" if has_level else naming.expression(name)
    return naming.with_places(row) | {"parameter": naming.label(name) or shown}


def _axis(rows: Sequence[Record]) -> str | None:
    """Take the first variable that has several values."""
    places = list(map(_place, rows))
    return next((k for k in places[0] if len({place.get(k) for place in places}) > 1), None)


def _draw(
    panel: Axes, lines: Mapping[str, list[tuple[Any, Record]]], series: list[str], is_along: bool
) -> None:
    ticks = list(dict.fromkeys(x for points in lines.values() for x, _ in points))
    has_bands = is_along and len(ticks) >= _FEWEST_FOR_A_BAND
    for name, points in lines.items():
        number = series.index(name)
        points = sorted(points, key=lambda point: point[0]) if has_bands else points
        estimate, lower, upper = (
            [row[k] for _, row in points] for k in ("estimate", "lower", "upper")
        )
        if has_bands:
            x = [value for value, _ in points]
            panel.fill_between(x, lower, upper, color=look(number)["color"], alpha=0.2, linewidth=0)
            panel.plot(
                x, estimate, gid=name, marker="o" * (len(x) <= _MOST_MARKED), **stroke(number)
            )
        else:
            apart = 0.5 * (number - (len(series) - 1) / 2) / len(series)
            x = [ticks.index(value) + apart for value, _ in points]
            panel.vlines(x, lower, upper, color=look(number)["color"])
            panel.plot(x, estimate, gid=name, linestyle="none", **look(number))
    if not has_bands:
        names = [f"{tick:g}" if isinstance(tick, float) else tick for tick in ticks]
        slanted: Any = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 30 else {}
        panel.set_xticks(range(len(ticks)), names, **slanted)
        panel.set_xlim(-0.6, len(ticks) - 0.4)


def margins_plot(
    margins: Mapping[str, Sequence[Record]], level: float, labels: Mapping[str, str]
) -> Figure:
    """Draw each fit's margins: a panel for each variable, or one for all if nothing else varies."""
    naming = Naming(labels)
    margins = {label: [_named(row, naming) for row in rows] for label, rows in margins.items()}
    if not (everything := [row for rows in margins.values() for row in rows]):
        raise InputError("the model has no variable whose margin could be drawn")
    axis = _axis(everything)
    is_level = everything[0]["change"].startswith("level")
    found: dict[str, dict[str, list[tuple[Any, Record]]]] = {}
    for label, rows in margins.items():
        for row in rows:
            others = {name: value for name, value in _place(row).items() if name != axis}
            against = {k: v for k, v in row.get("versus", {}).items() if _place(row)[k] != v}
            parts = label * (len(margins) > 1), values_text(others), values_text(against, "minus ")
            title = row["parameter"] if axis and not is_level else ""
            x = _place(row).get(axis, "") if axis else row["parameter"]
            lines = found.setdefault(title, {})
            lines.setdefault(", ".join(filter(None, parts)), []).append((x, row))
    if len(found) > _MOST_PANELS:
        raise InputError(f"a plot has room for {_MOST_PANELS} variables; choose them with --of")
    series = list(dict.fromkeys(name for lines in found.values() for name in lines))
    is_along = all(isinstance(_place(row).get(axis or ""), float) for row in everything)
    kinds = " or ".join(dict.fromkeys(naming.expression(row["prediction"]) for row in everything))
    with styled():
        figure, axes = panels(list(found), 2 if len(found) == 4 else 3)
        for panel, lines in zip(axes, found.values(), strict=True):
            if not is_level or "versus" in everything[0]:
                panel.axhline(0, **GUIDE)
            _draw(panel, lines, series, is_along)
        what = f"{margins_title(everything)} ({kinds})\nwith {percent(level)} intervals"
        return finish(figure, axis or "", what)
