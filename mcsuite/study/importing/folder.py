"""Write imported estimates as a results folder."""

import zlib
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...core.statuses import CONVERGED
from ...dgps.base import Strict
from ...digests import digest
from ...errors import InputError, unknown
from ...records import Record
from ..config import published
from ..config.cells import FITS, cell_key
from ..config.reporting import check_levels, checked_measures
from ..config.schema import Name, Published, Report
from ..config.settings import MOST_CELLS
from ..config.validation import validated
from ..config.values import SettingValues
from ..config.yaml_source import Source, Unquoted, typed
from ..storage.parts import to_parquet
from ..storage.provenance import this_machine
from ..storage.store import FORMAT_VERSION, Manifest, Store, files_of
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
        ("estimators", "estimator", report.estimators),
        ("parameters", "parameter", report.parameters),
        ("null", "parameter", report.null),
    ):
        for name in filter(None, names):
            if name not in (valid := rows.labels[kind].levels):
                raise source.error(("report", key), unknown(kind, name, valid))
    checked_measures(source, report, None, config.published, (), has_extras=True)
    factors = {name: rows.factors.get(name, {}) for name in rows.labels["setting"].levels}
    check_levels(source, report, factors, list(map(str, np.unique(rows.n))))
    if not rows.exported:
        return config
    # The file knows these two, unless the config says otherwise.
    known = {
        "level": [float(rows.exported.levels[0])],
        "usable": list({CONVERGED: 0} | dict.fromkeys(rows.exported.usable)),
    }
    unsaid = {key: value for key, value in known.items() if key not in report.model_fields_set}
    return config.model_copy(update={"report": report.model_copy(update=unsaid)})


def _values(rows: Rows, setting: str) -> dict[str, Any]:
    factors = rows.factors.get(setting, {})
    return {key: typed(Unquoted(level)) for key, level in factors.items() if key != "setting"}


def _cells(rows: Rows) -> dict[tuple[str, int], CellColumns]:
    """Lay out every setting at every size; one that the table lacks has no replications."""
    settings = rows.labels["setting"]
    sizes, of_size = np.unique(rows.n, return_inverse=True)
    if len(settings.levels) * (1 if rows.exported else sizes.size) > MOST_CELLS:
        raise InputError(
            f"{rows.table.source} has {len(settings.levels):,} settings and {sizes.size:,} sizes; "
            f"the limit is {MOST_CELLS:,} cells. n is the size that the design plans"
        )
    if len(rows.labels["estimator"].levels) > _MOST_ESTIMATORS:
        raise InputError(f"{rows.table.source} has more than {_MOST_ESTIMATORS} estimators")
    places = list(product(settings.levels, sizes.tolist()))
    codes = settings.codes * sizes.size + of_size
    ends = np.cumsum(np.bincount(codes, minlength=len(places)))
    members = np.split(np.argsort(codes, kind="stable"), ends[:-1])
    return {
        place: lay_out(rows, of_cell) if of_cell.size else CellColumns(0, {}, {}, {}, 0)
        for place, of_cell in zip(places, members, strict=True)
        if of_cell.size or not rows.exported
    }


def _rule(rows: Rows, code: int, level: float) -> Record:
    if not rows.exported:
        return {"level": level, "ranges": None}
    first = int(np.argmax(rows.labels["estimator"].codes == code))
    return {"level": float(rows.exported.levels[first]), "ranges": None, "p_tests_null": True}


def _cell(
    rows: Rows, place: tuple[str, int], stored: CellColumns, keys: Mapping[str, str]
) -> Record:
    """The truths that the estimators share are the cell's, and the others their own."""
    truths = list(stored.truths.values())
    shared = {k: v for k, v in next(iter(truths), {}).items() if all(t.get(k) == v for t in truths)}
    entries = {}
    for label in rows.labels["estimator"].levels:
        own = {k: v for k, v in stored.truths.get(label, {}).items() if k not in shared}
        entries[label] = {FITS: keys.get(label, ""), "truth": own}
    varying = (
        name for columns in stored.columns.values() for name in columns if name.startswith("truth:")
    )
    return {
        "key": cell_key(*place),
        "setting": place[0],
        "n": place[1],
        "planned": stored.size,
        "factors": rows.factors.get(place[0], {}),
        "truth": shared,
        "own_truths": [name.removeprefix("truth:") for name in dict.fromkeys(varying)],
        "null": stored.nulls,
        "estimators": entries,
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
            "settings": {setting: _values(rows, setting) for setting, _ in cells},
            "estimators": [
                {"name": label, "label": label, "sample": None, "options": {}} for label in labels
            ],
            "bootstrap": None,
            "report": report,
        },
        "streams": None,
        "code": {},
        "intervals": {
            label: _rule(rows, k, config.report.level[0]) for k, label in enumerate(labels)
        },
        **this_machine(),
        "cautions": cautions,
    }


def write_folder(
    rows: Rows, source: Source, origin: dict[str, Any], folder: Path, overwrite: bool
) -> None:
    """Store the estimates, if all of them pass. `origin` says where they come from."""
    config = _checked(source, rows)
    cells = _cells(rows)
    store = Store(folder)
    manifest: Manifest = _manifest(rows, config, cells, Path(origin["file"]).stem) | {
        "imported": origin
    }
    define = config.report.define
    manifest["published"] = config.published and published.embedded(
        config.published, source.folder, define
    )
    try:
        for setting, n in cells:
            SettingValues(_values(rows, setting) | {"n": n}).numbers(config.report.null)
    except InputError as error:
        raise source.error(("report", "null"), str(error)) from None
    with store.writing():
        if store.exists and not overwrite:
            raise InputError(
                f"{folder} holds results. Choose another folder with --out, or replace them with "
                "--overwrite."
            )
        # A key goes by the contents, so the older results stay whole until the manifest is written.
        older = files_of(store.parts())
        manifest["cells"] = []
        for place, stored in cells.items():
            keys = {}
            for label, columns in stored.columns.items():
                data = to_parquet(columns)
                keys[label] = digest(place, label, zlib.crc32(data), len(data))
                older.discard(
                    store.write_part(keys[label], 1, stored.size, data, durable=True).path
                )
            manifest["cells"].append(_cell(rows, place, stored, keys))
        store.write_manifest(manifest)
        store.delete(older)
