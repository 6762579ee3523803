"""What a study will take in time, memory and disk, from a short pilot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...machine import available_memory
from ..config.cells import BOOTSTRAP, FITS, SEARCH_CHECK, TRUTH, Output
from ..config.plan import Study
from ..config.sizes import sample_bytes
from ..replications.task import Task
from ..storage.parts import open_parquet
from ..workers.engines import Engine
from ..workers.task_runners import TaskRunner

_PILOT_ROWS = 30_000
_PILOT_SECONDS = 0.01
_WORKER_BYTES = 300e6
# In fits.
_COST_OF_RESAMPLE = 0.8
_COST_OF_SEARCH = 10


@dataclass(frozen=True)
class Costs:
    """Seconds for one estimator's fit at two sample sizes, and its bytes on disk, on average."""

    sizes: tuple[int, int]
    seconds: tuple[float, float]
    stored_bytes: float

    def of(self, task: Task) -> float:
        n = task.place[1]
        each = float(np.interp(n, self.sizes, self.seconds)) * max(1.0, n / self.sizes[1])
        further = {BOOTSTRAP: _COST_OF_RESAMPLE * task.draws, SEARCH_CHECK: _COST_OF_SEARCH}
        return task.size * each * sum(further.get(output.kind, 1) for output in task.outputs)


def workers_that_fit(study: Study) -> int:
    """Count how many replications of the largest cell memory holds at once."""
    needed = max(sample_bytes(cell.process, cell.n) for cell in study.cells)
    return max(1, int(available_memory() / (needed + _WORKER_BYTES)))


def _seconds(perform: TaskRunner, first: Task, in_batches: bool) -> float:
    """Time one replication.

    A batch spreads its overhead, so there each try is longer and the quickest counts.
    """
    timings: list[float] = []
    spent = 0.0
    task = first
    budget = _PILOT_SECONDS * (3 if in_batches else 1)
    while len(timings) < (5 if in_batches else 7) and spent < budget:
        result = perform(task)
        seconds = budget if result.lost else result.seconds
        timings.append(seconds / task.size)
        spent = spent + seconds
        size = task.size * (4 if in_batches else 1)
        task = task._replace(first=task.last + 1, last=task.last + size)
    return min(timings) if in_batches else float(np.median(timings))


def _measure(perform: TaskRunner, first: Task, sizes: tuple[int, int], in_batches: bool) -> Costs:
    """`first` has every kind of output, so that all is compiled before the clock runs."""
    files = perform(first).files
    timed = tuple(output for output in first.outputs if output.kind in (FITS, TRUTH))
    plain = first._replace(outputs=timed)
    if in_batches and timed != first.outputs:  # a bootstrap or a search compiles no batches
        perform(plain)
    seconds = {n: _seconds(perform, plain._replace(rows=n), in_batches) for n in set(sizes)}
    numbers = sum(
        len(open_parquet(data).schema_arrow) - 2
        for (one, *_), data in files.items()
        if one in timed
    )
    small, large = (seconds[n] / len(timed) for n in sizes)
    return Costs(sizes, (small, large), 8 * numbers / len(timed))


def pilot(study: Study, tasks: Sequence[Task], running: Engine) -> Costs:
    """Time the estimators of these tasks. That compiles them too, before any worker starts."""
    sizes = [min(task.place[1], _PILOT_ROWS) for task in tasks]
    cell = next(cell for cell in study.cells if cell.place == tasks[0].place)
    wanted = {output for task in tasks for output in task.outputs}
    wanted |= {Output(FITS, name) for kind, name in wanted if kind != TRUTH}
    outputs = tuple(output for output in cell.keys if output in wanted)
    first = Task(cell.place, 1, 1, outputs, draws=2, rows=max(sizes))
    fitters = [fitter for fitter in cell.fitters if Output(FITS, fitter.label) in wanted]
    in_batches = cell.process.is_declared or all(fitter.model.batch for fitter in fitters)
    return running.call(_measure, first, (min(sizes), max(sizes)), in_batches)
