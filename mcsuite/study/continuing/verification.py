"""Check that this program gives the replications that a folder holds, by computing a few again."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from ...plugins.fingerprints import is_user_code
from ..config.cells import Cell
from ..config.plan import Study
from ..replications.task import Result, Task
from ..storage.doubts import TIMEOUT, doubtful_rows
from ..storage.store import Part, open_parquet
from ..workers.engines import Engine
from .agreement import Row, disagreement, rows_of

Item = TypeVar("Item")
_MOST_SETTINGS = 12
_PER_CELL = 6
# Users' fits may be slow, so cells share about this many replications.
_OF_USER_CODE = 12


class Finding(NamedTuple):
    """`fault` is a reason to refuse. `cautions` are not, but belong in every later report."""

    fault: str | None
    cautions: list[str]


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    """Pick at most `count` of them, from the first to the last."""
    if len(items) <= count:
        return list(items)
    return [items[round(i * (len(items) - 1) / max(count - 1, 1))] for i in range(count)]


def sampled_cells(cells: Sequence[Cell]) -> list[Cell]:
    """Pick settings at their smallest size, and the last of them at its largest too."""
    by_setting: dict[str, list[Cell]] = defaultdict(list)
    for cell in cells:
        by_setting[cell.setting].append(cell)
    settings = _spread(list(by_setting.values()), _MOST_SETTINGS)
    largest = [sizes[-1] for sizes in settings[-1:] if len(sizes) > 1]
    return [sizes[0] for sizes in settings] + largest


def rows_in(data: bytes, wanted: Iterable[int] | None = None) -> dict[int, Row]:
    table = open_parquet(data).read(use_threads=False)
    if wanted is not None:
        first = table["replication"][0].as_py()
        table = table.take([number - first for number in wanted])
    return rows_of(table.to_pydict())


def stored_row(parts: Iterable[Part], replication: int) -> Row | None:
    for part in parts:
        if part.first <= replication <= part.last and (data := part.contents()):
            return rows_in(data, [replication])[replication]
    return None


def computed(tasks: Iterable[Task], running: Engine) -> dict[Task, Row]:
    """Compute the rows of tasks that are one replication long."""
    rows = {}

    def keep(task: Task, result: Result) -> None:
        rows[task] = rows_in(result.files[task.first, task.last])[task.first]

    running.run(list(tasks), keep)
    return rows


def _trusted_rows(parts: list[Part], count: int, timeout: float | None) -> dict[int, Row]:
    """Read some rows from all over a cell, but none that is damaged or will be computed again."""
    rows: dict[int, Row] = {}
    for part in _spread(parts, count):
        if data := part.contents():
            doubted = doubtful_rows(data, timeout, every_old_error=True)
            numbers = [n for n in range(part.first, part.last + 1) if n - part.first not in doubted]
            if numbers:
                rows |= rows_in(data, _spread(numbers, count))
    # Computing a timeout again would take long, and show nothing.
    finished = [n for n in sorted(rows) if TIMEOUT not in rows[n].values()] or sorted(rows)[:1]
    return {number: rows[number] for number in _spread(finished, count)}


def _chosen(study: Study, parts: dict[str, list[Part]]) -> dict[Task, Row]:
    """Choose the stored replications to compute again, one of them with its bootstrap."""
    cells = sampled_cells([cell for cell in study.cells if parts.get(cell.key)])
    count = _PER_CELL
    if study.code and cells:
        count = max(2, min(count, _OF_USER_CODE // len(cells)))
    bootstrap = study.config.bootstrap
    chosen = dict[Task, Row]()
    labels = tuple(fitter.label for fitter in study.fitters)
    for cell in cells:
        for number, row in _trusted_rows(parts[cell.key], count, study.config.timeout).items():
            resampled = bootstrap and not chosen and number <= bootstrap.replications
            draws = bootstrap.draws if bootstrap and resampled else 0
            chosen[Task(cell.setting, cell.n, number, number, draws, labels)] = row
    return chosen


def differences(
    stored: dict[Task, Row], fresh: dict[Task, Row], label: str, usable: Sequence[str]
) -> dict[Task, str]:
    """Describe each replication that both have and that differs: where it is, and how."""
    return {
        task: f"in replication {task.first} of setting '{task.setting}' at N = {task.n:,}, for "
        f"{label}, {cause}"
        for task in stored
        if task in fresh and (cause := disagreement(stored[task], fresh[task], label, usable))
    }


def irreproducible(label: str) -> str:
    return (
        f"{label} gives other results each time that a replication is computed, so a change in its "
        "code cannot be noticed. A plugin should draw random numbers only from its argument rng."
    )


def _are_exceptions(differing: Iterable[Task], checked: Iterable[Task]) -> bool:
    """Whether most of each cell's replications agree, as they cannot if the samples changed."""
    cells = [(task.setting, task.n) for task in checked]
    affected = [(task.setting, task.n) for task in differing]
    return all(2 * affected.count(cell) < cells.count(cell) for cell in affected)


def _without_bootstrap(rows: dict[Task, Row]) -> dict[Task, Row]:
    return {
        task: {name: value for name, value in row.items() if ":bootstrap_" not in name}
        for task, row in rows.items()
    }


def _of_built_in(
    stored: dict[Task, Row], fresh: dict[Task, Row], label: str, usable: Sequence[str]
) -> Finding:
    """Judge a built-in estimator whose results differ somewhere."""
    kept = "The stored ones are kept; --overwrite replaces them."
    found = differences(_without_bootstrap(stored), fresh, label, usable)
    if not found:  # other resamples of the same sample estimate the same thing
        caution = f"The fits of {label} come out as stored, but its bootstrap SDs do not. {kept}"
        return Finding(None, [caution])
    example = next(iter(found.values()))
    if not _are_exceptions(found, stored):
        cause = "A release may have corrected the estimator, or a library changed its streams"
        return Finding(f"{example}. {cause}", [])
    # On the edge of having a maximum, rounding or a mended search decides a fit.
    caution = (
        f"Of {len(stored)} stored replications that were computed again, {len(found)} came out "
        f"differently: {example}. {kept}"
    )
    return Finding(None, [caution])


def verify(study: Study, parts: dict[str, list[Part]], running: Engine) -> Finding:
    stored = _chosen(study, parts)
    usable = study.config.report.usable
    fresh = computed(stored, running)
    again = None
    cautions = list[str]()
    is_users_process = is_user_code("process", study.config.process_name)
    for fitter in study.fitters:
        if not (found := differences(stored, fresh, fitter.label, usable)):
            continue
        if is_users_process or is_user_code("estimator", fitter.model.name):
            again = again or computed(stored, running)
            if not differences(fresh, again, fitter.label, usable):
                cause = "The plugin, or something that it imports or reads, has changed"
                return Finding(f"{next(iter(found.values()))}. {cause}", [])
            cautions.append(irreproducible(fitter.label))
            continue
        finding = _of_built_in(stored, fresh, fitter.label, usable)
        if finding.fault:
            return finding
        cautions += finding.cautions
    return Finding(None, cautions)
