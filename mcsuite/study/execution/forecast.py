"""What a study would take, without running it."""

import math
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..config.cells import FITS
from ..config.plan import Study
from ..continuing.adoption import Holdings, adopt
from ..storage.manifest import describe
from ..storage.store import Store
from ..workers.engines import engine
from . import costs
from .needs import Place, announcement, missing_tasks
from .runner import TASK_SECONDS, Placement

# A file's own bytes, in replications.
_FILE_OVERHEAD = 30


class Forecast(NamedTuple):
    """What each cell still needs, at most: replications, core seconds and bytes."""

    cells: dict[Place, tuple[int, float, float]]
    workers: int
    notes: list[str]


def forecast(
    study: Study, folder: Path, placement: Placement, overwrite: bool, recompute: Collection[str]
) -> Forecast:
    manifest = describe(study)
    store = Store(folder)
    store.require_ours()
    held = Holdings() if overwrite else adopt(study, manifest, store, recompute)
    counts = {cell.place: study.config.most_replications for cell in study.cells}
    tasks = missing_tasks(study, held.parts, counts, placement.shard)
    notes = held.notes
    if held.previous:
        notes += announcement(study, tasks, folder, held.previous, manifest)
    replications = Counter[Place]()
    seconds = dict.fromkeys(counts, 0.0)
    sizes = dict.fromkeys(counts, 0.0)
    if tasks:
        with engine(study, jobs=placement.jobs) as running:
            cost = costs.pilot(study, tasks, running)
        for task in tasks:
            replications[task.place] += task.size
            seconds[task.place] += cost.of(task)
            rows = task.size + math.ceil(cost.of(task) / TASK_SECONDS) * _FILE_OVERHEAD
            sizes[task.place] += (
                rows * cost.stored_bytes * sum(o.kind == FITS for o in task.outputs)
            )
    workers = placement.workers(study, sum(seconds.values()), replications.total())
    cells = {place: (replications[place], seconds[place], sizes[place]) for place in counts}
    return Forecast(cells, workers, notes)
