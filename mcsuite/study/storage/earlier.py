"""Open a folder of any format as one of today's.

A part of format 1 or 2 holds all of a cell's estimators, in columns that start with their labels.
Here each of its outputs gets a provisional key, from the config as it was typed. A run that has
the study's code puts the key of its meaning in that one's place.
"""

import json
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import partial
from typing import NamedTuple

from ...core.parameters import compact
from ...digests import digest
from ...records import Record
from ..config.cells import BOOTSTRAP, FITS, stored_name
from .layout import OWN_TRUTHS, keys_in_use
from .ledger import Ledger, Pedigree
from .parts import Parts
from .provenance import contributors
from .store import FORMAT_VERSION, Manifest, Store

# Under this key a manifest keeps its earlier self, as long as some keys are provisional.
EARLIER = "earlier"
_TRUTH_PREFIX = ":truth:"
_SHARED_WITH_BOOTSTRAP = ("status", "message")


class Stored(NamedTuple):
    manifest: Manifest
    parts: Parts


def _of_estimator(
    label: str, kind: str, tests: Mapping[str, str], columns: list[str]
) -> dict[str, str]:
    chosen = {"replication": "replication"}
    for column in columns:
        if (name := column.removeprefix(f"{label}:")) == column:
            continue
        if name in _SHARED_WITH_BOOTSTRAP or name.startswith("bootstrap_") == (kind == BOOTSTRAP):
            chosen[column] = f"p:{tests[name[2:]]}" if name[2:] in tests else name
    return chosen


def _of_truth(parameter: str, columns: list[str]) -> dict[str, str]:
    column = _TRUTH_PREFIX + parameter
    return {"replication": "replication"} | ({column: "truth"} if column in columns else {})


def _process(manifest: Manifest, cell: Record) -> str:
    config = manifest["config"]
    dgp = config["dgp"]
    if isinstance(dgp, dict):
        dgp = {key: value for key, value in dgp.items() if key not in ("truth", "data")}
    return digest(
        [config.get(key) for key in ("seed", "common_random_numbers")],
        [manifest.get(key) for key in ("streams", "data", "grammar", "imported")],
        [dgp, manifest["code"].get(f"process {dgp}"), config["settings"][cell["setting"]]],
        cell["key"],
    )


def _entries(manifest: Manifest, cell: Record) -> Iterator[tuple[str, Record]]:
    config = manifest["config"]
    process = _process(manifest, cell)
    typed = config["dgp"].get("truth", {}) if isinstance(config["dgp"], dict) else {}
    texts = {compact(name): text for name, text in typed.items()}
    truths = {
        name: digest(process, name, texts.get(compact(name))) for name in cell.get(OWN_TRUTHS, ())
    }
    for entry in config["estimators"]:
        fits = digest(process, entry, manifest["code"].get(f"estimator {entry['name']}"))
        names = {
            f"{kind}: {text}": stored_name(f"{kind}: ", text)
            for kind in ("wald", "lr")
            for text in entry.get(kind, ())
        }
        outputs = {FITS: fits, OWN_TRUTHS: truths, "names": names}
        if bootstrap := config["bootstrap"]:
            outputs[BOOTSTRAP] = digest(fits, bootstrap["draws"])
        yield entry["label"], outputs


def upgraded(earlier: Manifest) -> Manifest:
    """Give a manifest of format 1 or 2 in today's format."""
    manifest: Manifest = deepcopy(earlier) | {"format_version": FORMAT_VERSION}
    manifest.pop("adding", None)
    manifest.setdefault("intervals", {})
    manifest[EARLIER] = earlier | {"published": None, "witnesses": {}}
    everyone = tuple(map(json.dumps, contributors(earlier)))
    cautions = tuple(earlier.get("cautions", ()))
    ledger = Ledger()
    for cell in manifest["cells"]:
        cell["estimators"] = dict(_entries(earlier, cell))
        for label, entry in cell["estimators"].items():
            level = manifest["intervals"].get(label, {}).get("level")
            keys = [entry[kind] for kind in (FITS, BOOTSTRAP) if kind in entry]
            ledger.note(keys, Pedigree(level, everyone, cautions))
    ledger.write_into(manifest)
    return manifest


def _parts_by_output(manifest: Manifest, by_cell: Parts) -> Parts:
    bootstrapped = (manifest["config"]["bootstrap"] or {}).get("replications", 0)
    parts: Parts = {}
    for cell in manifest["cells"]:
        files = by_cell.get(cell["key"], [])
        for label, entry in cell["estimators"].items():
            select = partial(_of_estimator, label, FITS, entry["names"])
            parts[entry[FITS]] = [file._replace(select=select) for file in files]
            if BOOTSTRAP in entry:
                select = partial(_of_estimator, label, BOOTSTRAP, {})
                parts[entry[BOOTSTRAP]] = [
                    file._replace(select=select, last=min(file.last, bootstrapped))
                    for file in files
                    if file.first <= bootstrapped
                ]
            for name, key in entry[OWN_TRUTHS].items():
                parts[key] = [file._replace(select=partial(_of_truth, name)) for file in files]
    return {key: of_key for key, of_key in parts.items() if of_key}


def open_folder(store: Store, further_keys: frozenset[str] = frozenset()) -> Stored:
    """Read the manifest, and list the parts that it uses and those of the `further_keys`."""
    manifest = store.manifest()
    if manifest["format_version"] < FORMAT_VERSION:
        manifest = upgraded(manifest)
        return Stored(manifest, _parts_by_output(manifest, store.parts()))
    keys = further_keys.union(keys_in_use(manifest))
    if EARLIER in manifest:
        keys = keys.union(keys_in_use(upgraded(manifest[EARLIER])))
    return Stored(manifest, store.parts(keys))
