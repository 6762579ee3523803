"""Join the results folders of one study."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ..storage.manifest import difference
from ..storage.store import Store, gaps


def merge_folders(folders: Sequence[Path], out: Path) -> list[Path]:
    """Copy the parts that `out` lacks, and return those that were damaged."""
    if not folders:
        raise InputError("name at least one results folder to merge")
    target = Store(out)
    stores = [Store(folder) for folder in folders] + [target] * target.exists
    manifests = [store.manifest() for store in stores]
    for store, manifest in zip(stores, manifests, strict=True):
        if cause := difference(manifest, manifests[0]) or difference(manifests[0], manifest):
            raise InputError(f"{store.folder} and {folders[0]} hold different studies: {cause}")
    merged = max(manifests, key=lambda manifest: sum(cell["planned"] for cell in manifest["cells"]))
    damaged = []
    with target.writing():
        target.write_manifest(merged | {"shard": [1, 1]})
        held = {key: [p for p in parts if p.contents()] for key, parts in target.parts().items()}
        for store in stores:
            for key, parts in store.parts().items():
                for part in parts:
                    if not gaps(held.setdefault(key, []), part.first, part.last):
                        continue
                    if data := part.contents():
                        held[key].append(target.write_part(key, part.first, part.last, data))
                    else:
                        damaged.append(part.path)
    return damaged
