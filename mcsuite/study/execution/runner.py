"""Run the replications that a results folder lacks."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ..config.cells import Cell
from ..config.plan import Study
from ..storage.manifest import describe, difference
from ..storage.store import Manifest, Part, Store, gaps
from . import costs, precision
from .engines import Engine, engine
from .task import Task

# An interruption loses at most about this much work on each worker.
_TASK_SECONDS = 1.0
_MOST_PER_TASK = 5_000
# Workers take about two seconds to start; less work than this is done sooner without them.
_WORTH_WORKERS_SECONDS = 6.0


@dataclass(frozen=True)
class Placement:
    """Where a study runs. `shard` is (I, K); `jobs` of None means every core."""

    jobs: int | None = None
    scheduler: str | None = None
    shard: tuple[int, int] = (1, 1)

    def workers(self, study: Study) -> int:
        from joblib import cpu_count

        return min(self.jobs or int(cpu_count()), costs.workers_that_fit(study))


def shares(study: Study, count: int, shard: tuple[int, int]) -> Iterator[tuple[int, int, int]]:
    """This shard's runs among a cell's first `count` replications, with their bootstrap draws."""
    bootstrap, (index, total) = study.config.bootstrap, shard
    costly = min(bootstrap.replications, count) if bootstrap else 0
    for before, last, draws in (
        (0, costly, bootstrap.draws if bootstrap else 0),
        (costly, count, 0),
    ):
        size = last - before
        yield before + size * (index - 1) // total + 1, before + size * index // total, draws


def _say(message: str) -> None:
    print(message, file=sys.stderr)


class _Run:
    def __init__(self, study: Study, store: Store, placement: Placement, progress: bool) -> None:
        self.study, self.store, self.placement, self.progress = study, store, placement, progress
        self.parts: dict[str, list[Part]] = {cell.key: [] for cell in study.cells}
        self._costs: costs.Costs | None = None

    def adopt(self, manifest: Manifest, overwrite: bool) -> None:
        """Take over what the folder holds, if it is this study's."""
        parts = [part for of_cell in self.store.parts().values() for part in of_cell]
        if self.store.exists and not overwrite:
            stored = self.store.manifest()
            if cause := difference(stored, manifest):
                raise InputError(
                    f"{self.store.folder} holds another study: {cause}. Choose another folder "
                    "with --out, or replace it with --overwrite."
                )
            manifest["created"] = stored["created"]
            if self.progress and stored["versions"] != manifest["versions"]:
                _say("Warning: the stored replications came from other versions of the software.")
        damaged = 0
        for part in parts:
            if not overwrite and part.contents() is not None:
                self.parts.setdefault(part.key, []).append(part)
            else:
                part.path.unlink()
                damaged += not overwrite
        if damaged and self.progress:
            _say(f"{damaged} damaged part(s) will be computed again.")
        self.store.write_manifest(manifest)

    def _tasks(self, missing: list[tuple[Cell, int, int, int]], seconds_each: float) -> list[Task]:
        assert self._costs
        length = min(_TASK_SECONDS, max(seconds_each / 8, 0.05))
        tasks = []
        for cell, first, last, draws in missing:
            size = min(max(1, round(length / self._costs.of(cell, draws))), _MOST_PER_TASK)
            for start in range(first, last + 1, size):
                tasks.append(
                    Task(cell, self.study.fitters, start, min(start + size - 1, last), draws)
                )
        # Early replications of every cell come first, so an unfinished run shows all of them.
        return sorted(tasks, key=lambda task: task.first)

    def reach(self, counts: dict[str, int], running: Engine) -> None:
        """Bring each cell up to its count."""
        from tqdm import tqdm

        missing = [
            (cell, *gap, draws)
            for cell in self.study.cells
            for first, last, draws in shares(
                self.study, counts.get(cell.key, 0), self.placement.shard
            )
            for gap in gaps(self.parts[cell.key], first, last)
        ]
        if not missing:
            return
        cost = self._costs = self._costs or costs.pilot(self.study)
        seconds = sum((last - first + 1) * cost.of(c, draws) for c, first, last, draws in missing)
        if self.placement.jobs != 1 and (self.placement.jobs or seconds > _WORTH_WORKERS_SECONDS):
            running.start(self.placement.workers(self.study))
        tasks = self._tasks(missing, seconds / running.workers)
        replications = sum(task.last - task.first + 1 for task in tasks)
        with tqdm(
            total=seconds * (1 + 1e-9),
            desc=f"{replications:,} replications",
            bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
            disable=not self.progress,
            mininterval=0.2 if sys.stderr.isatty() else 10,
            miniters=0,
            smoothing=0.02,
        ) as bar:

            def keep(task: Task, data: bytes) -> None:
                part = self.store.write_part(task.cell.key, task.first, task.last, data)
                self.parts[part.key].append(part)
                bar.update((task.last - task.first + 1) * cost.of(task.cell, task.draws))

            running.run(tasks, keep)

    def reach_precision(self, manifest: Manifest, running: Engine) -> None:
        target = self.study.config.precision
        assert target
        first_check = min(target.min_replications, target.max_replications)
        counts = dict.fromkeys((cell.key for cell in self.study.cells), first_check)
        while counts:
            self.reach(counts, running)
            for cell, entry in zip(self.study.cells, manifest["cells"], strict=True):
                if (count := counts.get(cell.key)) is None:
                    continue
                counts[cell.key], met = precision.next_count(
                    self.study, cell, self.parts[cell.key], count
                )
                if counts[cell.key] == count:
                    entry |= {"planned": counts.pop(cell.key), "precision_met": met}
            self.store.write_manifest(manifest)


def run_study(
    study: Study, folder: Path, placement: Placement, *, overwrite: bool, progress: bool
) -> None:
    if study.config.precision and placement.shard[1] > 1:
        raise InputError(
            "--shard needs a fixed count: with 'precision' a cell must see all its replications"
        )
    costs.workers_that_fit(study)
    store, manifest = Store(folder), describe(study)
    manifest["shard"] = list(placement.shard)
    with engine(placement.scheduler) as running, store.writing():
        run = _Run(study, store, placement, progress)
        run.adopt(manifest, overwrite)
        if count := study.config.replications:
            run.reach(dict.fromkeys(run.parts, count), running)
        else:
            run.reach_precision(manifest, running)


def forecast(study: Study, placement: Placement) -> list[tuple[Cell, int, float, float]]:
    """Each cell with its replications (at most), core seconds and bytes."""
    costs.workers_that_fit(study)
    cost, config = costs.pilot(study), study.config
    rows: list[tuple[Cell, int, float, float]] = []
    most = config.precision.max_replications if config.precision else config.replications or 0
    runs = [
        (last - first + 1, draws) for first, last, draws in shares(study, most, placement.shard)
    ]
    count = sum(size for size, _ in runs)
    for cell in study.cells:
        seconds = sum(size * cost.of(cell, draws) for size, draws in runs)
        file_overhead = math.ceil(seconds / _TASK_SECONDS) * 30 * cost.stored_bytes
        rows.append((cell, count, seconds, count * cost.stored_bytes + file_overhead))
    return rows
