"""Where a manifest says that each cell's outputs are stored."""

from collections.abc import Iterator

from ...records import Record
from ..config.cells import BOOTSTRAP, FITS, SEARCH_CHECK
from .store import Manifest

OWN_TRUTHS = "own_truths"


def planned_counts(manifest: Manifest, planned: int) -> dict[str, int]:
    """Say, by kind of output, how many of a cell's `planned` replications have it."""
    bootstrapped = (manifest["config"]["bootstrap"] or {}).get("replications", 0)
    return {
        FITS: planned,
        BOOTSTRAP: min(bootstrapped, planned),
        SEARCH_CHECK: min(manifest.get("search_checks", 0), planned),
    }


def outputs_of(entry: Record) -> Iterator[tuple[str, str]]:
    """List the kind and the key of each output behind one estimator in one cell."""
    for kind in (FITS, BOOTSTRAP, SEARCH_CHECK):
        if kind in entry:
            yield kind, entry[kind]
    for key in entry.get(OWN_TRUTHS, {}).values():
        yield FITS, key


def keys_in_use(manifest: Manifest) -> dict[str, int]:
    """Give each key that the config uses, with the number of replications that it asks for."""
    keys: dict[str, int] = {}
    for cell in manifest["cells"]:
        counts = planned_counts(manifest, cell["planned"])
        for entry in cell["estimators"].values():
            for kind, key in outputs_of(entry):
                keys[key] = max(keys.get(key, 0), counts[kind])
    return keys


def keys_by_label(manifest: Manifest, kind: str = FITS) -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {entry["label"]: [] for entry in manifest["config"]["estimators"]}
    for cell in manifest["cells"]:
        for label, entry in cell["estimators"].items():
            if kind in entry:
                keys[label].append(entry[kind])
    return keys
