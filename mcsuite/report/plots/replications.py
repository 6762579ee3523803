"""Plots of single replications: sampling distributions and the zip plot."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...measures.measure import mean_truth
from ...records import Record
from ..study.view import View
from .measures import by_setting
from .style import COLOURS, GUIDE, finish, panels, stroke

MOST_INTERVALS = 1000


def cell_at(view: View, setting: str, end: int) -> Record:
    """Find a setting's smallest cell (`end` 0) or its largest (-1)."""
    place = setting, view.sizes_of(setting)[end]
    return next(cell for cell in view.cells if (cell["setting"], cell["n"]) == place)


def size_text(view: View, settings: Sequence[str], end: int) -> str:
    sizes = {view.sizes_of(setting)[end] for setting in settings}
    if len(sizes) == 1:
        return f"N = {sizes.pop():,}"
    return f"each setting's {'largest' if end else 'smallest'} N"


def distributions(
    view: View, settings: Sequence[str], parameters: Sequence[str], end: int
) -> Figure:
    figure, grid = by_setting(view, settings, parameters)
    for panel, setting, parameter in grid:
        if parameter == parameters[0]:
            fits = view.analysis.fits(cell_at(view, setting, end))
        estimates = {label: fits[label].used("estimate", parameter) for label in view.labels}
        estimates = {
            label: v[np.isfinite(v)] for label, v in estimates.items() if np.isfinite(v).any()
        }
        if not estimates:
            continue
        quartiles = np.array([np.quantile(values, (0.25, 0.75)) for values in estimates.values()])
        reach = 2.5 * np.diff(quartiles)[:, 0]
        low = (quartiles[:, 0] - reach).min()
        high = (quartiles[:, 1] + reach).max()
        bins = min(60, max(15, round(1.5 * math.sqrt(max(map(len, estimates.values()))))))
        edges = (
            np.linspace(low, high, bins + 1)
            if high - low > 1e-9 * abs(high)
            else low + np.array((-0.5, 0.5))
        )
        outside = 0
        for label, values in estimates.items():
            counts = np.histogram(values, edges)[0]
            number = view.labels.index(label)
            panel.stairs(
                counts / (values.size * np.diff(edges)),
                edges,
                gid=view.names.estimator(label),
                **stroke(number),
            )
            outside += values.size - counts.sum()
        for truth in {fits[label].truths.get(parameter) for label in estimates} - {None}:
            panel.axvline(truth or 0.0, gid="truth", **GUIDE)
        if outside:
            panel.set_xlabel(f"{outside:,} beyond the axis", fontsize=8, loc="right")
        panel.locator_params(nbins=4)
    return finish(figure, f"Estimate at {size_text(view, settings, end)}", "Density")


def zip_plot(view: View, settings: Sequence[str], parameter: str) -> Figure | None:
    """Rank the intervals by their distance from the truth (Morris, White and Crowther 2019)."""
    level = view.analysis.options["level"]
    found = []
    for setting in settings:
        fits = view.analysis.fits(cell := cell_at(view, setting, 0))
        for label in view.labels:
            true_values = fits[label].truth(parameter)
            lower, upper, *_ = view.analysis.intervals(cell, fits[label], label, parameter, level)
            if (rows := np.flatnonzero(~np.isnan(lower) & (lower != upper))).size:
                title = f"{view.names.estimator(label)}\n{view.names.setting(setting)}"
                ends = np.array([lower - true_values, upper - true_values])[
                    :, rows[:MOST_INTERVALS]
                ]
                if not np.isnan(ends).any():
                    found.append((title, ends, mean_truth(true_values)))
    if not found:
        return None
    across = len(found) // len(settings)
    figure, axes = panels([title for title, *_ in found], across if 1 < across <= 4 else 3)
    for panel, (_, ends, centre) in zip(axes, found, strict=True):
        covers = (ends[0] <= 0) & (ends[1] >= 0)
        with np.errstate(invalid="ignore"):
            distance = np.abs(ends.sum(axis=0)) / (ends[1] - ends[0])
        # A set without an end, or an empty one, has no middle: it goes to the bottom or the top.
        distance = np.where(distance >= 0, distance, np.where(covers, 0.0, np.inf))
        centile = 100 * (np.argsort(np.argsort(distance)) + 0.5) / distance.size
        sizes = np.abs(ends).max(axis=0)
        reach = (
            1.3 * np.quantile(sizes[np.isfinite(sizes)], 0.95) if np.isfinite(sizes).any() else 1
        )
        if (is_empty := ends[0] > ends[1]).any():
            edge = np.full(is_empty.sum(), centre + 0.97 * reach)
            panel.plot(edge, centile[is_empty], "x", color=COLOURS[1], gid="is empty")
        for marked, colour, name in (
            (covers, COLOURS[5], "covers the truth"),
            (~covers, COLOURS[1], "misses it"),
        ):
            marked = marked & ~is_empty
            drawn = centre + ends[:, marked].clip(-reach, reach)
            panel.hlines(centile[marked], *drawn, color=colour, linewidth=0.8, gid=name)
        panel.axvline(centre, color="black", linewidth=0.8)
        panel.axhline(
            100 * level, gid="nominal coverage", color="black", linestyle="--", linewidth=0.9
        )
        panel.set(xlim=(centre - reach, centre + reach), ylim=(0, 101))
        panel.locator_params(axis="x", nbins=4)
    return finish(
        figure,
        f"Intervals for {view.names.parameter(parameter)} at {size_text(view, settings, 0)}",
        "Centile of |z|",
    )
