"""Plots of a study's summary figures."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...analysis.comparison import AGREES, DISAGREES, VERDICTS
from ...records import Record
from ..study.performance import quantity_titles
from ..study.view import View
from .style import COLOURS, GUIDE, ShownFigure, finish, look, panels, stroke


def short_number(n: float, _: object = None) -> str:
    return f"{n / 1e6:g}M" if n >= 1e6 else f"{n / 1e3:g}k" if n >= 1e3 else f"{n:g}"


def by_setting(
    view: View, settings: Sequence[str], parameters: Sequence[str]
) -> tuple[Figure, list[tuple[Axes, str, str]]]:
    """Make a panel for each setting and parameter."""
    pairs = [(setting, parameter) for setting in settings for parameter in parameters]
    titles = [
        f"{view.names.parameter(parameter)}\n{view.names.setting(setting)}"
        for setting, parameter in pairs
    ]
    figure, axes = panels(titles, len(parameters) if len(parameters) > 1 else 3)
    return figure, [(panel, *pair) for panel, pair in zip(axes, pairs, strict=True)]


def _log_steps(span: float) -> Sequence[int]:
    """Choose the ticks within each power of ten, for an axis whose ends have this ratio."""
    if span > 300:
        return [1]
    if span > 30:
        return [1, 3]
    return [1, 2, 5] if span > 4 else list(range(1, 10))


def sd_against_n(view: View, settings: Sequence[str], parameters: Sequence[str]) -> Figure:
    figure, grid = by_setting(view, settings, parameters)
    for panel, setting, parameter in grid:
        for number, label in enumerate(view.labels):
            points = [
                (r["n"], r["sd"])
                for r in view.series(setting, label, parameter)
                if 0 < r["sd"] < math.inf
            ]
            if points:
                sizes, spreads = np.array(points).T
                panel.loglog(sizes, spreads, gid=view.names.estimator(label), **look(number))
                panel.loglog(sizes, spreads[-1] * np.sqrt(sizes[-1] / sizes), gid="1/√N", **GUIDE)
        if not panel.lines:
            continue
        for axis, form in (
            (panel.xaxis, short_number),
            (panel.yaxis, lambda value, _: f"{value:g}"),
        ):
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=_log_steps(high / low)))
            axis.set_major_formatter(FuncFormatter(form))
            axis.set_minor_formatter(NullFormatter())
    return finish(figure, "Sample size N", "SD of the estimates")


def nested_loop(view: View, parameter: str) -> Figure:
    """Rücker and Schwarzer's (2014) plot: every cell in one row, with the factors below."""
    cells = view.cells
    names = view.names
    designs = list(map(view.design.place, cells))
    levels = {key: list(dict.fromkeys(design[key] for design in designs)) for key in designs[0]}
    levels = {key: values for key, values in levels.items() if len(values) > 1}
    figure = ShownFigure(figsize=(9, 5.2 + 0.5 * len(levels)), layout="constrained")
    *axes, below = figure.subplots(3, sharex=True, height_ratios=(2, 2, 0.55 * max(len(levels), 1)))
    edges = np.arange(len(cells) + 1)
    for panel, (measure, title) in zip(axes, (("bias", "Bias"), ("rmse", "RMSE")), strict=True):
        for number, label in enumerate(view.labels):
            rows = [
                view.rows.get((cell["setting"], cell["n"], label, parameter), {}) for cell in cells
            ]
            heights = np.array([row.get(measure, math.nan) for row in rows])
            if np.isfinite(heights).any():
                panel.plot(
                    np.ravel(list(pairwise(edges))),
                    heights.repeat(2),
                    gid=view.names.estimator(label),
                    **stroke(number),
                )
        panel.axhline(0, **GUIDE)
        panel.set_ylabel(title)
    axes[0].set_title(view.names.parameter(parameter))
    for place, (key, values) in enumerate(levels.items()):
        heights = np.array([values.index(design[key]) for design in designs]) / (len(values) - 1)
        below.stairs(0.45 * heights - place, edges, baseline=None, color="0.3")
        text = f"{names.factor(key)}: {', '.join(names.level(key, level) for level in values)}"
        below.text(0, 0.52 - place, text if len(text) <= 120 else f"{text[:120]}…", fontsize=8.5)
    below.set(xlim=(0, len(cells)), ylim=(0.9 - max(len(levels), 1), 1), xticks=[], yticks=[])
    below.spines[:].set_visible(False)
    return finish(figure, "", "")


def against_published(view: View, rows: list[Record]) -> Figure:
    titles = quantity_titles(view)
    rows = [row for row in rows if math.isfinite(row["ours"])]
    quantities = [name for name in titles if any(row["quantity"] == name for row in rows)]
    figure, axes = panels([*(titles[name] for name in quantities), "Difference over tolerance"], 4)
    styles: dict[str, dict[str, Any]] = {
        verdict: look(number) | {"linestyle": "", "fillstyle": "none"}
        for number, verdict in enumerate(VERDICTS)
    }
    for panel, quantity in zip(axes, quantities, strict=False):
        of_quantity = [row for row in rows if row["quantity"] == quantity]
        panel.axline((of_quantity[0]["published"],) * 2, slope=1, **GUIDE)
        for verdict, style in styles.items():
            if points := [
                (row["published"], row["ours"]) for row in of_quantity if row["verdict"] == verdict
            ]:
                panel.plot(*zip(*points, strict=True), gid=verdict, **style)
        panel.locator_params(nbins=4)
        panel.set(xlabel="Published", ylabel="Ours")
    judged = [row for row in rows if row["verdict"] in (AGREES, DISAGREES) and row["tolerance"]]
    axes[-1].hist(
        [(row["ours"] - row["published"]) / row["tolerance"] for row in judged],
        30,
        color=COLOURS[0],
    )
    axes[-1].set(xlabel="Within ±1 a figure agrees", ylabel="Figures")
    for edge in (-1, 1):
        axes[-1].axvline(edge, **GUIDE)
    return finish(figure, "", "")
