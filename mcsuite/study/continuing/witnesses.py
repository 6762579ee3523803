"""A few replications that every shard of a plugin's study computes and keeps in its manifest.

Shards share no replication, and `merge` may not have the plugin. These let it see all the same
whether they ran one program.
"""

from ..config.plan import Study
from ..replications.task import Task
from ..storage.provenance import add_cautions
from ..storage.store import Manifest, Store
from ..workers.engines import Engine
from .agreement import Row
from .verification import computed, differences, irreproducible, sampled_cells, stored_row

_PER_CELL = 2


def add_witnesses(study: Study, manifest: Manifest, running: Engine) -> None:
    tasks = [
        Task(cell.setting, cell.n, number, number)
        for cell in sampled_cells(study.cells)
        for number in range(1, _PER_CELL + 1)
    ]
    rows, again = computed(tasks, running), computed(tasks, running)
    labels, usable = [fitter.label for fitter in study.fitters], study.config.report.usable
    steady = [label for label in labels if not differences(rows, again, label, usable)]
    add_cautions(manifest, [irreproducible(label) for label in labels if label not in steady])
    listed = [[task.setting, task.n, task.first, rows[task]] for task in tasks]
    manifest["witnesses"] = {"estimators": steady, "replications": listed}


def _witnesses(manifest: Manifest) -> dict[Task, Row]:
    listed = manifest.get("witnesses", {}).get("replications", ())
    return {Task(setting, n, number, number): row for setting, n, number, row in listed}


def testimony(witness: Manifest, store: Store) -> tuple[bool, str | None]:
    """Whether the folder has one of the manifest's witnesses, and how the first differs."""
    manifest, parts = store.manifest(), store.parts()
    expected, found = _witnesses(witness), _witnesses(manifest)
    keys = {(cell["setting"], cell["n"]): cell["key"] for cell in manifest["cells"]}
    for task in expected.keys() - found.keys():
        if row := stored_row(parts.get(keys.get((task.setting, task.n), ""), ()), task.first):
            found[task] = row
    for label in witness.get("witnesses", {}).get("estimators", ()):
        for cause in differences(
            expected, found, label, witness["config"]["report"]["usable"]
        ).values():
            return True, cause
    return bool(expected.keys() & found.keys()), None
