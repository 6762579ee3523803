"""Rebuild one replication of a stored study."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.fit import Fit
from ...errors import InputError, unknown
from ...numerics.jit import in_numpy
from ...numerics.newton import Optimum, recorded_searches
from ..config.cells import Fitter
from ..config.plan import Study
from ..continuing.agreement import disagreement, rows_of
from ..continuing.verification import stored_row
from ..replications.recording import columns_of
from ..replications.replication import fit_all
from ..replications.steps import DRAW, Lost, PluginWatch
from ..replications.task import Task
from ..storage.manifest import stored_study
from ..storage.store import Store
from ..workers.engines import engine


class Refit(NamedTuple):
    """`matches` says whether the stored result is this one; it is None if none is stored."""

    fitter: Fitter
    rows: int
    fit: Fit
    searches: list[Optimum]
    matches: bool | None
    difference: str | None


class Rebuilt(NamedTuple):
    """The full sample's columns, every estimator's fit, the true parameters, and warnings."""

    columns: dict[str, np.ndarray]
    refits: list[Refit]
    truth: dict[str, float]
    warnings: Counter[str]


def _lost_steps(study: Study, task: Task) -> Lost:
    """Try users' code apart first, so that what crashes or hangs is not run in this process."""
    lost: Lost = {}
    if study.code or study.config.timeout:
        with engine(study) as running:
            running.run([task], lambda _, result: lost.update(result.lost))
    return lost


def rebuild(folder: Path, setting: str, n: int, replication: int) -> Rebuilt:
    store = Store(folder)
    manifest = store.manifest()
    study = stored_study(manifest, folder)
    if setting not in study.resolved["settings"]:
        raise InputError(unknown("setting", setting, study.resolved["settings"]))
    if n not in study.config.sample_sizes:
        raise InputError(f"the study has no size {n}; it has {study.config.sample_sizes}")
    cell = next(cell for cell in study.cells if (cell.setting, cell.n) == (setting, n))
    planned = next(entry["planned"] for entry in manifest["cells"] if entry["key"] == cell.key)
    if not 1 <= replication <= planned:
        raise InputError(f"the replications of this cell count from 1 to {planned}")
    stored = stored_row(store.parts().get(cell.key, []), replication)
    watch = PluginWatch(_lost_steps(study, Task(setting, n, replication, replication)))
    refits = []
    for fitter in study.fitters:
        with recorded_searches() as searches, in_numpy(False):
            [(sample, fit)] = fit_all(cell, [fitter], replication, watch)
            fresh = rows_of(columns_of(fitter.label, fit, replication))[replication]
        usable = study.config.report.usable
        rows = sample.weights.size if sample else 0
        cause = (
            disagreement(stored, fresh, fitter.label, usable, any_status=True) if stored else None
        )
        refits.append(Refit(fitter, rows, fit, searches, not cause if stored else None, cause))
    draw = watch.take((replication, DRAW, 0), cell.draw, replication)
    if isinstance(draw, Fit):
        raise InputError(f"the process fails here: {draw.warnings[0]}")
    columns = draw.full.named_columns() | {"in_truncated_sample": draw.kept * 1}
    batch = cell.batch(range(replication, replication + 1))
    of_sample = {name: float(values[0]) for name, values in batch.truths.items()} if batch else {}
    return Rebuilt(columns, refits, cell.truth | of_sample, watch.warnings)
