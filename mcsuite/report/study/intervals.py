"""Which intervals and null values a study's rates rest on, and those rates at several levels."""

from collections.abc import Collection, Iterator, Sequence

from ...analysis.intervals import INTERVAL_KINDS
from ...measures.measure import test_size
from ...records import Record
from ..document import MARK, Band, Phrase, ReportTable, fixed, percent, with_error
from .view import View


def interval_note(view: View, parameters: Sequence[str], opening: str = "") -> str:
    """Such as: Intervals: Student's t on the fit's degrees of freedom (ols)."""
    labels: dict[str, dict[str, None]] = {}
    for (setting, _, label, parameter), row in view.rows.items():
        if row["used_interval"] and parameter in parameters and setting in view.settings:
            labels.setdefault(row["interval"], {})[view.names.estimator(label)] = None
    kinds = [
        f"{INTERVAL_KINDS[kind]} ({', '.join(labels[kind])})"
        for kind in INTERVAL_KINDS
        if kind in labels
    ]
    if opening and len(labels) == 1:
        kinds = [INTERVAL_KINDS[kind] for kind in labels]
    note = f" {opening or 'Intervals'}: {'; '.join(kinds)}." if kinds else ""
    if old := [
        label for label in view.labels if label not in view.analysis.manifest.get("intervals", ())
    ]:
        note += f" The fits of {', '.join(old)} were stored in format 1, which has no other kind."
    return note


def null_note(view: View, parameters: Collection[str] = ()) -> str:
    shown = parameters or view.parameters
    stated = view.analysis.options["null"]
    nulls = [f"{view.names.parameter(name)} = {stated[name]:g}" for name in shown if name in stated]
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
