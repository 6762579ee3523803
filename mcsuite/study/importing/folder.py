"""Write imported estimates as a results folder."""

from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...dgps.base import Strict
from ...errors import InputError, unknown
from ..config import published
from ..config.cells import cell_key
from ..config.plan import MOST_CELLS
from ..config.schema import Name, Published, Report
from ..config.validation import validated
from ..config.yaml_source import Source
from ..storage.provenance import this_machine
from ..storage.store import FORMAT_VERSION, Manifest, Store, to_parquet
from .cells import CellColumns, lay_out
from .rows import Rows

_MOST_ESTIMATORS = 100


class ImportConfig(Strict):
    """The keys of a config that apply to estimates that exist already."""

    name: Name | None = None
    description: str = ""
    report: Report = Report()
    published: Published | None = None


def _checked(source: Source, rows: Rows) -> ImportConfig:
    config = validated(ImportConfig, source.contents or {}, source)
    report = config.report
    for key, kind, names in (
        ("reference", "estimator", [report.reference]),
        ("compared", "estimator", [report.compared]),
        ("parameters", "parameter", report.parameters),
        ("null", "parameter", report.null),
    ):
        for name in filter(None, names):
            if name not in (valid := rows.labels[kind].levels):
                raise source.error(("report", key), unknown(kind, name, valid))
    return config


def _cells(rows: Rows) -> dict[tuple[str, int], CellColumns]:
    """Lay out every setting at every size; one that the table lacks has no replications."""
    settings = rows.labels["setting"]
    sizes, of_size = np.unique(rows.n, return_inverse=True)
    if len(settings.levels) * sizes.size > MOST_CELLS:
        raise InputError(
            f"{rows.table.source} has {len(settings.levels):,} settings and {sizes.size:,} sizes; "
            f"the limit is {MOST_CELLS:,} cells. n is the size that the design plans"
        )
    if len(rows.labels["estimator"].levels) > _MOST_ESTIMATORS:
        raise InputError(f"{rows.table.source} has more than {_MOST_ESTIMATORS} estimators")
    places = list(product(settings.levels, sizes.tolist()))
    codes = settings.codes * sizes.size + of_size
    ends = np.cumsum(np.bincount(codes, minlength=len(places)))
    return {
        place: lay_out(rows, members)
        if members.size
        else CellColumns({"replication": ()}, {}, [], 0)
        for place, members in zip(
            places, np.split(np.argsort(codes, kind="stable"), ends[:-1]), strict=True
        )
    }


def _manifest(
    rows: Rows, config: ImportConfig, cells: Mapping[tuple[str, int], CellColumns], name: str
) -> Manifest:
    labels = rows.labels["estimator"].levels
    report = config.report.model_dump() | {"level": config.report.stored_level}
    cautions = list(dict.fromkeys(rows.table.notes))
    if gaps := sum(max(stored.gaps, 0) for stored in cells.values()):
        cautions.append(
            f"The file skips {gaps:,} replication number(s). If those were failures, the failure "
            "rates are too low."
        )
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "config": {
            "name": config.name or name,
            "description": config.description,
            "seed": None,
            "dgp": "imported",
            "sample_sizes": sorted({n for _, n in cells}),
            "settings": {setting: {} for setting, _ in cells},
            "estimators": [
                {"name": label, "label": label, "sample": None, "options": {}} for label in labels
            ],
            "bootstrap": None,
            "report": report,
        },
        "streams": None,
        "code": {},
        "intervals": {label: {"level": config.report.level[0], "ranges": None} for label in labels},
        **this_machine(),
        "cautions": cautions,
        "cells": [
            {
                "key": cell_key(setting, n),
                "setting": setting,
                "n": n,
                "planned": len(stored.columns["replication"]),
                "factors": rows.factors.get(setting, {}),
                "truth": stored.truth,
                "own_truths": stored.varying_truths,
            }
            for (setting, n), stored in cells.items()
        ],
    }


def write_folder(
    rows: Rows, source: Source, origin: dict[str, Any], folder: Path, overwrite: bool
) -> None:
    """Store the estimates, if all of them pass. `origin` says where they come from."""
    config = _checked(source, rows)
    cells = _cells(rows)
    store = Store(folder)
    manifest = _manifest(rows, config, cells, Path(origin["file"]).stem) | {"imported": origin}
    manifest["published"] = config.published and published.embedded(config.published, source.folder)
    with store.writing():
        if store.exists and not overwrite:
            raise InputError(
                f"{folder} holds results. Choose another folder with --out, or replace them with "
                "--overwrite."
            )
        store.delete_parts()
        store.write_manifest(manifest)
        for place, stored in cells.items():
            if count := len(stored.columns["replication"]):
                store.write_part(cell_key(*place), 1, count, to_parquet(stored.columns))
