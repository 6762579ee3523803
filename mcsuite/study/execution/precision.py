"""When a cell that aims at a Monte Carlo error stops.

Each check looks only at the replications up to its own count and sets the next count, so the
stop depends on the data alone, not on workers or interruptions.
"""

import math
from collections.abc import Sequence

from ...analysis.intervals import intervals_of
from ...analysis.summary import choose_pair, replications_of
from ...measures.measure import Measure, Replications
from ...measures.registry import MEASURES
from ..config.cells import Cell
from ..config.plan import Study
from ..storage.columns import Fits
from ..storage.store import Manifest, Part, read_cell

_STEP = 50
_MOST_GROWTH = 4.0


def _watched(fits: Fits, parameters: Sequence[str]) -> list[str]:
    names = fits.names("estimate")
    if parameters:
        return [name for name in names if name in parameters]
    return [name for name in names if name.startswith(("selection", "outcome"))] or names


def _error(measure: Measure, replications: Replications) -> float:
    counts = replications.counts
    if counts["used"] < 2:
        return math.inf
    error = measure.compute(replications).mcse
    if measure.is_share and math.isfinite(error):  # a share of 0 or 1 has no error yet
        return max(error, 1 / counts[measure.denominator])
    return error


def _worst_error(
    study: Study, manifest: Manifest, cell: Cell, parts: list[Part], count: int
) -> float:
    report = study.config.report
    precision = study.config.precision
    assert precision
    columns, _ = read_cell(parts, count)
    names = {fitter.label: fitter.model.name for fitter in study.fitters}
    by_label = {label: Fits(columns, label, report.usable) for label in names}
    reference, _ = choose_pair(names, report.reference, report.compared)
    errors = []
    for label, fits in by_label.items():
        for name in _watched(fits, precision.parameters):
            rule = manifest["intervals"].get(label)
            intervals = intervals_of(fits, name, rule, report.level[0], report.null.get(name, 0.0))
            replications = replications_of(fits, name, cell.truth, intervals, by_label[reference])
            errors.append(_error(MEASURES[precision.measure], replications))
    return max((error for error in errors if not math.isnan(error)), default=math.inf)


def next_count(
    study: Study, manifest: Manifest, cell: Cell, parts: list[Part], count: int
) -> tuple[int, bool]:
    """Give the count of the next check (`count` if the cell stops), and whether the aim is met."""
    target = study.config.precision
    assert target
    excess = _worst_error(study, manifest, cell, parts, count) / target.mcse
    if excess <= 1:
        return count, True
    wanted = count * min(max(min(excess, 10) ** 2, 1.05), _MOST_GROWTH)
    return min(math.ceil(wanted / _STEP) * _STEP, target.max_replications), False
