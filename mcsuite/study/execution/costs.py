"""What a study will take in time, memory and disk, from a short pilot."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...machine import available_memory
from ..config.cells import Cell
from ..config.plan import Study
from ..replications.task import Task
from ..storage.store import open_parquet
from ..workers.engines import Engine
from ..workers.task_runners import TaskRunner

_PILOT_ROWS = 30_000
_PILOT_SECONDS = 0.01
# Whitened copies and scores of a sample, as a multiple of its own size.
_COPIES = 10
_WORKER_BYTES = 300e6


@dataclass(frozen=True)
class Costs:
    """Seconds for a replication at two sample sizes, and its bytes on disk."""

    sizes: tuple[int, int]
    seconds: tuple[float, float]
    stored_bytes: int

    def of(self, cell: Cell, draws: int = 0) -> float:
        """Give the seconds for one replication with its bootstrap."""
        inside = float(np.interp(cell.n, self.sizes, self.seconds))
        return inside * max(1.0, cell.n / self.sizes[1]) * (1 + 0.8 * draws)


def workers_that_fit(study: Study) -> int:
    """Count how many replications of the largest cell memory holds at once. Refuses if none."""
    largest = max(study.cells, key=lambda cell: cell.n * cell.process.variables())
    needed = 8 * _COPIES * largest.n * largest.process.variables()
    available = available_memory()
    if needed > available:
        raise InputError(
            f"a sample of {largest.n:,} rows needs about {needed / 1e9:.1f} GB of memory, "
            f"and {available / 1e9:.1f} GB is free"
        )
    return max(1, int(available / (needed + _WORKER_BYTES)))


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


def _measure(perform: TaskRunner, first: Task, small: int, in_batches: bool) -> Costs:
    [data] = perform(first).files.values()
    large = first.n
    if in_batches and first.draws:  # a bootstrap does not compile the batches
        perform(first._replace(draws=0))
    seconds = {
        n: _seconds(perform, first._replace(n=n, draws=0), in_batches) for n in {small, large}
    }
    numbers = [
        name
        for name in open_parquet(data).schema_arrow.names
        if ":estimate:" in name or ":se:" in name or ":loglik" in name
    ]
    return Costs((small, large), (seconds[small], seconds[large]), 8 * len(numbers) + 8)


def pilot(study: Study, running: Engine, labels: tuple[str, ...] = ()) -> Costs:
    """It also compiles what the study needs, once, before any local worker starts."""
    sizes = study.config.sample_sizes
    small = min(sizes[0], _PILOT_ROWS)
    large = min(sizes[-1], _PILOT_ROWS)
    draws = 2 if study.config.bootstrap else 0
    first = Task(study.cells[0].setting, large, 1, 1, draws, labels)
    are_batched = all(fitter.model.batch for fitter in study.fitters)
    return running.call(_measure, first, small, are_batched or study.cells[0].process.is_declared)
