"""Controls: a few replications that every shard of a plugin's study computes.

Shards share no other replication, and `merge` may not have the plugin. The controls let it see
all the same whether they ran one program. The manifest keeps them under the key "witnesses".
"""

from ..config.cells import FITS, Output
from ..config.plan import Study
from ..storage.earlier import Stored
from ..storage.store import Manifest
from ..workers.engines import Engine
from .verification import Rows, computed, differences, irreproducible, sampled_cells, stored_row

_PER_CELL = 2


def add_controls(study: Study, manifest: Manifest, running: Engine) -> dict[str, str]:
    """Also give a caution, by label, for each estimator that they cannot check."""
    labels = [fitter.label for fitter in study.fitters]
    outputs = {
        (*cell.place, number): [Output(FITS, label) for label in labels]
        for cell in sampled_cells(study.cells)
        for number in range(1, _PER_CELL + 1)
    }
    rows = computed(outputs, 0, running)
    again = computed(outputs, 0, running)
    usable = study.config.report.usable
    steady = [label for label in labels if not differences(rows, again, label, usable)]
    listed = [[*spot, row] for spot, row in rows.items()]
    manifest["witnesses"] = {"estimators": steady, "replications": listed}
    return {label: irreproducible(label) for label in labels if label not in steady}


def _controls(manifest: Manifest) -> Rows:
    listed = manifest.get("witnesses", {}).get("replications", ())
    return {(setting, n, number): row for setting, n, number, row in listed}


def compare_controls(reference: Manifest, stored: Stored) -> tuple[bool, str | None]:
    """Say whether the folder has any of the reference's controls, and how the first differs."""
    expected = _controls(reference)
    is_same_code = stored.manifest["code"] == reference["code"]
    found = _controls(stored.manifest) if is_same_code else {}
    entries = {(cell["setting"], cell["n"]): cell["estimators"] for cell in reference["cells"]}
    for setting, n, number in expected.keys() - found.keys():
        for label, entry in entries[setting, n].items():
            if row := stored_row(stored.parts.get(entry[FITS], ()), number, label):
                found.setdefault((setting, n, number), {}).update(row)
    usable = reference["config"]["report"]["usable"]
    for label in reference.get("witnesses", {}).get("estimators", ()):
        if causes := differences(expected, found, label, usable):
            return True, next(iter(causes.values()))
    return bool(expected.keys() & found.keys()), None
