"""What a results folder says about its study, and when two studies are the same."""

from datetime import UTC, datetime

from ...numerics.streams import ALGORITHM
from ..config.plan import Study
from .provenance import this_machine
from .store import FORMAT_VERSION, Manifest


def describe(study: Study) -> Manifest:
    config = study.config
    planned = config.precision.max_replications if config.precision else config.replications
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "config": study.resolved,
        "streams": ALGORITHM,
        "code": {name: code.fingerprint for name, code in study.code.items()},
        **this_machine(),
        "cells": [
            {
                "key": cell.key,
                "setting": cell.setting,
                "n": cell.n,
                "planned": planned,
                "factors": study.factors[cell.setting],
                "truth": cell.truth,
            }
            for cell in study.cells
        ],
        "published": study.published,
    }


def _agree(stored: object, wanted: object) -> bool:
    """Keys that a later release adds, with defaults that change nothing, are no difference."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return all(key in wanted and _agree(value, wanted[key]) for key, value in stored.items())
    return stored == wanted


def difference(stored: Manifest, wanted: Manifest) -> str | None:
    """Why `wanted` is not the stored study. More replications, sizes or settings are no reason."""
    old, new = stored["config"], wanted["config"]
    for key in ("name", "seed", "dgp", "bootstrap"):
        if old[key] != new[key]:
            return f"its {key} is {old[key]}, not {new[key]}"
    own_process = any(name.startswith("process ") for name in stored["code"])
    for name, values in old["settings"].items():
        other = new["settings"].get(name)
        exact = own_process or list(values.get("cohorts", ())) != list(
            (other or {}).get("cohorts", ())
        )
        if values != other and (exact or not _agree(values, other)):
            fault = "is not in this one" if other is None else "has other values"
            return f"its setting '{name}' {fault}"
    if lost := set(old["sample_sizes"]) - set(new["sample_sizes"]):
        return f"its sample size {min(lost)} is not in this one"
    before, after = ({entry["label"]: entry for entry in c["estimators"]} for c in (old, new))
    if before.keys() != after.keys():
        return f"its estimators are {', '.join(before)}"
    for label, entry in before.items():
        exact = f"estimator {entry['name']}" in stored["code"]
        if entry != after[label] and (exact or not _agree(entry, after[label])):
            return f"its estimator '{label}' has other options"
    for name, _ in stored["code"].items() ^ wanted["code"].items():
        return f"the plugin code of the {name} has changed"
    if stored["streams"] != wanted["streams"]:
        return "it used another random number generator"
    return None
