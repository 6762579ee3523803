"""When a cell that aims at a Monte Carlo error stops.

Each check looks only at the replications up to its own count and sets the next count, so the
stop depends on the data alone, not on workers or interruptions.
"""

import math

from ...analysis import measures
from ...analysis.intervals import intervals_of
from ..config.cells import Cell
from ..config.plan import Study
from ..storage.columns import Fits
from ..storage.store import Manifest, Part, read_cell

_STEP = 50
_MOST_GROWTH = 4.0


def _worst_error(
    study: Study, manifest: Manifest, cell: Cell, parts: list[Part], count: int
) -> float:
    config, columns = study.config, read_cell(parts, count)[0]
    assert config.precision
    measure, errors = config.precision.measure, []
    for fitter in study.fitters:
        fits = Fits(columns, fitter.label, config.report.usable)
        names = fits.names("estimate")
        if config.precision.parameters:
            names = [name for name in names if name in config.precision.parameters]
        else:
            names = [name for name in names if name.startswith(("selection", "outcome"))] or names
        for name in names:
            level, null = config.report.level[0], config.report.null.get(name, 0.0)
            found = measures.performance(
                fits.used("estimate", name),
                fits.used("se", name),
                fits.truth(name, cell.truth),
                level,
                intervals_of(fits, name, manifest["intervals"].get(fitter.label), level, null),
            )
            error = found[f"{measure}_mcse"]
            if measure in ("coverage", "rejection") and math.isfinite(error):
                # A share of 0 or 1 has no error yet.
                error = max(
                    error,
                    1 / found["used_rejection" if measure == "rejection" else "used_interval"],
                )
            errors.append(math.inf if found["used"] < 2 else error)
    return max((error for error in errors if not math.isnan(error)), default=math.inf)


def next_count(
    study: Study, manifest: Manifest, cell: Cell, parts: list[Part], count: int
) -> tuple[int, bool]:
    """The count of the next check (`count` if the cell stops), and whether the aim is met."""
    target = study.config.precision
    assert target
    excess = _worst_error(study, manifest, cell, parts, count) / target.mcse
    if excess <= 1:
        return count, True
    wanted = count * min(max(min(excess, 10) ** 2, 1.05), _MOST_GROWTH)
    return min(math.ceil(wanted / _STEP) * _STEP, target.max_replications), False
