"""Rebuild one replication of a stored study."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.fit import Fit
from ...errors import InputError, unknown
from ...numerics.jit import in_numpy
from ...numerics.newton import Optimum, recorded_searches
from ..config.cells import FITS, Cell, Fitter, Output
from ..config.plan import Study
from ..continuing.agreement import disagreement, row_of
from ..continuing.rekeying import rekeyed, stored_study
from ..continuing.verification import stored_row
from ..replications.recording import columns_of
from ..replications.replication import fit_all
from ..replications.steps import DRAW, Lost, PluginWatch
from ..replications.task import Task
from ..storage.earlier import open_folder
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
    truth: dict[str, float]


class Rebuilt(NamedTuple):
    """The full sample's columns, every estimator's fit, and warnings."""

    columns: dict[str, np.ndarray]
    refits: list[Refit]
    warnings: Counter[str]


def _lost_steps(study: Study, task: Task) -> Lost:
    """Try users' code apart first, so that what crashes or hangs is not run in this process."""
    lost: Lost = {}
    if study.code or study.config.timeout:
        with engine(study) as running:
            running.run([task], lambda _, result: lost.update(result.lost))
    return lost


def _truth(cell: Cell, fitter: Fitter, replication: int) -> dict[str, float]:
    batch = cell.batch(range(replication, replication + 1)) if fitter.own_truths else None
    own = {name: float(batch.truths[step][0]) for name, step in fitter.own_truths.items() if batch}
    return cell.truth | fitter.truth | own


def rebuild(folder: Path, setting: str, n: int, replication: int) -> Rebuilt:
    manifest, parts = rekeyed(open_folder(Store(folder)), folder)
    study = stored_study(manifest, folder)
    if setting not in study.resolved["settings"]:
        raise InputError(unknown("setting", setting, study.resolved["settings"]))
    cells = {cell.n: cell for cell in study.cells if cell.setting == setting}
    if n not in cells:
        raise InputError(f"the setting has no size {n}; it has {list(cells)}")
    cell = cells[n]
    planned = next(c["planned"] for c in manifest["cells"] if (c["setting"], c["n"]) == cell.place)
    if not 1 <= replication <= planned:
        raise InputError(f"the replications of this cell count from 1 to {planned}")
    outputs = tuple(Output(FITS, fitter.label) for fitter in cell.fitters)
    watch = PluginWatch(_lost_steps(study, Task(cell.place, replication, replication, outputs)))
    draw = watch.take((replication, DRAW, 0), cell.draw, replication)
    if isinstance(draw, Fit):
        raise InputError(f"the process fails here: {draw.warnings[0]}")
    usable = study.config.report.usable
    refits = []
    for fitter, output in zip(cell.fitters, outputs, strict=True):
        with recorded_searches() as searches, in_numpy(False):
            [attempt] = fit_all(cell, [fitter], replication, watch)
        fresh = row_of(columns_of(fitter, attempt.fit, replication), fitter.label)
        stored = stored_row(parts.get(cell.keys[output], ()), replication, fitter.label)
        cause = (
            disagreement(stored, fresh, fitter.label, usable, any_status=True) if stored else None
        )
        refit = Refit(
            fitter=fitter,
            rows=attempt.sample.weights.size if attempt.sample else 0,
            fit=attempt.fit.with_warnings(*attempt.remarks),
            searches=searches,
            matches=not cause if stored else None,
            difference=cause,
            truth=_truth(cell, fitter, replication),
        )
        refits.append(refit)
    columns = draw.full.named_columns() | {"in_truncated_sample": draw.kept * 1}
    return Rebuilt(columns, refits, watch.warnings)
