"""When a cell that aims at a Monte Carlo error stops.

Each check looks only at the replications up to its own count and sets the next count, so the
stop depends on the data alone, not on workers or interruptions.
"""

import math

from ...analysis import measures
from ..config.cells import Cell
from ..config.plan import Study
from ..storage.columns import Fits
from ..storage.store import Part, read_cell

_STEP = 50
_MOST_GROWTH = 4.0


def _worst_error(study: Study, cell: Cell, parts: list[Part], count: int) -> float:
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
            found = measures.performance(
                fits.used("estimate", name),
                fits.used("se", name),
                cell.truth.get(name, math.nan),
                config.report.level,
            )
            error = found[f"{measure}_mcse"]
            if measure in ("coverage", "rejection") and math.isfinite(error):
                error = max(error, 1 / found["used_se"])  # a share of 0 or 1 has no error yet
            errors.append(math.inf if found["used"] < 2 else error)
    return max((error for error in errors if not math.isnan(error)), default=math.inf)


def next_count(study: Study, cell: Cell, parts: list[Part], count: int) -> tuple[int, bool]:
    """The count of the next check (`count` if the cell stops), and whether the aim is met."""
    target = study.config.precision
    assert target
    excess = _worst_error(study, cell, parts, count) / target.mcse
    if excess <= 1:
        return count, True
    wanted = count * min(max(min(excess, 10) ** 2, 1.05), _MOST_GROWTH)
    return min(math.ceil(wanted / _STEP) * _STEP, target.max_replications), False
