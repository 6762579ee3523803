"""Run the replications that a results folder lacks."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError, RunError, say
from ...machine import available_cores
from ..config.plan import Study
from ..continuing.adoption import adopt
from ..continuing.controls import add_controls
from ..continuing.extension import Extension
from ..replications.task import Result, Task
from ..storage.manifest import describe
from ..storage.provenance import contributors, credit
from ..storage.store import Part, Store, gaps
from ..workers.engines import WORKERLESS_SECONDS, Engine, Keep, engine
from . import costs, precision
from .repeated_warnings import WarningTally

# An interruption loses at most about this much work on each worker.
TASK_SECONDS = 1.0
_MOST_PER_TASK = 5_000
# Workers take about two seconds to start; less work than this is done sooner without them.
_WORTH_WORKERS_SECONDS = 6.0


@dataclass(frozen=True)
class Placement:
    """Where a study runs. `shard` is (I, K); `jobs` of None means every core.

    A run ends once its cluster has had no worker for `wait` seconds.
    """

    jobs: int | None = None
    scheduler: str | None = None
    shard: tuple[int, int] = (1, 1)
    wait: float = WORKERLESS_SECONDS

    def workers(self, study: Study, seconds: float, replications: int) -> int:
        """Count this machine's workers that are started for that much work."""
        if self.scheduler or self.jobs == 1 or not (self.jobs or seconds > _WORTH_WORKERS_SECONDS):
            return 1
        wanted = self.jobs or available_cores()
        return max(1, min(wanted, costs.workers_that_fit(study), replications))


def shares(study: Study, count: int, shard: tuple[int, int]) -> Iterator[tuple[int, int, int]]:
    """List this shard's runs among a cell's first `count` replications, with their draws."""
    bootstrap = study.config.bootstrap
    index, total = shard
    costly = min(bootstrap.replications, count) if bootstrap else 0
    for before, last, draws in (
        (0, costly, bootstrap.draws if bootstrap else 0),
        (costly, count, 0),
    ):
        size = last - before
        yield before + size * (index - 1) // total + 1, before + size * index // total, draws


class _Run:
    def __init__(self, study: Study, store: Store, placement: Placement, progress: bool) -> None:
        self.study = study
        self.store = store
        self.placement = placement
        self.progress = progress
        self.manifest = describe(study)
        self.manifest["shard"] = list(placement.shard)
        self.parts: dict[str, list[Part]] = {cell.key: [] for cell in study.cells}
        self.warnings = WarningTally()
        self._cells = {(cell.setting, cell.n): cell for cell in study.cells}
        self._costs: costs.Costs | None = None

    def open(self, running: Engine, overwrite: bool) -> None:
        if overwrite:
            self.store.delete_parts()
        elif self.store.exists:
            added, notes = adopt(self.study, self.store, self.manifest, running)
            if self.progress:
                for note in notes:
                    say(note)
            self._add_estimators(added, running)
            self.parts |= self.store.parts()
        if (self.study.code or self.study.data_digest) and self.placement.shard[1] > 1:
            add_controls(self.study, self.manifest, running)
        self.store.write_manifest(self.manifest)

    def _add_estimators(self, labels: tuple[str, ...], running: Engine) -> None:
        extension = Extension(self.study, self.store, self.manifest, labels)

        def keep(task: Task, result: Result) -> None:
            credit(self.manifest, [*contributors(self.manifest), result.contributor])
            extension.keep(task, result)
            self.warnings.add(result.warnings)

        if missing := extension.missing():
            self._compute(missing, costs.pilot(self.study, running, labels), running, keep)

    def _seconds(self, task: Task, cost: costs.Costs) -> float:
        return task.size * cost.of(self._cells[task.setting, task.n], task.draws)

    def _tasks(self, missing: list[Task], cost: costs.Costs, seconds_each: float) -> list[Task]:
        length = min(TASK_SECONDS, max(seconds_each / 8, 0.05))
        tasks = []
        for run in missing:
            size = min(max(1, round(length * run.size / self._seconds(run, cost))), _MOST_PER_TASK)
            for start in range(run.first, run.last + 1, size):
                tasks.append(run._replace(first=start, last=min(start + size - 1, run.last)))
        # Early replications of every cell come first, so an unfinished run shows all of them.
        return sorted(tasks, key=lambda task: task.first)

    def _keep(self, task: Task, result: Result) -> None:
        known = contributors(self.manifest) if any(self.parts.values()) else []
        if result.contributor not in known:
            credit(self.manifest, [*known, result.contributor])
            self.store.write_manifest(self.manifest)
        key = self._cells[task.setting, task.n].key
        for (first, last), data in result.files.items():
            self.parts[key].append(self.store.write_part(key, first, last, data))
        self.warnings.add(result.warnings)

    def reach(self, counts: dict[str, int], running: Engine) -> None:
        """Bring each cell up to its count."""
        missing = [
            Task(cell.setting, cell.n, *gap, draws)
            for cell in self.study.cells
            for first, last, draws in shares(
                self.study, counts.get(cell.key, 0), self.placement.shard
            )
            for gap in gaps(self.parts[cell.key], first, last)
        ]
        if missing:
            self._costs = self._costs or costs.pilot(self.study, running)
            self._compute(missing, self._costs, running, self._keep)

    def _compute(
        self, missing: list[Task], cost: costs.Costs, running: Engine, store: Keep
    ) -> None:
        from tqdm import tqdm

        seconds = sum(self._seconds(run, cost) for run in missing)
        replications = sum(run.size for run in missing)
        running.start(self.placement.workers(self.study, seconds, replications))
        # In whole microseconds, so that the shares add up to a full bar.
        lengths = {
            task: math.ceil(1e6 * self._seconds(task, cost))
            for task in self._tasks(missing, cost, seconds / running.workers)
        }
        with tqdm(
            total=sum(lengths.values()),
            desc=f"{replications:,} replications",
            bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
            disable=not self.progress,
            mininterval=0.2 if sys.stderr.isatty() else 10,
            miniters=0,
            smoothing=0.02,
        ) as bar:

            def keep(task: Task, result: Result) -> None:
                store(task, result)
                bar.update(lengths[task])

            running.run(list(lengths), keep)

    def reach_precision(self, running: Engine) -> None:
        target = self.study.config.precision
        assert target
        first_check = min(target.min_replications, target.max_replications)
        counts = dict.fromkeys((cell.key for cell in self.study.cells), first_check)
        while counts:
            self.reach(counts, running)
            for cell, entry in zip(self.study.cells, self.manifest["cells"], strict=True):
                if (count := counts.get(cell.key)) is None:
                    continue
                counts[cell.key], met = precision.next_count(
                    self.study, self.manifest, cell, self.parts[cell.key], count
                )
                if counts[cell.key] == count:
                    entry |= {"planned": counts.pop(cell.key), "precision_met": met}
            self.store.write_manifest(self.manifest)


def run_study(
    study: Study, folder: Path, placement: Placement, *, overwrite: bool, progress: bool
) -> None:
    if study.config.precision and placement.shard[1] > 1:
        raise InputError(
            "--shard needs a fixed count: with 'precision' a cell must see all its replications"
        )
    costs.workers_that_fit(study)
    run = _Run(study, Store(folder), placement, progress)
    with (
        engine(study, placement.scheduler, placement.jobs, placement.wait) as running,
        run.store.writing(),
    ):
        try:
            run.open(running, overwrite)
            if count := study.config.replications:
                run.reach(dict.fromkeys(run.parts, count), running)
            else:
                run.reach_precision(running)
        except RunError as error:
            raise RunError(
                f"{error} Finished work is kept; run the same command again when that is mended."
            ) from error
        finally:
            for line in run.warnings.lines():
                say(line)
