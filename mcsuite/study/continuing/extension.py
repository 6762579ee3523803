"""Add estimators to stored replications. The samples are drawn again; no stored fit is.

A part is replaced piece by piece with parts that have the new columns too. Until all are, the
manifest lists the old estimators, and the new ones under `adding`. So an interruption leaves a
folder that reports as before and that the same command finishes.
"""

from collections.abc import Collection
from typing import Any

from ...errors import RunError
from ..config.plan import Study
from ..replications.task import Result, Task
from ..storage.store import Manifest, Part, Store, gaps, open_parquet, to_parquet


def _table(part: Part) -> Any:
    if (data := part.contents()) is None:
        raise RunError(f"{part.path} was damaged during the run.")
    return open_parquet(data).read(use_threads=False)


def _owner(column: str, labels: Collection[str]) -> str | None:
    """Find a column's estimator.

    A label may hold a colon, so the longest one that fits is meant.
    """
    return max((label for label in labels if column.startswith(f"{label}:")), key=len, default=None)


class Extension:
    def __init__(
        self, study: Study, store: Store, manifest: Manifest, labels: tuple[str, ...]
    ) -> None:
        self._study = study
        self._store = store
        self._labels = labels
        self._keys = {(cell.setting, cell.n): cell.key for cell in study.cells}
        self._lacking: dict[str, list[Part]] = {key: [] for key in self._keys.values()}
        self._whole: dict[str, list[Part]] = {key: [] for key in self._keys.values()}
        stored = store.manifest()
        adding = {
            entry["label"]: [entry, manifest["code"].get(f"estimator {entry['name']}")]
            for entry in manifest["config"]["estimators"]
            if entry["label"] in labels
        }
        if (earlier := stored.get("adding")) and earlier != adding:
            self._forget(earlier, [entry["label"] for entry in stored["config"]["estimators"]])
        if adding:
            store.write_manifest(stored | {"adding": adding})

    def _parts(self) -> list[Part]:
        by_cell = self._store.parts()
        return [part for key in self._keys.values() for part in by_cell.get(key, ())]

    def _forget(self, unfinished: Collection[str], kept: Collection[str]) -> None:
        """Drop what an interrupted run added for other estimators than this one's."""
        for part in self._parts():
            table = _table(part)
            labels = [*unfinished, *kept]
            if stale := [name for name in table.column_names if _owner(name, labels) in unfinished]:
                self._store.write_part(*part[1:4], to_parquet(table.drop_columns(stale)))
                part.path.unlink()

    def missing(self) -> list[Task]:
        """List the runs of replications that lack the new estimators, each within one part."""
        if not self._labels:
            return []
        for part in self._parts():
            names = open_parquet(part.contents() or b"").schema_arrow.names
            is_whole = f"{self._labels[0]}:status" in names
            (self._whole if is_whole else self._lacking)[part.key].append(part)
        bootstrap = self._study.config.bootstrap
        tasks = []
        for (setting, n), key in self._keys.items():
            covered = list(self._whole[key])
            for part in self._lacking[key]:
                draws = bootstrap.draws if bootstrap and part.first <= bootstrap.replications else 0
                for first, last in gaps(covered, part.first, part.last):
                    tasks.append(Task(setting, n, first, last, draws, self._labels))
                covered.append(part)
            self._drop_replaced(key, self._lacking[key])
        return tasks

    def _drop_replaced(self, key: str, parts: list[Part]) -> None:
        for part in [part for part in parts if not gaps(self._whole[key], part.first, part.last)]:
            part.path.unlink()
            self._lacking[key].remove(part)

    def keep(self, task: Task, result: Result) -> None:
        key = self._keys[task.setting, task.n]
        touched = [p for p in self._lacking[key] if p.first <= task.last and task.first <= p.last]
        part = next(p for p in touched if p.first <= task.first and task.last <= p.last)
        source = _table(part)
        for (first, last), data in result.files.items():
            table = source.slice(first - part.first, last - first + 1)
            new = open_parquet(data).read(use_threads=False)
            for name in new.column_names:
                if name not in source.column_names:
                    table = table.append_column(name, new[name])
            self._whole[key].append(self._store.write_part(key, first, last, to_parquet(table)))
        self._drop_replaced(key, touched)
