"""A worker's unit of work: a run of replications of one cell, returned as a Parquet file."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ...dgps.base import Draw
from ...dgps.batch import ROWS_AT_ONCE, Batch
from ...estimation.failures import guarded
from ...estimation.fit import CONVERGED
from ...numerics.jit import Array, Mask
from ..config.cells import Cell, Fitter
from ..config.plan import Study
from ..storage.columns import TRUTH
from ..storage.provenance import Contributor, this_machine
from ..storage.store import to_parquet
from .recording import Recorder
from .replication import bootstrap, fit_all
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


class _Simulation:
    """One task's replications, drawn in batches if the process can."""

    def __init__(self, work: Work, task: Task, watch: Watch) -> None:
        self._cell, self._task, self._watch = (
            replace(work.cells[task.setting], n=task.n),
            task,
            watch,
        )
        self._fitters = [f for f in work.fitters if not task.labels or f.label in task.labels]
        self._recorders = {fitter.label: Recorder(task.size) for fitter in self._fitters}
        self._truths: dict[str, Array] = {}

    def _fit(self, number: int, fitters: list[Fitter], draw: Draw | None = None) -> None:
        cell, row, draws = self._cell, number - self._task.first, self._task.draws
        results = fit_all(cell, fitters, number, self._watch, draw)
        for fitter, (seen, fit) in zip(fitters, results, strict=True):
            recorder = self._recorders[fitter.label]
            recorder.add(row, fit)
            if draws and seen and fit.status == CONVERGED:
                resampled = bootstrap(cell, fitter, number, seen, fit, draws, self._watch)
                recorder.add_bootstrap(row, fit.names, resampled, draws)

    def _fit_at_once(self, batch: Batch, fitter: Fitter) -> Mask:
        """Returns the samples that are left to be fitted one by one."""
        left, request = np.ones(len(batch.numbers), np.bool_), self._cell.requests.get(fitter.label)
        fit_many = None if self._task.draws or fitter.wald else fitter.estimator.fit_many
        if not (fit_many and request and request.error_kind == "hessian"):
            return left
        pooled = batch.pooled(request.roles, fitter.estimator, fitter.sample)
        if pooled and (fits := fit_many(pooled.data.sample, pooled.edges, fitter.options)):
            self._recorders[fitter.label].add_many(batch.numbers[0] - self._task.first, fits)
            left[fits.places] = False
        return left

    def _fit_batch(self, numbers: range) -> None:
        batch = guarded(self._cell.batch, numbers)
        if not isinstance(batch, Batch):  # only the replications at fault are to fail
            for number in numbers:
                if len(numbers) > 1:
                    self._fit_batch(range(number, number + 1))
                else:
                    self._fit(number, self._fitters)
            return
        first_row = numbers[0] - self._task.first
        for name, values in batch.truths.items():
            column = self._truths.setdefault(TRUTH + name, np.full(self._task.size, math.nan))
            column[first_row : first_row + len(numbers)] = values
        left = np.array([self._fit_at_once(batch, fitter) for fitter in self._fitters])
        for place in np.flatnonzero(left.any(axis=0)).tolist():
            fitters = list(compress(self._fitters, left[:, place].tolist()))
            self._fit(numbers[place], fitters, batch.draw(numbers[place]))

    def columns(self) -> dict[str, Any]:
        # Having freed a block this large, glibc reuses memory in place of faulting it in again.
        np.empty(30_000_000, np.uint8)
        numbers = range(self._task.first, self._task.last + 1)
        if self._cell.process.is_declared:
            at_once = max(1, ROWS_AT_ONCE // self._cell.n)
            for start in range(0, len(numbers), at_once):
                self._fit_batch(numbers[start : start + at_once])
        else:
            for number in numbers:
                self._fit(number, self._fitters)
        columns: dict[str, Any] = {"replication": np.arange(numbers.start, numbers.stop)}
        for label, recorder in self._recorders.items():
            columns |= recorder.columns(label)
        return columns | self._truths


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def perform(work: Work, task: Task, watch: Watch) -> Result:
    """It touches no disk."""
    # A fit that runs away is reported by its status, not by NumPy's warnings.
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        start = time.perf_counter()
        columns = _Simulation(work, task, watch).columns()
        seconds = time.perf_counter() - start
    files = {(task.first, task.last): to_parquet(columns)}
    return Result(files, this_machine(), seconds, watch.warnings)
