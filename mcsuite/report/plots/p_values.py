"""P-value plots (Davidson and MacKinnon 1998): how often a test rejects at each nominal size."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from ...analysis import marks
from ...analysis.intervals import p_values_of
from ...numerics.jit import Array
from ...records import Record
from ...study.storage.columns import Fits
from ..study.view import View
from .style import GUIDE, finish, panels, stroke

_SIZES = np.linspace(0, 0.25, 251)
# Gives an estimator's p-values in a cell, by what they test.
Reader = Callable[[Record, Fits, str], dict[str, Array]]


def _plot(view: View, cells: Sequence[Record], read: Reader, what: str) -> Figure | None:
    found = []
    for cell in cells:
        fits = view.analysis.fits(cell)
        lines = {
            ", ".join(filter(None, (view.names.estimator(label), name))): np.sort(p[~np.isnan(p)])
            for label in view.labels
            for name, p in read(cell, fits[label], label).items()
            if not np.isnan(p).all()
        }
        if lines:
            place = view.design.place(cell)
            shown = [*view.varying, *view.held]
            found.append((view.names.place({factor: place[factor] for factor in shown}), lines))
    if not found:
        return None
    series = list(dict.fromkeys(name for _, lines in found for name in lines))
    figure, axes = panels([title for title, _ in found], 2 if len(found) == 4 else 3)
    for panel, (_, lines) in zip(axes, found, strict=True):
        count = max(p.size for p in lines.values())
        low, high = np.transpose([marks.band(size, count) for size in _SIZES])
        panel.fill_between(_SIZES, low, high, color="0.9", linewidth=0, gid="Monte Carlo band")
        panel.plot(_SIZES, _SIZES, **GUIDE)
        for name, p in lines.items():
            shares = np.searchsorted(p, _SIZES, "right") / p.size
            panel.plot(_SIZES, shares, gid=name, **stroke(series.index(name)))
        panel.set_xlim(0, _SIZES[-1])
        panel.set_ylim(bottom=0)
    return finish(figure, f"Nominal size of {what}", "Rejection rate")


def of_parameter(view: View, cells: Sequence[Record], parameter: str) -> Figure | None:
    """Test the null that the config states; without one, the true value if there is one."""
    rows = view.among(view.analysis.summary, parameter)
    is_stated = any(parameter in cell["null"] for cell in cells)
    tests_truth = not is_stated and any(not math.isnan(row["truth"]) for row in rows)

    def read(cell: Record, fits: Fits, label: str) -> dict[str, Array]:
        null = (
            fits.truths.get(parameter, math.nan) if tests_truth else cell["null"].get(parameter, 0)
        )
        with np.errstate(all="ignore"):
            return {"": p_values_of(fits, parameter, view.analysis.rule(label), null)}

    value = "its true value" if tests_truth else "its null"
    return _plot(view, cells, read, f"the test that {view.names.parameter(parameter)} has {value}")


def of_tests(view: View, cells: Sequence[Record]) -> Figure | None:
    def read(cell: Record, fits: Fits, label: str) -> dict[str, Array]:
        return {view.names.parameter(test): fits.stored("p", test) for test in fits.names("p")}

    return _plot(view, cells, read, "the test") if view.analysis.tests else None
