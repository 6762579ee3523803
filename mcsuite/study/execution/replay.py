"""Rebuild one replication of a stored study."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError, unknown
from ...estimation.fit import Fit
from ...numerics.newton import Optimum, recorded_searches
from ..config.cells import Fitter
from ..config.plan import plan
from ..storage.columns import Fits
from ..storage.manifest import describe, difference
from ..storage.store import Store, read_cell
from .replication import fit_all, recorded


class Refit(NamedTuple):
    """`matches` says whether the stored estimates are these; it is None if none are stored."""

    fitter: Fitter
    rows: int
    fit: Fit
    searches: list[Optimum]
    matches: bool | None


class Rebuilt(NamedTuple):
    """The full sample's columns, every estimator's fit, and the true parameters."""

    columns: dict[str, np.ndarray]
    refits: list[Refit]
    truth: dict[str, float]


def rebuild(folder: Path, setting: str, n: int, replication: int) -> Rebuilt:
    store = Store(folder)
    manifest = store.manifest()
    study = plan(manifest["config"])
    if cause := difference(manifest, describe(study)):
        raise InputError(f"the study in {folder} cannot be rebuilt: {cause}")
    if setting not in study.resolved["settings"]:
        raise InputError(unknown("setting", setting, study.resolved["settings"]))
    if n not in study.config.sample_sizes:
        raise InputError(f"the study has no size {n}; it has {study.config.sample_sizes}")
    cell = next(cell for cell in study.cells if (cell.setting, cell.n) == (setting, n))
    planned = next(entry["planned"] for entry in manifest["cells"] if entry["key"] == cell.key)
    if not 1 <= replication <= planned:
        raise InputError(f"the replications of this cell count from 1 to {planned}")
    holding = [p for p in store.parts().get(cell.key, []) if p.first <= replication <= p.last]
    columns = read_cell(holding, planned)[0]
    row, refits = columns["replication"] == replication, []
    for fitter in study.fitters:
        with recorded_searches() as searches, np.errstate(all="ignore"):
            [(sample, fit)] = fit_all(cell, [fitter], replication)
        stored, matches = Fits(columns, fitter.label, ()), None
        if row.any():
            estimates = [stored.stored("estimate", name)[row][0] for name in fit.names]
            same = np.allclose(estimates, fit.estimates, rtol=1e-7, atol=0, equal_nan=True)
            matches = bool(same and stored.status[row][0] == fit.status)
        refits.append(Refit(fitter, sample.weights.size if sample else 0, fit, searches, matches))
    try:
        draw = cell.draw(replication)
        return Rebuilt(
            draw.full.named_columns() | {"in_truncated_sample": draw.kept * 1}, refits, cell.truth
        )
    except Exception as error:
        raise InputError(f"the process fails here: {recorded(error).warnings[0]}") from error
