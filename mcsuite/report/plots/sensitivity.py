"""The outcome's coefficients and the profile likelihood, as ρ is held at each value."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from ...records import Record
from .style import GUIDE, finish, panels, stroke, styled

_MOST_COEFFICIENTS = 23
_PROFILE = "Log-likelihood"


def along_rho(profiles: Mapping[str, list[Record]], estimates: Mapping[str, float]) -> Figure:
    """Plot profiles over ρ. Each fit's label gives its rows, and the ρ that it reports."""
    names = dict.fromkeys(row["parameter"] for rows in profiles.values() for row in rows)
    shown = list(names)[:_MOST_COEFFICIENTS]
    with styled():
        titles = [_PROFILE, *(name.removeprefix("outcome.") for name in shown)]
        figure, (first, *axes) = panels(titles, 3 if len(titles) != 4 else 2)
        for number, (label, rows) in enumerate(profiles.items()):
            style = stroke(number)
            profile = {row["rho"]: row["loglik"] for row in rows}
            first.plot(list(profile), list(profile.values()), gid=label, **style)
            for panel, name in zip(axes, shown, strict=True):
                rho, estimate, lower, upper = (
                    [row[key] for row in rows if row["parameter"] == name]
                    for key in ("rho", "estimate", "lower", "upper")
                )
                panel.plot(rho, estimate, **style)
                panel.fill_between(rho, lower, upper, color=style["color"], alpha=0.15, linewidth=0)
            for panel in figure.axes:
                panel.axvline(estimates[label], **GUIDE | {"color": style["color"]})
                panel.set_xlim(-1, 1)
        return finish(
            figure, "ρ, held fixed. Bands take it as known; a dashed line is its estimate.", ""
        )
