"""A worker's unit of work: a run of replications of one cell, returned as a Parquet file."""

import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

from ...numerics.jit import in_numpy
from ..config.cells import Cell, Fitter
from ..config.plan import Study
from ..storage.provenance import Contributor, this_machine
from ..storage.store import to_parquet
from .simulation import Simulation
from .steps import Lost, Watch


class Task(NamedTuple):
    """Replications `first` to `last` of a cell, each with `draws` bootstrap resamples.

    Only the estimators with these `labels` are fitted, if some are given.
    """

    setting: str
    n: int
    first: int
    last: int
    draws: int = 0
    labels: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return self.last - self.first + 1


@dataclass(frozen=True)
class Work:
    """What tasks refer to: a cell of each setting, and the estimators."""

    cells: dict[str, Cell]
    fitters: list[Fitter]

    @classmethod
    def of(cls, study: Study) -> "Work":
        return cls({cell.setting: cell for cell in study.cells}, study.fitters)

    def only(self, setting: str) -> "Work":
        return Work({setting: self.cells[setting]}, self.fitters)

    def __call__(self, task: Task) -> "Result":
        return perform(self, task, Watch())


@dataclass
class Result:
    """`files` holds Parquet by first and last replication: one file, unless a fit was lost."""

    files: dict[tuple[int, int], bytes]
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
    cell = replace(work.cells[task.setting], n=task.n)
    numbers = range(task.first, task.last + 1)
    fitters = [fitter for fitter in work.fitters if not task.labels or fitter.label in task.labels]
    with _thread_pools().limit(limits=1), in_numpy(False):
        start = time.perf_counter()
        columns = Simulation(cell, fitters, numbers, task.draws, watch).columns()
        seconds = time.perf_counter() - start
    files = {(task.first, task.last): to_parquet(columns)}
    return Result(files, this_machine(), seconds, watch.warnings)
