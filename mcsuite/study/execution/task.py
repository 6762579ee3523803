"""A worker's unit of work: a run of replications of one cell, returned as a Parquet file."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...estimation.fit import CONVERGED, Fit
from ...numerics.jit import Array
from ..config.cells import Cell, Fitter
from ..config.plan import Study
from ..storage.provenance import Contributor, this_machine
from ..storage.store import to_parquet
from .replication import bootstrap, fit_all
from .steps import Lost, Watch


class Task(NamedTuple):
    """Replications `first` to `last` of a cell, each with `draws` bootstrap resamples."""

    setting: str
    n: int
    first: int
    last: int
    draws: int = 0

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


class _Record:
    """The columns of one estimator, filled row by row."""

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.status: list[str] = []
        self.message: list[str] = []
        self.loglik: list[float] = []
        # By the fit's names: the rows that have them, their estimates and their variances.
        self._blocks: dict[tuple[str, ...], tuple[list[int], list[Array], list[Array]]] = {}
        self._others: dict[str, Array] = {}

    def add(self, fit: Fit) -> None:
        row = len(self.status)
        self.status.append(fit.status)
        self.message.append(" ".join(fit.warnings))
        self.loglik.append(fit.loglik)
        rows, estimates, variances = self._blocks.setdefault(fit.names, ([], [], []))
        rows.append(row)
        estimates.append(fit.estimates)
        variances.append(fit.covariance.diagonal().copy())
        for test in fit.tests:
            self._column(f"p:{test.name}")[row] = test.p

    def add_bootstrap(self, names: tuple[str, ...], resampled: Array, draws: int) -> None:
        row = len(self.status) - 1
        self._column("bootstrap_failed")[row] = draws - len(resampled)
        if len(resampled) > 1:
            for name, sd in zip(names, resampled.std(axis=0, ddof=1), strict=True):
                self._column(f"bootstrap_sd:{name}")[row] = sd

    def _column(self, name: str) -> Array:
        if name not in self._others:
            self._others[name] = np.full(self.rows, math.nan)
        return self._others[name]

    def columns(self) -> dict[str, Any]:
        for names, (rows, estimates, variances) in self._blocks.items():
            for name, values, se in zip(
                names, np.transpose(estimates), np.sqrt(variances).T, strict=True
            ):
                self._column(f"estimate:{name}")[rows] = values
                self._column(f"se:{name}")[rows] = se
        return {
            "status": self.status,
            "message": self.message,
            "loglik": self.loglik,
            **self._others,
        }


def _columns(records: dict[str, _Record], numbers: range) -> dict[str, Any]:
    columns: dict[str, Any] = {"replication": np.array(numbers)}
    for label, record in records.items():
        columns |= {f"{label}:{name}": values for name, values in record.columns().items()}
    return columns


def columns_of(label: str, fit: Fit, replication: int) -> dict[str, Any]:
    """One fit, as it would be stored."""
    record = _Record(1)
    record.add(fit)
    return _columns({label: record}, range(replication, replication + 1))


def _simulate(work: Work, task: Task, watch: Watch) -> dict[str, Any]:
    """The task's columns, named `label:field` or `label:field:parameter`."""
    # Once it has freed a block this large, glibc reuses memory in place of faulting it in again.
    np.empty(30_000_000, np.uint8)
    cell = replace(work.cells[task.setting], n=task.n)
    numbers = range(task.first, task.last + 1)
    records = {fitter.label: _Record(len(numbers)) for fitter in work.fitters}
    for number in numbers:
        results = fit_all(cell, work.fitters, number, watch)
        for fitter, (sample, fit) in zip(work.fitters, results, strict=True):
            record = records[fitter.label]
            record.add(fit)
            if task.draws and sample and fit.status == CONVERGED:
                resampled = bootstrap(cell, fitter, number, sample, fit, task.draws, watch)
                record.add_bootstrap(fit.names, resampled, task.draws)
    return _columns(records, numbers)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def perform(work: Work, task: Task, watch: Watch) -> Result:
    """It touches no disk."""
    # A fit that runs away is reported by its status, not by NumPy's warnings.
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        start = time.perf_counter()
        columns = _simulate(work, task, watch)
        seconds = time.perf_counter() - start
    files = {(task.first, task.last): to_parquet(columns)}
    return Result(files, this_machine(), seconds, watch.warnings)
