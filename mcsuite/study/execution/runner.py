"""Run the replications that a results folder lacks."""

import math
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError, RunError, say
from ...machine import available_cores
from ..config.plan import Study
from ..config.schema import Precision
from ..continuing.adoption import REMEDY, Holdings, adopt
from ..continuing.controls import add_controls
from ..continuing.verification import verify
from ..replications.task import Result, Task
from ..storage.earlier import Stored
from ..storage.environment import installed_versions
from ..storage.layout import keys_by_label
from ..storage.manifest import describe
from ..storage.provenance import Contributor, contributors, this_machine
from ..storage.store import Store, files_of
from ..workers.engines import WORKERLESS_SECONDS, Engine, engine
from . import costs, precision
from .needs import Place, announcement, missing_tasks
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


def _pieces(missing: list[Task], cost: costs.Costs, seconds_each: float) -> list[Task]:
    """Cut runs of replications into short tasks. Each worker has `seconds_each` of work."""
    length = min(TASK_SECONDS, max(seconds_each / 8, 0.05))
    tasks = []
    for run in missing:
        size = min(max(1, round(length * run.size / cost.of(run))), _MOST_PER_TASK)
        for start in range(run.first, run.last + 1, size):
            tasks.append(run._replace(first=start, last=min(start + size - 1, run.last)))
    # Early replications of every cell come first, so an unfinished run shows all of them.
    return sorted(tasks, key=lambda task: task.first)


class _Run:
    def __init__(self, study: Study, store: Store, placement: Placement, progress: bool) -> None:
        self.study = study
        self.store = store
        self.placement = placement
        self.progress = progress
        self.manifest = describe(study)
        self.manifest["shard"] = list(placement.shard)
        self.held = Holdings()
        self.warnings = WarningTally()
        self._cells = {cell.place: cell for cell in study.cells}
        self._costs: costs.Costs | None = None
        self._cautions: dict[str, str] = {}

    def _missing(self, counts: Mapping[Place, int]) -> list[Task]:
        return missing_tasks(self.study, self.held.parts, counts, self.placement.shard)

    def _first_counts(self) -> dict[Place, int]:
        return dict.fromkeys(self._cells, self.study.config.fewest_replications)

    def open(self, running: Engine, overwrite: bool, recompute: Collection[str]) -> None:
        """Take over the folder and say what it lacks. A folder that is refused stays as it is."""
        if overwrite:
            self.store.delete(files_of(self.store.parts()))
        else:
            self.held = adopt(self.study, self.manifest, self.store, recompute)
        if previous := self.held.previous:
            tasks = self._missing(self._first_counts())
            # Built-in code that adds nothing, where it has run before, cannot mix two programs.
            is_idle = not (tasks or self.study.config.precision or self.study.code)
            if not is_idle or contributors(previous) != [this_machine()]:
                self._verify(running)
            if self.progress:
                lines = announcement(self.study, tasks, self.store.folder, previous, self.manifest)
                say("\n".join([*self.held.notes, *lines]))
            self.manifest["environment"] = previous.get("environment")
        if (self.study.code or self.study.data_digest) and self.placement.shard[1] > 1:
            self._cautions |= add_controls(self.study, self.manifest, running)
        self._note_cautions()
        self.held.settle(self.store, self.manifest)

    def _verify(self, running: Engine) -> None:
        finding = verify(self.study, self.held.parts, running)
        if finding.fault:
            raise InputError(
                f"{self.store.folder} holds results that this program does not give: "
                f"{finding.fault}. --recompute {finding.label} replaces that estimator's. {REMEDY}"
            )
        self._cautions |= finding.cautions

    def _note_cautions(self) -> None:
        keys = keys_by_label(self.manifest)
        for label, caution in self._cautions.items():
            self.held.ledger.caution(keys[label], caution)

    def _credit(self, contributor: Contributor, tasks: list[Task]) -> None:
        """Note who has a hand in these tasks, before the first of their results is stored."""
        names = {fitter.label: fitter.model.name for fitter in self.study.fitters}
        for task in tasks:
            for output in task.outputs:
                rule = self.manifest["intervals"].get(output.name)
                level = rule["level"] if rule else self.study.config.report.level[0]
                key = self._cells[task.place].keys[output]
                self.held.ledger.credit(key, contributor, level, names.get(output.name, ""))
        self._note_cautions()
        self.held.ledger.write_into(self.manifest)
        self.store.write_manifest(self.manifest)

    def reach(self, counts: Mapping[Place, int], running: Engine) -> None:
        """Bring each cell up to its count."""
        if not (missing := self._missing(counts)):
            return
        from tqdm import tqdm

        if not self._costs:
            self._costs = costs.pilot(self.study, missing, running)
            self.manifest["environment"] = installed_versions(self.study.code.values())
        seconds = sum(map(self._costs.of, missing))
        replications = sum(run.size for run in missing)
        running.start(self.placement.workers(self.study, seconds, replications))
        # In whole microseconds, so that the shares add up to a full bar.
        lengths = {
            task: math.ceil(1e6 * self._costs.of(task))
            for task in _pieces(missing, self._costs, seconds / running.workers)
        }
        credited = list[Contributor]()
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
                if result.contributor not in credited:
                    credited.append(result.contributor)
                    self._credit(result.contributor, missing)
                for (output, first, last), data in result.files.items():
                    key = self._cells[task.place].keys[output]
                    part = self.store.write_part(key, first, last, data)
                    self.held.parts.setdefault(key, []).append(part)
                self.warnings.add(result.warnings)
                bar.update(lengths[task])

            running.run(list(lengths), keep)

    def finish(self, running: Engine) -> None:
        if aim := self.study.config.precision:
            self._reach_precision(aim, running)
        else:
            self.reach(self._first_counts(), running)

    def _reach_precision(self, aim: Precision, running: Engine) -> None:
        counts = self._first_counts()
        entries = dict(zip(self._cells, self.manifest["cells"], strict=True))
        while counts:
            self.reach(counts, running)
            stored = Stored(self.manifest, self.held.parts)
            for place, (count, is_met) in precision.next_counts(aim, stored, counts).items():
                if count == counts.pop(place):
                    entries[place] |= {"planned": count, "precision_met": is_met}
                else:
                    counts[place] = count
            self.store.write_manifest(self.manifest)


def run_study(
    study: Study,
    folder: Path,
    placement: Placement,
    *,
    overwrite: bool,
    progress: bool,
    recompute: Collection[str] = (),
) -> None:
    """Compute what the folder lacks."""
    if study.config.precision and placement.shard[1] > 1:
        raise InputError(
            "--shard needs a fixed count: with 'precision' a cell must see all its replications"
        )
    run = _Run(study, Store(folder), placement, progress)
    with (
        engine(study, placement.scheduler, placement.jobs, placement.wait) as running,
        run.store.writing(),
    ):
        try:
            run.open(running, overwrite, recompute)
            run.finish(running)
        except RunError as error:
            raise RunError(
                f"{error} Finished work is kept; run the same command again when that is mended."
            ) from error
        finally:
            for line in run.warnings.lines():
                say(line)
