"""Plan a stored study again: to replay it, and to key results of formats 1 and 2 by meaning."""

import io
from collections.abc import Iterator
from contextlib import redirect_stderr
from pathlib import Path

from ...core.parameters import compact
from ...dgps.declared.source_data import file_digest
from ...errors import InputError
from ...plugins.fingerprints import user_code
from ..config.cells import BOOTSTRAP, FITS
from ..config.plan import Study, plan
from ..storage.earlier import EARLIER, Stored, upgraded
from ..storage.grammar import changed_meanings
from ..storage.layout import OWN_TRUTHS, keys_in_use
from ..storage.ledger import Ledger
from ..storage.manifest import data_file, describe, difference
from ..storage.parts import Parts
from ..storage.store import Manifest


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
    # A stored config has settings in place of its grid, whose factors these keys name.
    report = {k: v for k, v in config["report"].items() if k not in ("where", "size_at")}
    study = plan(config | {"report": report})
    if cause := difference(manifest, describe(study)):
        raise InputError(f"{refusal}: {cause}")
    return study


def _planned_again(earlier: Manifest, data_files: list[Path | None]) -> Manifest | None:
    """Describe as much of the earlier study as has the same code and data here and now."""
    config = earlier["config"] | {"report": {"level": earlier["config"]["report"]["level"]}}
    here = user_code(str(config["dgp"]), [entry["name"] for entry in config["estimators"]])
    changed = {
        name
        for name, stored in earlier["code"].items()
        if name not in here or here[name].text_digest != stored
    }
    config["estimators"] = [
        entry for entry in config["estimators"] if f"estimator {entry['name']}" not in changed
    ]
    if f"process {config['dgp']}" in changed or not config["estimators"]:
        return None
    if data := earlier.get("data"):
        same = [path for path in data_files if path and file_digest(path) == data["sha256"]]
        if not same:
            return None
        config["dgp"] = config["dgp"] | {"data": str(same[0])}
    try:
        with redirect_stderr(io.StringIO()):  # its warnings are not about the present config
            return describe(plan(config | {"precision": None, "replications": 1}, with_trial=False))
    except InputError:
        return None


def _new_keys(provisional: Manifest, planned: Manifest) -> Iterator[tuple[str, str]]:
    before = {cell["key"]: cell["estimators"] for cell in provisional["cells"]}
    for cell in planned["cells"]:
        for label, new in cell["estimators"].items():
            old = before[cell["key"]][label]
            yield from ((old[kind], new[kind]) for kind in (FITS, BOOTSTRAP) if kind in old)
            truths = {compact(name): key for name, key in new.get(OWN_TRUTHS, {}).items()}
            yield from ((key, truths[compact(name)]) for name, key in old[OWN_TRUTHS].items())


def rekeyed(stored: Stored, folder: Path, data: Path | None = None) -> Stored:
    """Put keys of meaning in place of provisional ones, where that can be done. No file changes.

    `data` is a file that may be the one which the earlier study read.
    """
    manifest = stored.manifest
    earlier = manifest.get(EARLIER)
    if not earlier or "imported" in earlier or changed_meanings(earlier):
        return stored
    data_files = [data_file(earlier, folder), data] if earlier.get("data") else []
    if not (planned := _planned_again(earlier, data_files)):
        return stored
    new_keys = dict(_new_keys(upgraded(earlier), planned))
    parts: Parts = {}
    for key, of_key in stored.parts.items():
        parts.setdefault(new_keys.get(key, key), []).extend(of_key)
    for cell in manifest["cells"]:
        for entry in cell["estimators"].values():
            for keys in (entry, entry.get(OWN_TRUTHS, {})):
                keys |= {name: new_keys.get(k, k) for name, k in keys.items() if isinstance(k, str)}
    ledger = Ledger(manifest)
    ledger.rename(new_keys)
    ledger.write_into(manifest)
    if parts.keys().isdisjoint(keys_in_use(upgraded(earlier))):
        del manifest[EARLIER]
    return Stored(manifest, parts)
