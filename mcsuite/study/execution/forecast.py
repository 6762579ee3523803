"""What a study would take, without running it."""

import math
from typing import NamedTuple

from ..config.cells import Cell
from ..config.plan import Study
from ..workers.engines import engine
from . import costs
from .runner import TASK_SECONDS, Placement, shares


class Forecast(NamedTuple):
    """Each cell with its replications (at most), core seconds and bytes; and the workers used."""

    cells: list[tuple[Cell, int, float, float]]
    workers: int


def forecast(study: Study, placement: Placement) -> Forecast:
    costs.workers_that_fit(study)
    config = study.config
    most = config.precision.max_replications if config.precision else config.replications or 0
    runs = [
        (last - first + 1, draws) for first, last, draws in shares(study, most, placement.shard)
    ]
    count = sum(size for size, _ in runs)
    rows: list[tuple[Cell, int, float, float]] = []
    with engine(study, jobs=placement.jobs) as running:
        cost = costs.pilot(study, running)
        for cell in study.cells:
            seconds = sum(size * cost.of(cell, draws) for size, draws in runs)
            file_overhead = math.ceil(seconds / TASK_SECONDS) * 30 * cost.stored_bytes
            rows.append((cell, count, seconds, count * cost.stored_bytes + file_overhead))
        running.start(placement.workers(study, sum(row[2] for row in rows), count * len(rows)))
        return Forecast(rows, running.workers)
