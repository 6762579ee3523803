"""A worker's unit of work: a run of replications of one cell, returned as a Parquet file."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...estimation.fit import CONVERGED, Fit
from ...inference.bootstrap import resampled_estimates
from ...numerics.jit import Array
from ...numerics.streams import Stream
from ..config.cells import Cell, Fitter
from .replication import fit_all


@dataclass(frozen=True)
class Task:
    """Replications `first` to `last`, each with `draws` bootstrap resamples."""

    cell: Cell
    fitters: list[Fitter]
    first: int
    last: int
    draws: int = 0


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


def simulate(task: Task) -> dict[str, Any]:
    """The task's columns, named `label:field` or `label:field:parameter`."""
    # Once it has freed a block this large, glibc reuses memory in place of faulting it in again.
    np.empty(30_000_000, np.uint8)
    numbers = range(task.first, task.last + 1)
    records = [_Record(len(numbers)) for _ in task.fitters]
    with np.errstate(all="ignore"):  # a fit that runs away is reported by its status
        for number in numbers:
            results = fit_all(task.cell, task.fitters, number)
            for fitter, record, (sample, fit) in zip(task.fitters, records, results, strict=True):
                record.add(fit)
                if task.draws and sample and fit.status == CONVERGED:
                    stream = Stream(*sample.key, "bootstrap", fitter.sample)
                    resample = sample.resampler()
                    resampled = resampled_estimates(
                        fitter.estimator, resample, fitter.options, fit.names, stream, task.draws
                    )
                    record.add_bootstrap(fit.names, resampled, task.draws)
        columns: dict[str, Any] = {"replication": np.array(numbers)}
        for fitter, record in zip(task.fitters, records, strict=True):
            columns |= {
                f"{fitter.label}:{name}": values for name, values in record.columns().items()
            }
    return columns


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def perform(task: Task) -> tuple[str, int, bytes]:
    """The cell's key, the first replication, and the file. It touches no disk."""
    import pyarrow as pa
    from pyarrow import parquet

    with _thread_pools().limit(limits=1):
        columns = simulate(task)
    sink = pa.BufferOutputStream()
    text = [name for name in columns if name.endswith((":status", ":message"))]
    parquet.write_table(pa.table(columns), sink, use_dictionary=text, write_statistics=False)
    return task.cell.key, task.first, sink.getvalue().to_pybytes()
