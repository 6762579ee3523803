"""The work that a study still needs, as tasks and in words."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from ..config.cells import BOOTSTRAP, FITS, SEARCH_CHECK, TRUTH, Cell, Output
from ..config.plan import Study
from ..replications.task import Task
from ..storage.layout import keys_in_use
from ..storage.parts import Parts, gaps
from ..storage.store import Manifest

Place = tuple[str, int]
_MOST_NAMED = 3
_WHAT = {
    FITS: "{}",
    BOOTSTRAP: "the bootstrap of {}",
    SEARCH_CHECK: "the check of {} by the search",
    TRUTH: "a truth that is each sample's own",
}


def _shares(study: Study, count: int, shard: tuple[int, int]) -> Iterator[tuple[int, int]]:
    """List this shard's runs among a cell's first `count` replications.

    It gets an equal share of those with a bootstrap, and of the others.
    """
    bootstrap = study.config.bootstrap
    index, total = shard
    costly = min(bootstrap.replications, count) if bootstrap else 0
    for before, last in ((0, costly), (costly, count)):
        size = last - before
        yield before + size * (index - 1) // total + 1, before + size * index // total


def _as_tasks(
    cell: Cell, lacking: Mapping[Output, list[tuple[int, int]]], draws: int
) -> Iterator[Task]:
    """Cut the cell into runs that lack the same outputs, so that each sample is drawn once."""
    edges = {
        edge for runs in lacking.values() for first, last in runs for edge in (first, last + 1)
    }
    for first, after in pairwise(sorted(edges)):
        outputs = [one for one, runs in lacking.items() if any(a <= first <= b for a, b in runs)]
        if outputs:
            is_resampled = any(output.kind == BOOTSTRAP for output in outputs)
            yield Task(cell.place, first, after - 1, tuple(outputs), draws if is_resampled else 0)


def missing_tasks(
    study: Study, parts: Parts, counts: Mapping[Place, int], shard: tuple[int, int]
) -> list[Task]:
    """List what these cells lack, up to their counts. A shared key is computed once."""
    bootstrap = study.config.bootstrap
    most = {BOOTSTRAP: bootstrap.replications if bootstrap else 0}
    most[SEARCH_CHECK] = study.config.search_count
    claimed: dict[str, int] = {}
    tasks: list[Task] = []
    for cell in study.cells:
        if (count := counts.get(cell.place)) is None:
            continue
        lacking = {}
        for output, key in cell.keys.items():
            start, end = claimed.get(key, 0) + 1, most.get(output.kind, count)
            lacking[output] = [
                gap
                for first, last in _shares(study, count, shard)
                for gap in gaps(parts.get(key, ()), max(first, start), min(last, end))
            ]
            claimed[key] = max(start - 1, count)
        tasks += _as_tasks(cell, lacking, bootstrap.draws if bootstrap else 0)
    return tasks


def _cells_text(study: Study, places: Sequence[Place]) -> str:
    if len(places) == len(study.cells):
        return "every cell"
    named = [f"{setting} at N = {n:,}" for setting, n in places[:_MOST_NAMED]]
    if len(places) > _MOST_NAMED:
        named.append("…")
    return f"{len(places):,} of {len(study.cells):,} cells ({'; '.join(named)})"


def _work_lines(study: Study, tasks: Sequence[Task]) -> Iterator[str]:
    """Write a line for each set of estimators that lack the same replications."""
    lacking: dict[Output, Counter[Place]] = {}
    for task in tasks:
        for output in task.outputs:
            lacking.setdefault(output, Counter())[task.place] += task.size
    alike: dict[tuple[str, tuple[Place, ...], int], list[str]] = {}
    for (kind, name), counts in lacking.items():
        alike.setdefault((kind, tuple(counts), counts.total()), []).append(name)
    for kind, places, total in sorted(alike, key=lambda group: list(_WHAT).index(group[0])):
        what = _WHAT[kind].format(", ".join(alike[kind, places, total]))
        yield f"  {what} in {_cells_text(study, places)}: {total:,} replication(s) in all"


def _renamed_setting(previous: Manifest, manifest: Manifest) -> str | None:
    old, new = (one["config"]["settings"] for one in (previous, manifest))
    gone = {repr(sorted(old[name].items())): name for name in old if name not in new}
    for name in new:
        if name not in old and (before := gone.get(repr(sorted(new[name].items())))):
            return (
                f"The setting '{name}' has the values of '{before}', but other samples, since its "
                "name seeds them. report.labels and report.by rename and reorder without that."
            )
    return None


def announcement(
    study: Study, tasks: Sequence[Task], folder: Path, previous: Manifest, manifest: Manifest
) -> list[str]:
    """Say what a run will compute in a folder that holds results already."""
    if tasks:
        lines = [f"To compute, beside what {folder} holds:", *_work_lines(study, tasks)]
    else:
        lines = [f"Nothing to compute: {folder} holds all of it."]
    if study.config.precision:
        lines = [*(lines if tasks else ()), "Cells go on from what is stored to their precision."]
    is_named = not study.config.common_random_numbers
    if tasks and is_named and (renamed := _renamed_setting(previous, manifest)):
        lines.append(renamed)
    if keys_in_use(previous).keys() - keys_in_use(manifest).keys():
        lines.append(f"What the config no longer uses is kept until `mcsuite clean {folder}`.")
    return lines
