"""Take over what a results folder holds of a study, whatever edits the study has had."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError, unknown
from ..config.cells import FITS
from ..config.plan import Study
from ..storage.doubts import Doubts
from ..storage.earlier import EARLIER, open_folder
from ..storage.layout import keys_in_use
from ..storage.ledger import Ledger
from ..storage.parts import Parts
from ..storage.store import Manifest, Store, files_of
from .rekeying import rekeyed

_MOST_TRUTHS = 3
REMEDY = "Choose another folder with --out, or replace it with --overwrite."


@dataclass
class Holdings:
    """What a folder holds, as a run will have it. Until `settle`, no file has changed.

    Attributes:
        parts: Those that can be trusted, wherever they lie.
        files: The files that were looked at. Those that no part needs in the end are deleted.
        previous: The manifest of the folder's last run.
        notes: What to tell the user.
    """

    parts: Parts = field(default_factory=dict)
    ledger: Ledger = field(default_factory=Ledger)
    files: set[Path] = field(default_factory=set)
    previous: Manifest | None = None
    notes: list[str] = field(default_factory=list)

    def drop_doubtful(self, keys: Collection[str], doubts: Doubts) -> tuple[int, int]:
        """Leave out what is damaged or in doubt. Counts those parts, and those fits."""
        damaged = set()
        doubted = 0
        for key in self.parts.keys() & keys:
            trusted = []
            for part in self.parts.pop(key):
                if (runs := doubts.trusted(part)) is None:
                    damaged.add(part.path)
                    continue
                trusted += runs
                doubted += part.size - sum(run.size for run in runs)
            if trusted:
                self.parts[key] = trusted
        return len(damaged), doubted

    def settle(self, store: Store, manifest: Manifest) -> None:
        """Give each part its own file in the store. What it replaces goes only after that."""
        for key, parts in self.parts.items():
            self.parts[key] = [taken for part in parts if (taken := store.take(key, part))]
        self.ledger.write_into(manifest)
        store.write_manifest(manifest)
        store.delete(self.files - files_of(self.parts))


def _corrections(previous: Manifest, manifest: Manifest) -> Iterator[str]:
    """Warn of each truth that has changed while its replications have not."""
    before = {cell["key"]: cell for cell in previous["cells"]}
    for cell in manifest["cells"]:
        if not (old := before.get(cell["key"])):
            continue
        kept = {entry[FITS] for entry in old["estimators"].values()}
        if any(entry[FITS] in kept for entry in cell["estimators"].values()):
            for name, was in old["truth"].items():
                if not math.isclose(
                    was, now := cell["truth"].get(name, was), abs_tol=1e-9, rel_tol=1e-6
                ):
                    yield (
                        f"The true value of {name} in the setting '{cell['setting']}' was {was:g} "
                        f"and is now {now:g}. All replications are judged against the new one."
                    )


def _keys_of_labels(study: Study, labels: Collection[str]) -> set[str]:
    known = [fitter.label for fitter in study.fitters]
    if strays := [label for label in labels if label not in known]:
        raise InputError(f"--recompute: {unknown('estimator', strays[0], known)}")
    return {key for cell in study.cells for one, key in cell.keys.items() if one.name in labels}


def adopt(study: Study, manifest: Manifest, store: Store, recompute: Collection[str]) -> Holdings:
    """Read the folder, and carry its history over to `manifest`.

    The results of the labels in `recompute` are left out.
    """
    discarded = _keys_of_labels(study, recompute)
    if not store.exists:
        return Holdings()
    wanted = keys_in_use(manifest).keys()
    stored = open_folder(store, frozenset(wanted))
    data = Path(study.resolved["dgp"]["data"]) if study.data_digest else None
    previous, parts = rekeyed(stored, store.folder, data)
    old, new = previous["config"], manifest["config"]
    if "imported" in previous:
        raise InputError(
            f"{store.folder} holds another study: its estimates were imported. {REMEDY}"
        )
    if old["name"] != new["name"] and wanted.isdisjoint(parts):
        raise InputError(
            f"{store.folder} holds another study: its name is {old['name']}, and it has none of "
            f"this one's results. {REMEDY}"
        )
    held = Holdings(dict(parts), Ledger(previous), files_of(parts), previous)
    # Or an edit that is undone would bring back results of the estimator as it was.
    names = {fitter.model.name for fitter in study.fitters if fitter.label in recompute}
    discarded |= held.ledger.made_by(names) - wanted
    for key in discarded:
        held.parts.pop(key, None)
    held.ledger.forget(discarded)
    has_new_process = any(old[key] != new[key] for key in ("dgp", "settings"))
    doubts = Doubts(study.config.timeout, old_errors=True, failed_draws=has_new_process)
    damaged, doubted = held.drop_doubtful(wanted, doubts)
    held.ledger.forget(wanted - held.parts.keys())
    if damaged:
        held.notes.append(f"{damaged} damaged part(s) will be computed again.")
    if doubted:
        held.notes.append(
            f"{doubted:,} failure(s) will be computed again: they may have been the machine's, a "
            "timeout under another limit, or a draw that has been mended."
        )
    manifest["created"] = previous["created"]
    if EARLIER in previous:
        manifest[EARLIER] = previous[EARLIER]
    if corrections := list(dict.fromkeys(_corrections(previous, manifest))):
        manifest["corrections"] = corrections[:_MOST_TRUTHS]
    return held
