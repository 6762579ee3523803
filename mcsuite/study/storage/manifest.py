"""What a results folder says about its study, and when two studies have the same results."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...dgps.declared.process import Declared
from ...errors import InputError
from ...numerics.streams import ALGORITHM
from ...records import Record
from ..config.cells import BOOTSTRAP, FITS, SEARCH_CHECK, TRUTH, Cell, Fitter, Output, cell_key
from ..config.plan import Study
from ..config.yaml_source import as_yaml
from .environment import plugin_records
from .grammar import GRAMMAR, changed_meanings
from .layout import OWN_TRUTHS
from .provenance import this_machine
from .store import FORMAT_VERSION, Manifest


def _interval_rule(study: Study, fitter: Fitter) -> dict[str, Any]:
    """Record what a report needs to derive the estimator's intervals without knowing the estimator.

    `level` is that of any intervals that it states itself. `ranges` are those of its `errors.*`,
    with None for no end; a plugin's parameters have none at all.
    """
    ranges = {
        term: [end if math.isfinite(end) else None for end in kind.range]
        for term, kind in fitter.model.stored_kinds.items()
    }
    level = fitter.keys.get("level") or study.config.report.level[0]
    return {"level": level, "ranges": None if fitter.model.is_plugin else ranges}


def _entry(cell: Cell, fitter: Fitter) -> Record:
    """Say where an estimator's outputs in this cell are, and what else is its own there."""
    entry: Record = {
        kind: cell.keys.get(Output(kind, fitter.label)) for kind in (FITS, BOOTSTRAP, SEARCH_CHECK)
    }
    entry["names"] = fitter.stored_names
    entry["truth"] = {name: None if math.isnan(v) else v for name, v in fitter.truth.items()}
    entry[OWN_TRUTHS] = {
        name: cell.keys[Output(TRUTH, step)] for name, step in fitter.own_truths.items()
    }
    return {key: value for key, value in entry.items() if value}


def _cell(study: Study, cell: Cell) -> Record:
    record = {
        "key": cell_key(*cell.place),
        "setting": cell.setting,
        "n": cell.n,
        "planned": study.config.most_replications,
        "factors": study.factors[cell.setting],
        "truth": cell.truth,
        "estimators": {fitter.label: _entry(cell, fitter) for fitter in cell.fitters},
    }
    if cell.size_text:
        record["size"] = cell.size_text
    if isinstance(cell.process, Declared):
        record["calibrated"] = cell.process.calibrated.get(cell.n, {})
        record[OWN_TRUTHS] = list({name: None for f in cell.fitters for name in f.own_truths})
    return record


def describe(study: Study) -> Manifest:
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "config": study.resolved,
        "given": as_yaml(study.given),
        "streams": ALGORITHM,
        "grammar": GRAMMAR,
        "code": {name: code.fingerprint for name, code in study.code.items()},
        "plugins": plugin_records(study.code.values()),
        "without_file": [name for name, code in study.code.items() if not code.file],
        "data": study.data_digest and {"sha256": study.data_digest},
        "intervals": {fitter.label: _interval_rule(study, fitter) for fitter in study.fitters},
        "search_checks": study.config.search_count,
        **this_machine(),
        "cells": [_cell(study, cell) for cell in study.cells],
        "published": study.published,
    }


def data_file(manifest: Manifest, folder: Path) -> Path | None:
    """Find where the run read its data, or a file of that name in the folder or the current one."""
    path = Path(manifest["config"]["dgp"]["data"])
    return next((p for p in (path, folder / path.name, Path(path.name)) if p.exists()), None)


def spare_the_data(manifest: Manifest, output: Path) -> None:
    if manifest.get("data") and output.resolve() == Path(manifest["config"]["dgp"]["data"]):
        raise InputError(f"{output} holds the study's own data; write to another file")


def _results(manifest: Manifest) -> dict[tuple[str, int, str], Any]:
    return {
        (cell["setting"], cell["n"], label): (entry[FITS], entry.get(BOOTSTRAP))
        for cell in manifest["cells"]
        for label, entry in cell["estimators"].items()
    }


def difference(stored: Manifest, wanted: Manifest) -> str | None:
    """Say why the two do not have the same fits in the same cells, if they do not."""
    if _results(stored) == _results(wanted):
        return None
    if changes := changed_meanings(stored):
        return changes[0].rstrip(".")
    old, new = stored["config"], wanted["config"]
    for key in ("seed", "bootstrap", "sample_sizes", "common_random_numbers"):
        if old.get(key) != new.get(key):
            return f"its {key} is {old.get(key)}, not {new.get(key)}"
    if stored.get("data") != wanted.get("data"):
        return "its data file has other contents"
    if changed := stored["code"].items() ^ wanted["code"].items():
        return f"the plugin code of the {min(changed)[0]} has changed"
    for key in ("dgp", "settings", "estimators"):
        if old[key] != new[key]:
            return f"its key '{key}' differs"
    return "another release of mcsuite has made it"
