"""Every stored replication, with a row for each estimator and parameter."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..records import Record
from ..study.storage.columns import Fits
from .cells import CellReader

TEST, EXTRA = "test:", "extra:"
# The columns that release c06c56f lacked. There a factor could have any of these names.
LATER_COLUMNS = ("p", "level", "interval", "used", "warned")


def _of_parameter(study: CellReader, cell: Record, fits: Fits, label: str, name: str) -> Record:
    level = study.levels[0]
    intervals = study.intervals(cell, fits, label, name, level)
    columns: Record = {f: fits.stored(f, name) for f in ("estimate", "se", "bootstrap_sd")}
    columns |= {"lower": intervals.lower, "upper": intervals.upper}
    if intervals.kind == "own":
        columns |= {end: fits.stored(end, name) for end in ("lower", "upper")}
        level = (study.rule(label) or {}).get("level", level)
    if name in fits.names("p_value"):
        columns["p_value"] = fits.stored("p_value", name)
    has_common_df = intervals.kind == "t" and name not in fits.names("df")
    return columns | {
        "df": fits.stored("df") if has_common_df else fits.stored("df", name),
        "p": study.p_values(cell, fits, label, name),
        "null": float(cell["null"].get(name, 0.0)),
        "truth": fits.truth(name),
        "level": level,
        "interval": intervals.kind,
    }


def _of_fit(fits: Fits) -> Record:
    columns: Record = {"loglik": fits.stored("loglik"), "status": fits.status}
    columns |= {"message": fits.message, "used": fits.usable}
    if not np.isnan(warned := fits.stored("warned")).all():
        columns["warned"] = warned
    columns |= {TEST + name: fits.stored("p", name) for name in fits.names("p")}
    return columns | {EXTRA + name: fits.stored("extra", name) for name in fits.names("extra")}


def replication_columns(study: CellReader, cell: Record) -> Iterator[dict[str, Any]]:
    """Give the columns of each estimator and parameter. One that is constant is a single value."""
    for label, fits in study.fits(cell).items():
        place = {"setting": cell["setting"], "n": cell["n"], "replication": fits.numbers}
        of_fit = _of_fit(fits)
        for name in fits.names("estimate") or [""]:
            with np.errstate(all="ignore"):
                values = _of_parameter(study, cell, fits, label, name)
            yield place | {"estimator": label, "parameter": name or None} | values | of_fit
