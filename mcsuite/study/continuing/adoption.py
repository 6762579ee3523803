"""Take over what a results folder holds, if it is this study's and this program's."""

import math
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from ...errors import InputError
from ..config.plan import Study
from ..storage.doubts import doubtful_rows, without_rows
from ..storage.manifest import difference, keep_intervals
from ..storage.provenance import add_cautions, contributors, credit
from ..storage.store import Manifest, Part, Store
from ..workers.engines import Engine
from .verification import verify

_MOST_TRUTHS = 3
_REMEDY = "Choose another folder with --out, or replace it with --overwrite."


class Adopted(NamedTuple):
    """The labels of the estimators that the folder lacks, and what to tell the user."""

    added: tuple[str, ...]
    notes: list[str]


def _changed_truths(stored: Manifest, manifest: Manifest) -> list[str]:
    """Warn of each truth that was corrected. The new one is taken over."""
    truths = {cell["key"]: cell["truth"] for cell in manifest["cells"]}
    return [
        f"The true value of {name} in the setting '{cell['setting']}' was {old:g} and is now "
        f"{new:g}. All replications are judged against the new one."
        for cell in stored["cells"]
        for name, old in cell["truth"].items()
        if not math.isclose(
            old, new := truths[cell["key"]].get(name, old), rel_tol=1e-6, abs_tol=1e-9
        )
    ][:_MOST_TRUTHS]


def adopt(study: Study, store: Store, manifest: Manifest, running: Engine) -> Adopted:
    """Carry the folder's history over to `manifest`. A folder that is refused stays as it is."""
    stored = store.manifest()
    if cause := difference(stored, manifest):
        raise InputError(f"{store.folder} holds another study: {cause}. {_REMEDY}")
    parts = store.parts()
    damaged = list[Part]()
    doubted = dict[Part, set[int]]()
    for part in chain.from_iterable(parts.values()):
        if (data := part.contents()) is None:
            damaged.append(part)
        elif rows := doubtful_rows(data, study.config.timeout, every_old_error=True):
            doubted[part] = rows
    labels = {entry["label"] for entry in stored["config"]["estimators"]}
    added = tuple(fitter.label for fitter in study.fitters if fitter.label not in labels)
    earlier = replace(study, fitters=[f for f in study.fitters if f.label in labels])
    finding = verify(earlier, parts, running)
    if finding.fault:
        raise InputError(
            f"{store.folder} holds results that this program does not give: {finding.fault}. "
            f"{_REMEDY}"
        )
    finding.cautions.extend(_changed_truths(stored, manifest))
    manifest["created"] = stored["created"]
    keep_intervals(manifest, stored)
    credit(manifest, contributors(stored))
    add_cautions(manifest, [*stored.get("cautions", ()), *finding.cautions])
    for part, rows in doubted.items():
        for piece in without_rows(part.contents() or b"", part.first, rows):
            store.write_part(part.key, *piece)
    for part in (*damaged, *doubted):
        part.path.unlink()
    notes = [f"{len(damaged)} damaged part(s) will be computed again."] if damaged else []
    if count := sum(map(len, doubted.values())):
        notes.append(
            f"{count:,} replication(s) will be computed again: their failure may have been the "
            "machine's, or a timeout under another limit."
        )
    if added:
        notes.append(
            f"{', '.join(added)} will be fitted on the samples of the stored replications."
        )
    return Adopted(added, notes)
