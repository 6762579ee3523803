"""What a results folder says about its study, and when two studies are the same."""

import math
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...core.parameters import compact
from ...dgps.declared.process import Declared
from ...errors import InputError
from ...numerics.streams import ALGORITHM
from ..config.cells import Cell, Fitter
from ..config.plan import Study, plan
from .grammar import GRAMMAR, changed_meanings
from .provenance import this_machine
from .store import FORMAT_VERSION, Manifest

_FIRST_ENTRY_KEYS = {"name", "label", "sample", "options"}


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


def _of_declared(cell: Cell) -> dict[str, Any]:
    if not isinstance(cell.process, Declared):
        return {}
    return {
        "calibrated": cell.process.calibrated.get(cell.n, {}),
        "own_truths": cell.process.varying_truths(),
    }


def describe(study: Study) -> Manifest:
    config = study.config
    planned = config.precision.max_replications if config.precision else config.replications
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "config": study.resolved,
        "streams": ALGORITHM,
        "grammar": GRAMMAR,
        "code": {name: code.fingerprint for name, code in study.code.items()},
        "data": study.data_digest and {"sha256": study.data_digest},
        "intervals": {fitter.label: _interval_rule(study, fitter) for fitter in study.fitters},
        **this_machine(),
        "cells": [
            {
                "key": cell.key,
                "setting": cell.setting,
                "n": cell.n,
                "planned": planned,
                "factors": study.factors[cell.setting],
                "truth": cell.truth,
                **_of_declared(cell),
            }
            for cell in study.cells
        ],
        "published": study.published,
    }


def keep_intervals(manifest: Manifest, stored: Manifest) -> None:
    """Carry the stored interval rules over.

    Stored estimators keep their rule. Those of format 1 have none, so theirs stay normal.
    """
    rules = dict(manifest.get("intervals", {}))
    for entry in stored["config"]["estimators"]:
        label = entry["label"]
        if label in rules and (rule := stored.get("intervals", {}).get(label)):
            rules[label] = rule
        else:
            rules.pop(label, None)
    report = manifest["config"]["report"]
    is_first_format = not (rules or "null" in report or isinstance(report["level"], list))
    manifest |= {"intervals": rules, "format_version": 1 if is_first_format else FORMAT_VERSION}


def data_file(manifest: Manifest, folder: Path) -> Path | None:
    """Find where the run read its data, or a file of that name in the folder or the current one."""
    path = Path(manifest["config"]["dgp"]["data"])
    return next((p for p in (path, folder / path.name, Path(path.name)) if p.exists()), None)


def stored_study(manifest: Manifest, folder: Path) -> Study:
    config = manifest["config"]
    refusal = f"the study in {folder} cannot be rebuilt"
    if "imported" in manifest:
        raise InputError(f"{refusal}: its estimates were imported, without their samples")
    if manifest.get("data"):
        if not (path := data_file(manifest, folder)):
            lost = config["dgp"]["data"]
            raise InputError(f"{refusal}: {lost} is gone. Put a copy of it into that folder")
        config = config | {"dgp": config["dgp"] | {"data": str(path)}}
    study = plan(config)
    if cause := difference(manifest, describe(study)):
        raise InputError(f"{refusal}: {cause}")
    return study


def _process(manifest: Manifest) -> dict[str, Any]:
    """Collect what decides a declared process's stored numbers. A constant truth does not."""
    declared = manifest["config"]["dgp"]
    varying = {compact(name) for cell in manifest["cells"] for name in cell["own_truths"]}
    truths = {
        name: text for name, text in declared.get("truth", {}).items() if compact(name) in varying
    }
    return dict(declared) | {"truth": truths, "data": manifest["data"]}


def _process_difference(stored: Manifest, wanted: Manifest) -> str | None:
    old, new = (manifest["config"]["dgp"] for manifest in (stored, wanted))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        before, after = ("a declared one" if isinstance(dgp, dict) else dgp for dgp in (old, new))
        return None if old == new else f"its dgp is {before}, not {after}"
    old = _process(stored)
    new = _process(wanted)
    for key in old | new:
        if old.get(key) != new.get(key):
            return "its data file has other contents" if key == "data" else f"its dgp.{key} differs"
    return None


def _code(manifest: Manifest, estimators: Collection[str]) -> set[tuple[str, str]]:
    """Give the digests of the process and of these estimators."""
    names = {f"estimator {name}" for name in estimators}
    return {
        (name, digest)
        for name, digest in manifest["code"].items()
        if name in names or name.startswith("process ")
    }


def _agree(stored: object, wanted: object) -> bool:
    """Compare stored values with new ones.

    Keys that a later release adds, with defaults that change nothing, are no difference.
    """
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return all(key in wanted and _agree(value, wanted[key]) for key, value in stored.items())
    return stored == wanted


def difference(stored: Manifest, wanted: Manifest) -> str | None:
    """Say why `wanted` is neither the stored study nor an extension of it."""
    if "imported" in stored:
        return "its estimates were imported"
    if changes := changed_meanings(stored):
        return changes[0].rstrip(".")
    old = stored["config"]
    new = wanted["config"]
    for key in ("name", "seed", "bootstrap"):
        if old[key] != new[key]:
            return f"its {key} is {old[key]}, not {new[key]}"
    if cause := _process_difference(stored, wanted):
        return cause
    if old.get("common_random_numbers") != new.get("common_random_numbers"):
        return f"its common_random_numbers is {str('common_random_numbers' in old).lower()}"
    is_users_process = isinstance(old["dgp"], dict) or bool(_code(stored, ()))
    for name, values in old["settings"].items():
        other = new["settings"].get(name)
        exact = is_users_process or list(values.get("cohorts", ())) != list(
            (other or {}).get("cohorts", ())
        )
        if values != other and (exact or not _agree(values, other)):
            fault = "is not in this one" if other is None else "has other values"
            return f"its setting '{name}' {fault}"
    if lost := set(old["sample_sizes"]) - set(new["sample_sizes"]):
        return f"its sample size {min(lost)} is not in this one"
    before, after = ({entry["label"]: entry for entry in c["estimators"]} for c in (old, new))
    if before.keys() - after.keys():
        return f"its estimators are {', '.join(before)}"
    for label, entry in before.items():
        exact = f"estimator {entry['name']}" in stored["code"]
        exact |= entry.keys() - _FIRST_ENTRY_KEYS != after[label].keys() - _FIRST_ENTRY_KEYS
        if entry != after[label] and (exact or not _agree(entry, after[label])):
            return f"its estimator '{label}' has other options"
    names = [entry["name"] for entry in before.values()]
    if changed := _code(stored, names) ^ _code(wanted, names):
        name, _ = min(changed)
        return f"the plugin code of the {name} has changed"
    if stored["streams"] != wanted["streams"]:
        return "it used another random number generator"
    return None
