"""Controls: a few replications that every shard of a plugin's study computes.

Shards share no other replication, and `merge` may not have the plugin. The controls let it see
all the same whether they ran one program. The manifest keeps them under the key "witnesses".
"""

from ..config.plan import Study
from ..replications.task import Task
from ..storage.provenance import add_cautions
from ..storage.store import Manifest, Store
from ..workers.engines import Engine
from .agreement import Row
from .verification import computed, differences, irreproducible, sampled_cells, stored_row

_PER_CELL = 2


def add_controls(study: Study, manifest: Manifest, running: Engine) -> None:
    tasks = [
        Task(cell.setting, cell.n, number, number)
        for cell in sampled_cells(study.cells)
        for number in range(1, _PER_CELL + 1)
    ]
    rows = computed(tasks, running)
    again = computed(tasks, running)
    labels = [fitter.label for fitter in study.fitters]
    usable = study.config.report.usable
    steady = [label for label in labels if not differences(rows, again, label, usable)]
    add_cautions(manifest, [irreproducible(label) for label in labels if label not in steady])
    listed = [[task.setting, task.n, task.first, rows[task]] for task in tasks]
    manifest["witnesses"] = {"estimators": steady, "replications": listed}


def _controls(manifest: Manifest) -> dict[Task, Row]:
    listed = manifest.get("witnesses", {}).get("replications", ())
    return {Task(setting, n, number, number): row for setting, n, number, row in listed}


def compare_controls(reference: Manifest, store: Store) -> tuple[bool, str | None]:
    """Say whether the folder has any of the reference's controls, and how the first differs."""
    manifest = store.manifest()
    parts = store.parts()
    expected = _controls(reference)
    found = _controls(manifest)
    keys = {(cell["setting"], cell["n"]): cell["key"] for cell in manifest["cells"]}
    for task in expected.keys() - found.keys():
        if row := stored_row(parts.get(keys.get((task.setting, task.n), ""), ()), task.first):
            found[task] = row
    usable = reference["config"]["report"]["usable"]
    for label in reference.get("witnesses", {}).get("estimators", ()):
        if causes := differences(expected, found, label, usable):
            return True, next(iter(causes.values()))
    return bool(expected.keys() & found.keys()), None
