"""Delete the results that a folder's config no longer uses."""

from pathlib import Path
from typing import NamedTuple

from ..storage.earlier import EARLIER, open_folder, upgraded
from ..storage.layout import keys_in_use
from ..storage.ledger import Ledger
from ..storage.store import Store, files_of
from .adoption import Holdings


class Cleaned(NamedTuple):
    """The files that go or are shortened, and about how many bytes that frees."""

    files: int
    size: int


def clean_folder(folder: Path, *, dry_run: bool) -> Cleaned:
    store = Store(folder)
    store.manifest()
    with store.writing():
        manifest, parts = open_folder(store)
        counts = keys_in_use(manifest)
        held = Holdings(ledger=Ledger(manifest), files=files_of(store.parts()))
        unused = dict.fromkeys(held.files, 1.0)  # the share of each file
        for key in counts.keys() & parts:
            held.parts[key] = []
            for part in parts[key]:
                if (needed := part._replace(last=min(part.last, counts[key]))).size > 0:
                    held.parts[key].append(needed)
                    unused[part.path] = 1 - needed.size / part.size
        sizes = [share * path.stat().st_size for path, share in unused.items() if share]
        if sizes and not dry_run:
            held.ledger.keep_only(counts)
            if EARLIER in manifest and counts.keys().isdisjoint(
                keys_in_use(upgraded(manifest[EARLIER]))
            ):
                del manifest[EARLIER]
            held.settle(store, manifest)
    return Cleaned(len(sizes), round(sum(sizes)))
