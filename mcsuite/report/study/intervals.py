"""Which intervals and null values a study's rates rest on, and those rates at several levels."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

from ...analysis.intervals import INTERVAL_KINDS
from ...measures.measure import test_size
from ...records import Record
from ..document import MARK, Band, Phrase, ReportTable, fixed, percent, with_error
from .view import View

_CRITICAL_VALUES = {
    "normal": "the normal law's",
    "t": "Student's t on the fit's degrees of freedom",
    "transformed": "for a bounded parameter such as σ, the normal law's on a scale without bounds",
    "own": "those behind the estimator's own interval",
    "p": "those behind the estimator's own p-value",
}


def interval_note(view: View, parameters: Sequence[str], opening: str = "") -> str:
    """Such as: Intervals: Student's t on the fit's degrees of freedom (ols)."""
    rows = [row for row in view.among(view.rows.values()) if row["parameter"] in parameters]
    labels: dict[str, dict[str, None]] = {}
    for row in rows:
        if row["used_interval"]:
            labels.setdefault(row["interval"], {})[view.names.estimator(row["estimator"])] = None
    kinds = [
        f"{INTERVAL_KINDS[kind]} ({', '.join(labels[kind])})"
        for kind in INTERVAL_KINDS
        if kind in labels
    ]
    if opening and len(labels) == 1:
        kinds = [INTERVAL_KINDS[kind] for kind in labels]
    note = f" {opening or 'Intervals'}: {'; '.join(kinds)}." if kinds else ""
    if empty := sum(row["empty_sets"] for row in rows):
        note += f" {empty:,} confidence set(s) are empty: each is a miss, and has no width."
    if unbounded := sum(row["unbounded_sets"] for row in rows):
        note += f" {unbounded:,} confidence set(s) are unbounded."
    if old := [label for label in view.labels if not view.analysis.rule(label)]:
        note += f" The fits of {', '.join(old)} were stored in format 1, which has no other kind."
    return note


def _by_kind(view: View, kinds: Iterable[tuple[str, str]]) -> str:
    """List each kind with the labels that have it, unless all have the same."""
    labels: dict[str, dict[str, None]] = {}
    for kind, label in kinds:
        labels.setdefault(kind, {})[view.names.estimator(label)] = None
    if len(labels) == 1:
        return next(iter(labels))
    return "; ".join(f"{kind} ({', '.join(names)})" for kind, names in labels.items())


def critical_note(view: View, rows: Iterable[Record], measures: Collection[str]) -> str:
    """Name the critical values behind the rejection of a parameter's null."""
    kinds = _by_kind(
        view,
        (
            (
                _CRITICAL_VALUES["p" if row["rejects_by"] == "p-value" else row["interval"]],
                row["estimator"],
            )
            for row in rows
            if row["used_rejection"]
        ),
    )
    return f" Critical values: {kinds}." if kinds and "rejection" in measures else ""


def law_note(view: View, tests: Iterable[Record]) -> str:
    """Name the laws against which the tests of a config's restrictions are judged."""
    entries = {entry["label"]: entry for entry in view.analysis.config["estimators"]}
    with_df = {row["estimator"] for row in view.rows.values() if row["interval"] == "t"}

    def law(test: str, label: str) -> str:
        if test.startswith("lr: "):
            return "χ² for LR tests"
        if str(entries[label].get("se")).startswith("wild"):
            return "the wild bootstrap's for Wald tests"
        if label in with_df or entries[label].get("critical_df") not in (None, "normal"):
            return "F on the fit's degrees of freedom for Wald tests"
        return "χ² for Wald tests"

    asked = [
        (row["test"], row["estimator"])
        for row in tests
        if row["test"].startswith(("wald: ", "lr: "))
    ]
    kinds = _by_kind(view, ((law(test, label), label) for test, label in asked))
    return f" Critical values: {kinds}." if kinds else ""


def adjustment_note(view: View, rows: Iterable[Record]) -> str:
    cell = "in which the null is true"
    if levels := view.analysis.options["size_at"]:
        named = ", ".join(f"{factor} = {level}" for factor, level in levels.items())
        cell = f"with {named}, in which the null is taken to be true"
    note = f" Size-adjusted power takes its critical value from the cell {cell}."
    if any(math.isnan(row["size_adjusted_power"]) for row in rows):
        note += " It is blank without one such cell (see report.size_at), or without p-values."
    return note


def definition_note(view: View, measures: Iterable[str]) -> str:
    defined = view.analysis.options["define"]
    return "".join(f" {view.catalogue[k].title} is {defined[k]}." for k in measures if k in defined)


def null_note(view: View, parameters: Collection[str] = ()) -> str:
    shown = parameters or view.parameters
    typed = view.analysis.options["null"]
    nulls = []
    for name in shown:
        values = {cell["null"][name] for cell in view.cells if name in cell["null"]}
        if values:
            value = f"{values.pop():g}" if len(values) == 1 else typed.get(name, "its null")
            nulls.append(f"{view.names.parameter(name)} = {value}")
    if len(nulls) < len(shown) or not shown:
        nulls.append("a zero parameter")
    return f"Rejection is that of {', or of '.join(nulls)}."


def mark_note(measures: Collection[str]) -> str:
    rates = {"coverage": "coverage", "rejection": "size (rejection of a true null)"}
    shown = " or ".join(text for key, text in rates.items() if key in measures)
    marks = []
    if "bias" in measures:
        marks.append("bias that differs from zero at the 5% level")
    if shown:
        marks.append(f"{shown} outside its 95% Monte Carlo band")
    return f" {MARK} marks {', and '.join(marks)}." if marks else ""


def size_note(tests: Sequence[Record]) -> str:
    note = f" {MARK} marks a size outside its 95% Monte Carlo band, which is judged where ρ = 0."
    return note * any(row["is_size"] for row in tests)


def level_tables(view: View, parameters: Sequence[str] = ()) -> Iterator[ReportTable]:
    levels = view.analysis.levels
    if len(levels) < 2:
        return
    columns = [("coverage", level, f"Coverage {percent(level)}") for level in levels]
    columns += [("rejection", level, f"Rejection {percent(test_size(level))}") for level in levels]
    table = ReportTable(
        "At each level", ["N", "Estimator", *(title for *_, title in columns)], stub=2
    )
    table.note = f"{null_note(view)} An estimator's own intervals count at their one level."
    shown = [
        row for row in view.rows.values() if row["parameter"] in (parameters or view.parameters)
    ]
    table.note += critical_note(view, shown, ["rejection"])
    bands: dict[str, list[list[str]]] = {}
    for row in (*view.analysis.summary, *view.analysis.tests):
        if row["setting"] in view.settings and (
            "test" in row or row["parameter"] in (parameters or view.parameters)
        ):
            figures = [
                with_error(
                    row[key][f"{level:g}"], row[f"{key}_mcse"][f"{level:g}"], view.digits_or(3)
                )
                if (key := f"{measure}_by_level") in row
                else fixed(None)
                for measure, level, _ in columns
            ]
            what = view.names.parameter(row.get("test") or row["parameter"])
            band: str = Phrase("Setting ", view.names.setting(row["setting"]), ", ", what)
            bands.setdefault(band, []).append(
                [fixed(row["n"], 0), view.names.estimator(row["estimator"]), *figures]
            )
    for band, rows in bands.items():
        table.rows += [Band(band), *rows]
    if table.rows:
        yield table
