"""Join the results folders of one study."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...plugins.fingerprints import user_code
from ..storage.doubts import doubtful_rows, without_rows
from ..storage.manifest import data_file, difference, keep_intervals, stored_study
from ..storage.provenance import add_cautions, contributors, credit
from ..storage.store import Manifest, Store, gaps
from ..workers.engines import engine
from .controls import compare_controls
from .verification import verify


def _has_the_code(manifest: Manifest, folder: Path) -> bool:
    config = manifest["config"]
    if manifest.get("data") and not data_file(manifest, folder):
        return False
    known = user_code(str(config["dgp"]), [entry["name"] for entry in config["estimators"]])
    return bool({name: code.fingerprint for name, code in known.items()} == manifest["code"])


def _recompute(stores: list[Store], merged: Manifest) -> None:
    study = stored_study(merged, stores[0].folder)
    with engine(study) as running:
        for store in stores:
            finding = verify(study, store.parts(), running)
            if finding.fault:
                raise InputError(
                    f"{store.folder} holds results that this program does not give: "
                    f"{finding.fault}. Run that folder again with --overwrite, or merge with the "
                    "program that made it."
                )
            add_cautions(merged, finding.cautions)


def _compare_controls(stores: list[Store]) -> list[str]:
    """Refuse folders whose controls differ, and warn of those that could not be checked."""
    first = next((store for store in stores if "witnesses" in store.manifest()), stores[0])
    reference = first.manifest()
    unchecked = []
    for store in stores:
        if store is first:
            continue
        checked, cause = compare_controls(reference, store)
        if cause:
            raise InputError(
                f"{first.folder} and {store.folder} come from different programs: {cause}. The "
                "plugin, or something that it imports or reads, differed between them."
            )
        if not checked:
            unchecked.append(str(store.folder))
    warning = (
        f"Nothing shows that {', '.join(unchecked)} and {first.folder} come from one program. "
        "Give --plugin, and a few of their replications are computed again."
    )
    return [warning] if unchecked else []


def _copy(stores: list[Store], target: Store, timeout: float | None) -> list[str]:
    """Copy the parts that the target lacks. Returns warnings about what was left out."""
    held = {key: [p for p in parts if p.contents()] for key, parts in target.parts().items()}
    warnings = []
    doubted = 0
    offered = [part for store in stores for part in store.all_parts()]
    for part in offered:
        if not gaps(held.setdefault(part.key, []), part.first, part.last):
            continue
        if not (data := part.contents()):
            warnings.append(f"{part.path} is damaged and was left out.")
            continue
        rows = doubtful_rows(data, timeout, every_old_error=False)
        doubted += len(rows)
        pieces = without_rows(data, part.first, rows) if rows else [(part.first, part.last, data)]
        for piece in pieces:
            held[part.key].append(target.write_part(part.key, *piece))
    if doubted:
        warnings.append(
            f"{doubted:,} replication(s) with a fault of the machine, or a timeout under another "
            "limit, were left out. Run the study on the merged folder to compute them."
        )
    return warnings


def merge_folders(folders: Sequence[Path], out: Path, *, plugins_given: bool = False) -> list[str]:
    """Join the folders, and warn of what was left out or could not be checked."""
    if not folders:
        raise InputError("name at least one results folder to merge")
    target = Store(out)
    stores = [target] * target.exists + [Store(folder) for folder in folders]
    manifests = [store.manifest() for store in stores]
    for store, manifest in zip(stores, manifests, strict=True):
        if "imported" in manifest:
            raise InputError(f"{store.folder} holds imported estimates; import them as one file")
        if pending := manifest.get("adding"):
            raise InputError(
                f"{store.folder} is still taking {', '.join(pending)}; finish that run first"
            )
        if cause := difference(manifest, manifests[0]) or difference(manifests[0], manifest):
            raise InputError(
                f"{store.folder} and {stores[0].folder} hold different studies: {cause}"
            )
    longest = max(manifests, key=lambda m: sum(cell["planned"] for cell in m["cells"]))
    merged: Manifest = {**longest, "shard": [1, 1]}
    for manifest in manifests:  # where some replications lack a df, all take the normal interval
        keep_intervals(merged, manifest)
    warnings = []
    filled = [store for store in stores if store.parts()]
    credit(merged, [one for store in filled for one in contributors(store.manifest())])
    add_cautions(merged, [caution for m in manifests for caution in m.get("cautions", ())])
    if filled and (plugins_given or _has_the_code(merged, stores[0].folder)):
        _recompute(filled, merged)
    elif filled:
        warnings = _compare_controls(filled)
    with target.writing():
        target.write_manifest(merged)
        return warnings + _copy(stores, target, merged["config"].get("timeout"))
