"""Check that this program gives the replications that a folder holds, by computing a few again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from ...plugins.fingerprints import is_user_code
from ..config.cells import BOOTSTRAP, FITS, Cell, Output
from ..config.plan import Study
from ..replications.task import Result, Task
from ..storage.doubts import TIMEOUT, Doubts
from ..storage.parts import Part, Parts, open_parquet
from ..workers.engines import Engine
from .agreement import Row, added_inference, disagreement, row_of

# A replication: its setting, N and number.
Spot = tuple[str, int, int]
Rows = dict[Spot, Row]
Item = TypeVar("Item")
_MOST_SETTINGS = 12
_PER_CELL = 6
# Users' fits may be slow, so cells share about this many replications.
_OF_USER_CODE = 12


class Finding(NamedTuple):
    """`fault` is a reason to refuse. `cautions`, by label, are not, but belong in every report."""

    fault: str | None
    cautions: dict[str, str]
    label: str = ""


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


def _row_in(table: Any, label: str) -> Row:
    return row_of(table.to_pydict(), label)


def stored_row(parts: Iterable[Part], replication: int, label: str) -> Row:
    """Give no values at all if the replication is not stored."""
    for part in parts:
        alone = part._replace(first=replication, last=replication)
        if part.first <= replication <= part.last and (table := alone.table()) is not None:
            return _row_in(table, label)
    return {}


def computed(outputs: dict[Spot, list[Output]], draws: int, running: Engine) -> Rows:
    rows: Rows = {spot: {} for spot in outputs}

    def keep(task: Task, result: Result) -> None:
        for (output, *_), data in result.files.items():
            rows[*task.place, task.first] |= _row_in(open_parquet(data).read(), output.name)

    tasks = [Task((s, n), k, k, tuple(wanted), draws) for (s, n, k), wanted in outputs.items()]
    running.run(tasks, keep)
    return rows


def _trusted_rows(parts: list[Part], label: str, count: int, doubts: Doubts) -> dict[int, Row]:
    """Read some rows from all over a cell, but none that is damaged or will be computed again."""
    runs = [run for part in _spread(parts, count) for run in doubts.trusted(part) or ()]
    numbers = _spread(sorted({k for run in runs for k in range(run.first, run.last + 1)}), count)
    rows = {number: stored_row(runs, number, label) for number in numbers}
    # Computing a timeout again would take long, and show nothing.
    finished = [number for number in rows if TIMEOUT not in rows[number].values()]
    return {number: rows[number] for number in finished or numbers[:1]}


def _chosen(study: Study, parts: Parts) -> tuple[Rows, dict[Spot, list[Output]]]:
    """Choose the stored fits to compute again, one of each estimator with its bootstrap."""
    rows: Rows = defaultdict(dict)
    outputs: dict[Spot, list[Output]] = defaultdict(list)
    doubts = Doubts(study.config.timeout, old_errors=True)
    for label in (fitter.label for fitter in study.fitters):
        fits, resamples = Output(FITS, label), Output(BOOTSTRAP, label)
        cells = sampled_cells([cell for cell in study.cells if parts.get(cell.keys[fits])])
        count = _PER_CELL
        if study.code and cells:
            count = max(2, min(count, _OF_USER_CODE // len(cells)))
        is_first = True
        for cell in cells:
            for number, row in _trusted_rows(parts[cell.keys[fits]], label, count, doubts).items():
                spot = (*cell.place, number)
                rows[spot] |= row
                outputs[spot].append(fits)
                bootstraps = parts.get(cell.keys.get(resamples, ""), ()) if is_first else ()
                if resampled := stored_row(bootstraps, number, label):
                    rows[spot] = resampled | rows[spot]
                    outputs[spot].append(resamples)
                is_first = False
    return rows, outputs


def differences(stored: Rows, fresh: Rows, label: str, usable: Sequence[str]) -> dict[Spot, str]:
    """Describe each fit that both have and that differs: where it is, and how."""
    found = {}
    for spot, row in stored.items():
        is_in_both = f"{label}:status" in row.keys() & fresh.get(spot, {})
        if is_in_both and (cause := disagreement(row, fresh[spot], label, usable)):
            setting, n, number = spot
            where = f"in replication {number} of setting '{setting}' at N = {n:,}"
            found[spot] = f"{where}, for {label}, {cause}"
    return found


def irreproducible(label: str) -> str:
    return (
        f"{label} gives other results each time that a replication is computed, so a change in its "
        "code cannot be noticed. A plugin should draw random numbers only from its argument rng."
    )


def _are_exceptions(differing: Iterable[Spot], checked: Iterable[Spot]) -> bool:
    """Whether most of each cell's replications agree, as they cannot if the samples changed."""
    cells = [spot[:2] for spot in checked]
    affected = [spot[:2] for spot in differing]
    return all(2 * affected.count(cell) < cells.count(cell) for cell in affected)


def _of_built_in(stored: Rows, fresh: Rows, label: str, usable: Sequence[str]) -> Finding:
    """Judge a built-in estimator whose results differ somewhere."""
    kept = f"The stored ones are kept; --recompute {label} replaces them."
    fits = {
        spot: {name: value for name, value in row.items() if ":bootstrap_" not in name}
        for spot, row in stored.items()
        if f"{label}:status" in row
    }
    if not (found := differences(fits, fresh, label, usable)):
        # Other resamples of the same sample estimate the same thing.
        caution = f"The fits of {label} come out as stored, but its bootstrap SDs do not. {kept}"
        return Finding(None, {label: caution})
    example = next(iter(found.values()))
    if not _are_exceptions(found, fits):
        cause = "A release may have corrected the estimator, or a library changed its streams"
        return Finding(f"{example}. {cause}", {}, label)
    # On the edge of having a maximum, rounding or a mended search decides a fit.
    caution = (
        f"Of {len(fits)} stored replications that were computed again, {len(found)} came out "
        f"differently: {example}. {kept}"
    )
    return Finding(None, {label: caution})


def _additions(study: Study, stored: Rows, fresh: Rows) -> Iterator[tuple[str, str]]:
    """Warn of each plugin that now states more. A later release may read more of its result."""
    for label in (fitter.label for fitter in study.fitters if fitter.model.is_plugin):
        found = (added_inference(stored[spot], fresh[spot], label) for spot in stored)
        if added := next(filter(None, found), None):
            remedy = f"--recompute {label} replaces them"
            yield label, f"{label} now gives {added}, which stored replications lack; {remedy}."


def verify(study: Study, parts: Parts, running: Engine) -> Finding:
    stored, outputs = _chosen(study, parts)
    usable = study.config.report.usable
    draws = study.config.bootstrap.draws if study.config.bootstrap else 0
    fresh = computed(outputs, draws, running)
    again = None
    cautions = dict(_additions(study, stored, fresh))
    is_users_process = is_user_code("process", study.config.process_name)
    for fitter in study.fitters:
        if not (found := differences(stored, fresh, fitter.label, usable)):
            continue
        if is_users_process or is_user_code("estimator", fitter.model.name):
            again = again or computed(outputs, draws, running)
            if not differences(fresh, again, fitter.label, usable):
                cause = (
                    "Something that the plugin imports or reads has changed, or the order of its "
                    "data's columns"
                )
                return Finding(f"{next(iter(found.values()))}. {cause}", {}, fitter.label)
            cautions[fitter.label] = irreproducible(fitter.label)
            continue
        finding = _of_built_in(stored, fresh, fitter.label, usable)
        if finding.fault:
            return finding
        cautions |= finding.cautions
    return Finding(None, cautions)
