"""Plots of single replications: sampling distributions and the zip plot."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...measures.measure import mean_truth
from ...study.storage.columns import Fits
from ..study.view import View
from .measures import by_setting
from .style import COLOURS, GUIDE, finish, panels, stroke

MOST_INTERVALS = 1000


def _cell(view: View, setting: str, n: int) -> tuple[dict[str, Fits], dict[str, float]]:
    cell = next(
        cell for cell in view.analysis.cells if (cell["setting"], cell["n"]) == (setting, n)
    )
    return view.analysis.fits(cell), cell["truth"]


def distributions(view: View, settings: Sequence[str], parameters: Sequence[str], n: int) -> Figure:
    figure, grid = by_setting(view, settings, parameters)
    for panel, setting, parameter in grid:
        if parameter == parameters[0]:
            fits, truth = _cell(view, setting, n)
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
        if parameter in truth:
            panel.axvline(truth[parameter], gid="truth", **GUIDE)
        if outside:
            panel.set_xlabel(f"{outside:,} beyond the axis", fontsize=8, loc="right")
        panel.locator_params(nbins=4)
    return finish(figure, f"Estimate at N = {n:,}", "Density")


def zip_plot(view: View, settings: Sequence[str], parameter: str, n: int) -> Figure | None:
    """Rank the intervals by their distance from the truth (Morris, White and Crowther 2019)."""
    level = view.analysis.options["level"]
    found = []
    for setting in settings:
        fits, truth = _cell(view, setting, n)
        for label in view.labels:
            true_values = fits[label].truth(parameter, truth)
            lower, upper, *_ = view.analysis.intervals(fits[label], label, parameter, level)
            gap = (lower + upper) / 2 - true_values
            half = (upper - lower) / 2
            if (rows := np.flatnonzero(np.isfinite(gap) & (half > 0))[:MOST_INTERVALS]).size:
                title = f"{view.names.estimator(label)}\n{view.names.setting(setting)}"
                found.append((title, gap[rows], half[rows], mean_truth(true_values)))
    if not found:
        return None
    across = len(found) // len(settings)
    figure, axes = panels([title for title, *_ in found], across if 1 < across <= 4 else 3)
    for panel, (_, gap, half, centre) in zip(axes, found, strict=True):
        centile = 100 * (np.argsort(np.argsort(np.abs(gap) / half)) + 0.5) / gap.size
        covers = np.abs(gap) <= half
        for marked, colour, name in (
            (covers, COLOURS[5], "covers the truth"),
            (~covers, COLOURS[1], "misses it"),
        ):
            ends = centre + gap[marked] - half[marked], centre + gap[marked] + half[marked]
            panel.hlines(centile[marked], *ends, color=colour, linewidth=0.8, gid=name)
        panel.axvline(centre, color="black", linewidth=0.8)
        panel.axhline(
            100 * level, gid="nominal coverage", color="black", linestyle="--", linewidth=0.9
        )
        reach = 1.3 * np.quantile(np.abs(gap) + half, 0.95)
        panel.set(xlim=(centre - reach, centre + reach), ylim=(0, 101))
        panel.locator_params(axis="x", nbins=4)
    return finish(
        figure, f"Intervals for {view.names.parameter(parameter)} at N = {n:,}", "Centile of |z|"
    )
