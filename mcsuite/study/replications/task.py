"""A worker's unit of work: a run of replications of one cell, returned as Parquet files."""

import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

from ...numerics.jit import in_numpy
from ..config.cells import Cell, Output
from ..config.plan import Study
from ..storage.parts import to_parquet
from ..storage.provenance import Contributor, this_machine
from .simulation import Simulation
from .steps import Lost, Watch


class Task(NamedTuple):
    """The `outputs` of replications `first` to `last` of the cell at this `place`.

    Attributes:
        draws: The resamples of a bootstrap among the outputs.
        rows: For a pilot, a sample size in place of the cell's.
    """

    place: tuple[str, int]
    first: int
    last: int
    outputs: tuple[Output, ...]
    draws: int = 0
    rows: int = 0

    @property
    def size(self) -> int:
        return self.last - self.first + 1


@dataclass(frozen=True)
class Work:
    """The cells that tasks refer to, by their places."""

    cells: dict[tuple[str, int], Cell]

    @classmethod
    def of(cls, study: Study) -> "Work":
        return cls({cell.place: cell for cell in study.cells})

    def only(self, task: Task) -> "Work":
        return Work({task.place: self.cells[task.place]})

    def __call__(self, task: Task) -> "Result":
        return perform(self, task, Watch())


@dataclass
class Result:
    """`files` holds Parquet by output, first and last replication. A lost fit splits a task."""

    files: dict[tuple[Output, int, int], bytes]
    contributor: Contributor
    seconds: float
    warnings: Counter[str]
    lost: Lost = field(default_factory=dict)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def perform(work: Work, task: Task, watch: Watch) -> Result:
    """It touches no disk."""
    cell = work.cells[task.place]
    if task.rows:
        cell = replace(cell, n=task.rows)
    numbers = range(task.first, task.last + 1)
    with _thread_pools().limit(limits=1), in_numpy(False):
        start = time.perf_counter()
        outputs = Simulation(cell, task.outputs, numbers, task.draws, watch).columns()
        seconds = time.perf_counter() - start
    files = {(one, task.first, task.last): to_parquet(columns) for one, columns in outputs.items()}
    return Result(files, this_machine(), seconds, watch.warnings)
