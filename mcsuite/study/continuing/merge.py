"""Join the results folders of one study."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...errors import InputError
from ...plugins.fingerprints import user_code
from ..storage.doubts import Doubts
from ..storage.earlier import EARLIER, Stored, open_folder
from ..storage.layout import OWN_TRUTHS, keys_by_label, keys_in_use
from ..storage.ledger import Ledger
from ..storage.manifest import data_file, difference
from ..storage.parts import gaps
from ..storage.store import Manifest, Store, files_of
from ..workers.engines import engine
from .adoption import Holdings
from .controls import compare_controls
from .rekeying import rekeyed, stored_study
from .verification import verify

Folders = dict[Path, Stored]


def _opened(folder: Path, further_keys: frozenset[str] = frozenset()) -> Stored:
    store = Store(folder)
    manifest = store.manifest()
    if "imported" in manifest:
        raise InputError(f"{folder} holds imported estimates; import them as one file")
    return rekeyed(open_folder(store, further_keys), folder)


def _truths(manifest: Manifest) -> Iterator[tuple[tuple[str, str], object]]:
    for cell in manifest["cells"]:
        for label, entry in cell["estimators"].items():
            truths = cell["truth"] | entry.get("truth", {}) | entry.get(OWN_TRUTHS, {})
            where = f"for {label} in the setting '{cell['setting']}' at N = {cell['n']:,}"
            yield from (((name, where), truth) for name, truth in truths.items())


def _other_truth(first: Manifest, second: Manifest) -> str | None:
    ours, theirs = dict(_truths(first)), dict(_truths(second))
    for name, where in ours | theirs:
        one, other = ours.get((name, where)), theirs.get((name, where))
        if isinstance(one, float) and isinstance(other, float):
            if not math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-9):
                return f"the truth of {name} {where} is {one:g} in one and {other:g} in the other"
        elif one != other:
            return f"they differ in the truth of {name} {where}"
    return None


def _require_one_study(sources: Folders) -> None:
    (first, reference), *others = sources.items()
    for folder, stored in others:
        pair = stored.manifest, reference.manifest
        if cause := difference(*pair) or _other_truth(*pair):
            raise InputError(
                f"{folder} and {first} hold different studies: {cause}. Run each with the same "
                "config, which computes only what it lacks"
            )


def _has_the_code(manifest: Manifest, folder: Path) -> bool:
    config = manifest["config"]
    if manifest.get("data") and not data_file(manifest, folder):
        return False
    known = user_code(str(config["dgp"]), [entry["name"] for entry in config["estimators"]])
    return all(
        name in known and digest in (known[name].fingerprint, known[name].text_digest)
        for name, digest in manifest["code"].items()
    )


def _recompute(filled: Folders, merged: Manifest, ledger: Ledger) -> None:
    study = stored_study(merged, next(iter(filled)))
    keys = keys_by_label(merged)
    with engine(study) as running:
        for folder, stored in filled.items():
            finding = verify(study, stored.parts, running)
            if finding.fault:
                raise InputError(
                    f"{folder} holds results that this program does not give: {finding.fault}. "
                    "Run that folder again with --overwrite, or merge with the program that made "
                    "it."
                )
            for label, caution in finding.cautions.items():
                ledger.caution(keys[label], caution)


def _compare_controls(filled: Folders) -> list[str]:
    """Refuse folders whose controls differ, and warn of those that could not be checked."""
    first = max(filled, key=lambda folder: "witnesses" in filled[folder].manifest)
    unchecked = []
    for folder, stored in filled.items():
        if folder == first:
            continue
        checked, cause = compare_controls(filled[first].manifest, stored)
        if cause:
            raise InputError(
                f"{first} and {folder} come from different programs: {cause}. The plugin, or "
                "something that it imports or reads, differed between them."
            )
        if not checked:
            unchecked.append(str(folder))
    warning = (
        f"Nothing shows that {', '.join(unchecked)} and {first} come from one program. "
        "Give --plugin, and a few of their replications are computed again."
    )
    return [warning] if unchecked else []


def _gather(filled: Folders, merged: Manifest, held: Holdings) -> Iterator[str]:
    """Add the sound parts that are still lacking, and warn of what is left out."""
    keys = keys_in_use(merged)
    for folder, stored in filled.items():
        offered = Holdings(dict(stored.parts))
        damaged, doubted = offered.drop_doubtful(keys, Doubts(merged["config"].get("timeout")))
        for key in offered.parts.keys() & keys:
            for part in offered.parts[key]:
                if gaps(held.parts.setdefault(key, []), part.first, part.last):
                    held.parts[key].append(part)
        if damaged:
            yield f"{damaged} part(s) of {folder} are damaged and were left out."
        if doubted:
            yield (
                f"{doubted:,} fit(s) of {folder} with a fault of the machine, or a timeout under "
                "another limit, were left out. Run the study on the merged folder to compute them."
            )


def _other_reports(sources: Folders, chosen: Path) -> list[str]:
    report = sources[chosen].manifest["config"]["report"]
    if others := [
        str(f) for f, one in sources.items() if one.manifest["config"]["report"] != report
    ]:
        return [f"The key `report` is that of {chosen}. It differs in {', '.join(others)}."]
    return []


def merge_folders(folders: Sequence[Path], out: Path, *, plugins_given: bool = False) -> list[str]:
    """Join the folders, and warn of what was left out or could not be checked.

    `out` may hold results already, of this revision of the study or of another. They stay.
    """
    if not folders:
        raise InputError("name at least one results folder to merge")
    sources = {folder: _opened(folder) for folder in folders}
    _require_one_study(sources)
    longest = max(sources, key=lambda folder: sum(keys_in_use(sources[folder].manifest).values()))
    merged: Manifest = {**sources[longest].manifest, "shard": [1, 1]}
    warnings = _other_reports(sources, longest)
    keys = keys_in_use(merged).keys()
    target = Store(out)
    target.require_ours()
    held = Holdings()
    if target.exists:
        previous, parts = _opened(out, frozenset(keys))
        if previous["config"]["name"] != merged["config"]["name"] and keys.isdisjoint(parts):
            raise InputError(f"{out} holds another study; choose another folder with --out")
        if not difference(previous, merged):
            merged["cells"] = max(previous, merged, key=lambda m: sum(keys_in_use(m).values()))[
                "cells"
            ]
        if EARLIER in previous:
            merged.setdefault(EARLIER, previous[EARLIER])
        sources = {out: Stored(previous, parts)} | sources
        held = Holdings({key: parts[key] for key in parts.keys() - keys}, files=files_of(parts))
    filled = {folder: one for folder, one in sources.items() if not keys.isdisjoint(one.parts)}
    held.ledger = Ledger(*(one.manifest for one in sources.values()))
    if filled and (plugins_given or _has_the_code(merged, next(iter(filled)))):
        _recompute(filled, merged, held.ledger)
    elif filled:
        warnings += _compare_controls(filled)
    with target.writing():
        warnings += _gather(filled, merged, held)
        held.settle(target, merged)
    return warnings
