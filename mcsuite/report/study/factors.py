"""Tables with the factors down the side and the estimators across."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ...analysis.differences import PAIRED
from ...analysis.factors import SIZE
from ...errors import InputError
from ...measures.measure import Measure, test_size
from ...records import Record
from ..document import (
    MARK,
    Band,
    Numeral,
    Paragraph,
    Phrase,
    ReportTable,
    fixed,
    listed,
    marked,
    percent,
    with_error,
)
from .intervals import (
    adjustment_note,
    critical_note,
    definition_note,
    interval_note,
    law_note,
    mark_note,
    null_note,
    size_note,
)
from .names import truth_text
from .view import View

# With more columns than this, Monte Carlo errors move from the cells to the note.
_COLUMNS_WITH_ERRORS = 4
# With no more cells than this, the parameters share one table.
_FEW_CELLS = 3
_ADJUSTED = "size_adjusted_power"
_COUNTS = {
    "used": "Used",
    "used_se": "With SE",
    "used_interval": "With CI",
    "used_rejection": "Tested",
    "bootstrap_used": "Resampled",
    "relative_precision_used": "Pairs",
}


class _Column(NamedTuple):
    """`source` names the record that a row gives to `show`."""

    group: str
    title: str
    source: tuple[str, str]
    show: Callable[[Record], str]


def _source(view: View, record: Record) -> tuple[str, str]:
    return "" if view.stacks_estimators else record["estimator"], record.get("test", "")


def _figure(
    view: View, key: str, decimals: dict[str, int], errors: bool
) -> Callable[[Record], str]:
    def show(record: Record) -> str:
        error = record[f"{key}_mcse"] if errors else math.nan
        places = view.row_decimals(record, key, decimals[record.get("parameter", "")])
        text = with_error(record[key], error, places)
        return marked(text, record.get(f"{key}_marked", False))

    return show


def _truth(record: Record) -> str:
    return truth_text(record.get("truth", math.nan))


def _count(key: str) -> Callable[[Record], str]:
    def show(row: Record) -> str:
        star = "*" if key == "used" and row.get("wild") else ""
        return Numeral(star + fixed(row[key], 0))

    return show


def _counts(view: View, records: Sequence[Record], measures: Sequence[str]) -> list[str]:
    """List the denominators that are not simply all the replications."""
    if list(measures) == ["failure_rate"]:
        return []
    keys = []
    if any(row["used"] < row["replications"] or row.get("wild") for row in records):
        keys.append("used")
    for key in dict.fromkeys(view.catalogue[measure].denominator for measure in measures):
        if key in _COUNTS and any(r.get(key, 0) not in (0, r["used"]) for r in records):
            keys.append(key)
    return keys


def _columns(
    view: View, records: Sequence[Record], measures: Sequence[str], with_truths: bool
) -> tuple[list[_Column], str]:
    """Make the columns, and the note on their errors and counts."""
    in_order = sorted(records, key=lambda record: view.labels.index(record["estimator"]))
    sources = list(dict.fromkeys(_source(view, record) for record in in_order))
    errors = len(measures) == 1 or len(sources) * len(measures) <= _COLUMNS_WITH_ERRORS
    parameters: dict[str, list[Record]] = {}
    for record in records:
        parameters.setdefault(record.get("parameter", ""), []).append(record)
    decimals = {
        key: {name: view.decimals(rows, key) for name, rows in parameters.items()}
        for key in measures
    }
    columns = []
    counted = dict[str, None]()
    for source in sources:
        group = view.names.estimator(source[0])
        test = source[1]
        of_source = [record for record in records if _source(view, record) == source]
        if with_truths:
            columns.append(_Column(group, "Truth", source, _truth))
        measured = [key for key in measures if any(not math.isnan(row[key]) for row in of_source)]
        # A measure that is asked for keeps its column, even if it is blank.
        for key in measures if view.chosen_measures else measured or measures:
            title = view.names.parameter(test) if test else view.catalogue[key].title
            columns.append(_Column(group, title, source, _figure(view, key, decimals[key], errors)))
        for key in _counts(view, of_source, measures):
            columns.append(_Column(group, _COUNTS[key], source, _count(key)))
            counted[_COUNTS[key]] = None
    note = "Monte Carlo errors are in parentheses."
    if not errors:
        largest = [
            f"{view.catalogue[key].title} {max(known):.2g}"
            for key in measures
            if (known := [e for r in records if not math.isnan(e := r[f"{key}_mcse"])])
        ]
        note = f"Largest Monte Carlo errors: {', '.join(largest) or 'unknown'}."
    if counted:
        note += f" {', '.join(counted)}: the replications behind the figures, where not all."
    if "failure_rate" in measures:
        note += " Failure rates are shares of all replications."
    lacks_truth = any(math.isnan(record.get("truth", 0)) for record in records)
    if lacks_truth and {"bias", "rmse", "coverage"} & set(measures):
        note += " Bias, RMSE and coverage are blank where there is no truth."
    if any(record.get("wild") for record in records):
        note += " * marks wild estimates, which count."
    return columns, note


def _table(
    view: View, title: str, records: Sequence[Record], measures: Sequence[str]
) -> ReportTable:
    """Lay the records out by factor.

    Those that `by` leaves out head blocks of rows: nothing is averaged.
    """
    design = view.design
    names = view.names
    down = view.by or view.varying or [SIZE]
    blocks = [factor for factor in view.varying if factor not in down]
    parameters = list(dict.fromkeys(record.get("parameter", "") for record in records))
    rows: dict[tuple[int, ...], dict[tuple[str, str], Record]] = {}
    for record in records:
        place = design.place(record)
        order = [design.levels[factor].index(place[factor]) for factor in (*blocks, *down)]
        order.insert(len(blocks), parameters.index(record.get("parameter", "")))
        if view.stacks_estimators:
            order.append(view.labels.index(record["estimator"]))
        rows.setdefault(tuple(order), {})[_source(view, record)] = record
    if fixed_levels := {f: level for f, level in view.held.items() if f not in down}:
        title = Phrase(title, " at ", names.place(fixed_levels))
    truths = set(map(_truth, records))
    several = len(parameters) > 1
    by_estimator = any(len({_truth(one) for one in row.values()}) > 1 for row in rows.values())
    has_truths = len(truths) > 1 and not by_estimator
    if len(truths) == 1 and (truth := truths.pop()):
        title = Phrase(title, " (truth ", truth, ")")
    header = ["Parameter"] if several else []
    header += map(names.factor, down)
    if view.stacks_estimators:
        header.append("Estimator")
    if has_truths:
        header.append("Truth")
    columns, note = _columns(view, records, measures, by_estimator)
    groups = [""] * len(header) + [column.group for column in columns]
    table = ReportTable(
        title,
        header + [column.title for column in columns],
        stub=len(header),
        groups=groups if any(groups) else [],
        note=note,
        aligned=True,
    )
    heading: dict[str, str] = {}
    for _, row in sorted(rows.items()):
        first = next(iter(row.values()))
        place = design.place(first)
        block = {factor: place[factor] for factor in blocks}
        if block != heading:
            heading = block
            table.rows.append(Band(names.place(heading)))
        line = [names.parameter(first["parameter"])] if several else []
        line += [names.level(factor, place[factor]) for factor in down]
        if view.stacks_estimators:
            line.append(names.estimator(first["estimator"]))
        if has_truths:
            line.append(_truth(first))
        table.rows.append(
            line + [c.show(row[c.source]) if c.source in row else "" for c in columns]
        )
    return table


def _by_parameter(
    view: View, records: Sequence[Record], parameters: Sequence[str]
) -> Iterator[tuple[list[str], list[Record], list[str]]]:
    """List the parameters, records and measures of each table."""
    tables: dict[object, tuple[list[str], list[Record], list[str]]] = {}
    for parameter in parameters:
        if of_parameter := view.among(records, parameter):
            measures = view.measures(of_parameter)
            key = tuple(measures) if len(view.cells) <= _FEW_CELLS else parameter
            shown, rows, _ = tables.setdefault(key, ([], [], measures))
            shown.append(parameter)
            rows += of_parameter
    yield from tables.values()


def _within_a_sentence(measure: Measure) -> str:
    title = measure.title
    return title if measure.reads or not title[1:2].islower() else title[0].lower() + title[1:]


def _title(view: View, measures: Sequence[str], parameters: Sequence[str]) -> str:
    first, *rest = (view.catalogue[key] for key in measures)
    what = listed([first.title, *map(_within_a_sentence, rest)], " and ")
    return Phrase(what, " of ", view.names.parameter(*parameters)) if len(parameters) == 1 else what


def overview_tables(view: View) -> Iterator[ReportTable | Paragraph]:
    level = view.analysis.levels[0]
    for parameters, records, measures in _by_parameter(
        view, view.analysis.summary, view.of_interest
    ):
        table = _table(view, _title(view, measures, parameters), records, measures)
        table.key = "-".join(["overview", *parameters[: len(parameters) == 1]])
        if "rejection" in measures:
            table.note += (
                f" {null_note(view, parameters)[:-1]}, at the {percent(test_size(level))} level."
            )
        if {"coverage", "bias_eliminated_coverage", "interval_width"} & set(measures):
            table.note += interval_note(view, parameters, f"{percent(level)} intervals")
        table.note += critical_note(view, records, measures) + definition_note(view, measures)
        if "relative_precision" in measures:
            table.note += (
                f" Precision is relative to {view.names.estimator(view.analysis.reference)}."
            )
        if _ADJUSTED in measures:
            table.note += adjustment_note(view, records)
        table.note += mark_note(measures)
        yield table


def rejection_tables(view: View) -> Iterator[ReportTable]:
    if not (records := view.among(view.analysis.tests)):
        return
    size = percent(test_size(view.analysis.levels[0]))
    table = _table(view, f"Rejection rates of tests at the {size} level", records, ["rejection"])
    table.note += law_note(view, records) + size_note(records)
    table.key = "rejections"
    yield table
    adjusted = [row for row in records if not math.isnan(row[_ADJUSTED])]
    if adjusted and _ADJUSTED in view.chosen_measures:
        table = _table(
            view, f"Size-adjusted power of tests at the {size} level", adjusted, [_ADJUSTED]
        )
        table.note += adjustment_note(view, adjusted)
        table.key = "size-adjusted-power"
        yield table


def difference_tables(view: View) -> Iterator[ReportTable | Paragraph]:
    if unpaired := [key for key in view.chosen_measures if key not in PAIRED]:
        if view.is_paired:
            raise InputError(
                f"{unpaired[0]} has no paired difference; these do: {', '.join(PAIRED)}"
            )
        yield Paragraph(f"{unpaired[0]} has no paired difference; these do: {', '.join(PAIRED)}.")
        return
    versus = view.names.estimator(view.versus)
    tables = list(_by_parameter(view, view.differences, view.of_interest))
    if not tables:
        yield Paragraph(f"No other estimator shares one of the shown parameters with {versus}.")
    for parameters, records, measures in tables:
        for key in measures:
            title = Phrase(_title(view, [key], parameters), ", minus that of ", versus)
            table = _table(view, title, records, [key])
            table.key = "-".join(["differences", key, *parameters[: len(parameters) == 1]])
            table.note += (
                " Differences are paired, on the replications that have both estimates. "
                f"{MARK} marks one that differs from zero at the 5% level."
            )
            yield table
