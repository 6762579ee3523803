"""What a study will take in time, memory and disk, from a short pilot."""

import time
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..config.cells import Cell
from ..config.plan import Study
from .task import Task, simulate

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
        """Seconds for one replication with its bootstrap."""
        inside = float(np.interp(cell.n, self.sizes, self.seconds))
        return inside * max(1.0, cell.n / self.sizes[1]) * (1 + 0.8 * draws)


def workers_that_fit(study: Study) -> int:
    """How many replications of the largest cell memory holds at once. Refuses if none."""
    import psutil

    largest = max(study.cells, key=lambda cell: cell.n * cell.process.variables())
    needed = 8 * _COPIES * largest.n * largest.process.variables()
    available = psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"a sample of {largest.n:,} rows needs about {needed / 1e9:.1f} GB of memory, "
            f"and {available / 1e9:.1f} GB is free"
        )
    return max(1, int(available / (needed + _WORKER_BYTES)))


def _seconds(task: Task) -> float:
    timings: list[float] = []
    while len(timings) < 7 and sum(timings) < _PILOT_SECONDS:
        start = time.perf_counter()
        simulate(replace(task, first=len(timings) + 1, last=len(timings) + 1))
        timings.append(time.perf_counter() - start)
    return float(np.median(timings))


def pilot(study: Study) -> Costs:
    """It also compiles what the study needs, once, before any worker starts."""
    sizes = study.config.sample_sizes
    small, large = min(sizes[0], _PILOT_ROWS), min(sizes[-1], _PILOT_ROWS)
    tasks = {n: Task(replace(study.cells[0], n=n), study.fitters, 1, 1) for n in (small, large)}
    columns = simulate(replace(tasks[large], draws=2 if study.config.bootstrap else 0))
    seconds = {n: _seconds(task) for n, task in tasks.items()}
    numbers = [
        name for name in columns if ":estimate:" in name or ":se:" in name or ":loglik" in name
    ]
    return Costs((small, large), (seconds[small], seconds[large]), 8 * len(numbers) + 8)
