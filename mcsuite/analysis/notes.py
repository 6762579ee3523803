"""The warnings that head every report of a study."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ..errors import unknown
from ..records import Record
from ..study.config.labels import by_kind
from .cells import CellReader

_MOST_LISTED = 5
# Fits at a lower maximum are a warning from this share of those checked, or so many in one cell.
_WORRYING_SHARE = 0.05
_WORRYING_COUNT = 3


def _listed(items: Sequence[str]) -> str:
    rest = [f"and {len(items) - _MOST_LISTED} more cells"] if len(items) > _MOST_LISTED else []
    return "; ".join([*items[:_MOST_LISTED], *rest])


def _where(cell: Record) -> str:
    return f"{cell['setting']} at N = {cell['n']:,}"


def _with_counts(cells: Iterable[Record]) -> str:
    return _listed([f"{_where(cell)} has {cell['replications']:,}" for cell in cells])


def of_gaps(study: CellReader, machine_faults: int) -> Iterator[str]:
    index, shards = study.manifest.get("shard", (1, 1))
    remedy = "Run the study again to finish it."
    if shards > 1:
        remedy = f"This is shard {index} of {shards}."
    if short := [cell for cell in study.cells if cell["replications"] < cell["planned"]]:
        missing = sum(cell["planned"] - cell["replications"] for cell in short)
        yield (
            f"The run is incomplete: {missing:,} replications are missing ({_with_counts(short)}). "
            f"The figures use those that exist. {remedy}"
        )
    behind = Counter[str]()
    for cell in study.cells:
        behind.update({label: cell["replications"] - k for label, k in cell["counts"].items()})
    lacks = [f"{label} lacks {count:,} fit(s)" for label, count in behind.items() if count]
    if not (short or lacks):
        lacks = [f"{what} is unfinished" for what in study.unfinished()]
    if lacks:
        yield f"The run is incomplete: {', '.join(lacks)}. {remedy}"
    if damaged := sum(cell["damaged_parts"] for cell in study.cells):
        yield f"{damaged} stored part(s) are damaged and were not read."
    if machine_faults:
        yield (
            f"{machine_faults:,} stored failure(s) are faults of the machine, not of the data. Run "
            "the study again to compute them."
        )
    if capped := [cell for cell in study.cells if cell.get("precision_met") is False]:
        yield f"Some cells reached the cap before the target precision: {_with_counts(capped)}."


def of_layout(study: CellReader, rows: Iterable[Record]) -> Iterator[str]:
    """Name what the config labels or lays out, and the study lacks."""
    known = {
        "estimators": set(study.names),
        "parameters": {row.get("test") or row["parameter"] for row in rows},
        "factors": {*study.design.levels, "N"},
        "settings": {cell["setting"] for cell in study.cells}.union(*study.design.levels.values()),
    }
    known[""] = set(study.measures).union(*known.values())
    for key, names in (
        ("labels", by_kind(study.options["labels"])),
        ("by", [("factors", name) for name in study.options["by"]]),
    ):
        if unmatched := [name for kind, name in names if name not in known[kind]]:
            yield f"report.{key} names {', '.join(unmatched)}, which the study lacks."


def of_names(
    study: CellReader, summary: Sequence[Record], extras: Iterable[Record]
) -> Iterator[str]:
    """Name what matches no parameter. A plugin's names are known only once it has run."""
    estimated = dict.fromkeys(row["parameter"] for row in summary if row["used"])
    named = {name: None for cell in study.cells for name in cell["null"]}
    for cell in study.cells:
        if isinstance(study.config["dgp"], dict) and study.manifest["code"]:
            named |= dict.fromkeys([*cell["truth"], *cell["own_truths"]])
        for entry in cell["estimators"].values():
            named |= dict.fromkeys(entry.get("truth", ()))
    reported = {row["parameter"] for row in summary}
    if estimated and (unmatched := [name for name in named if name not in reported]):
        hint = unknown("parameter", unmatched[0], estimated).partition("; ")[2]
        yield f"The config names {', '.join(unmatched)}, which no estimator reports; {hint}"
    if strays := sorted(study.unknown_names - {row["name"] for row in extras}):
        yield f"report.define names {', '.join(strays)}, which is no number of the study."


def of_unmatched(study: CellReader, summary: Sequence[Record]) -> Iterator[str]:
    """Name each plugin that the tables would leave out, for how it spells its parameters."""
    judged = {row["parameter"]: None for row in summary if not math.isnan(row["truth"])}
    for label, name in study.names.items():
        own = {
            row["parameter"]: None for row in summary if row["estimator"] == label and row["used"]
        }
        is_plugin = f"estimator {name}" in study.manifest["code"]
        if is_plugin and judged and own and judged.keys().isdisjoint(own):
            yield (
                f"{label} reports {', '.join([*own][:_MOST_LISTED])}, and none of the parameters "
                f"that have a truth, such as {next(iter(judged))}. Rename them in the plugin, or "
                "show them with --parameter."
            )


def of_tests(
    missing: Iterable[Record], tests: Sequence[Record], summary: Sequence[Record]
) -> Iterator[str]:
    """Name the tests and the derived parameters that no fit has, with the cause."""
    had = {(row["estimator"], row["test"]) for row in tests if row["used"]}
    had |= {(row["estimator"], row["parameter"]) for row in summary if row["used"]}
    causes = {
        (row["estimator"], row["name"]): row["message"]
        for row in missing
        if row["kind"] in ("test", "estimate")
        and row["name"].startswith(("wald: ", "lr: ", "derived."))
    }
    for (label, name), message in causes.items():
        if (label, name) not in had:
            yield f"No fit of {label} has '{name}'. {message}"


def search_findings(rows: Sequence[Record]) -> Iterator[tuple[str, bool]]:
    """Say what the search found of each estimator's fits, and whether that is a warning."""
    for label in dict.fromkeys(row["estimator"] for row in rows):
        of_label = [row for row in rows if row["estimator"] == label and row["checked"]]
        if not (checked := sum(row["checked"] for row in of_label)):
            continue
        opening = (
            f"{label} climbs from one start. Of {checked:,} converged fits that the search checked"
        )
        if not (lower := sum(row["lower"] for row in of_label)):
            yield f"{opening}, none was at a lower maximum.", False
            continue
        worst = max(of_label, key=lambda row: row["lower"])
        share = lower / checked
        yield (
            (
                f"{opening}, {lower:,} ({share:.0%}) had stopped at a lower local "
                f"maximum; most in {_where(worst)} ({worst['lower']} of {worst['checked']}, "
                f"such as replication {worst['first_replication']}). The option search: true "
                "gives the ML estimates."
            ),
            share > _WORRYING_SHARE or worst["lower"] >= _WORRYING_COUNT,
        )
