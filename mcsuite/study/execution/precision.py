"""When a cell that aims at a Monte Carlo error stops.

Each check looks only at the replications up to its own count and sets the next count, so the
stop depends on the data alone, not on workers or interruptions.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from ...analysis.cells import CellReader
from ...measures.measure import Measure, Replications
from ...measures.of_inference import SIZE_ADJUSTED_POWER
from ...measures.registry import measure_key
from ...records import Record
from ..config.schema import Precision
from ..storage.columns import Fits
from ..storage.earlier import Stored
from .needs import Place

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
        return max(error, 1 / max(counts[measure.denominator], 1))
    return error


def _errors(reader: CellReader, cell: Record, measure: Measure, aim: Precision) -> Iterator[float]:
    by_label = reader.fits(cell)
    for label, fits in by_label.items():
        for name in _watched(fits, aim.parameters):
            error = _error(measure, reader.replications(cell, by_label, label, name))
            if not math.isnan(error):
                yield error


def next_counts(
    aim: Precision, stored: Stored, counts: Mapping[Place, int]
) -> dict[Place, tuple[int, bool]]:
    """Give each cell the count of its next check (the same if it stops), and if its aim is met."""
    cells = [
        cell | {"planned": counts[place]}
        for cell in stored.manifest["cells"]
        if (place := (cell["setting"], cell["n"])) in counts
    ]
    reader = CellReader(Stored(stored.manifest | {"cells": cells}, stored.parts))
    measure = reader.measures[measure_key(aim.measure, reader.measures)]
    errors = {(c["setting"], c["n"]): tuple(_errors(reader, c, measure, aim)) for c in reader.cells}
    if measure is SIZE_ADJUSTED_POWER:  # it rests on other cells too, so all stop together
        errors = dict.fromkeys(errors, tuple(chain(*errors.values())))
    following = {}
    for place, count in counts.items():
        excess = max(errors[place], default=math.inf) / aim.mcse
        wanted = count * min(max(min(excess, 10) ** 2, 1.05), _MOST_GROWTH)
        further = min(math.ceil(wanted / _STEP) * _STEP, aim.max_replications)
        following[place] = (count, True) if excess <= 1 else (further, False)
    return following
