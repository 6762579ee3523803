"""Fits side by side, as a journal prints them: one row a term, with the errors below."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from ...core.parameters import split_name, untagged
from ...core.statuses import CONVERGED
from ...errors import InputError
from ...inference.summary import FitSummary, TermPart
from ...records import Record
from ..document import Band, Document, Numeral, Remark, ReportTable
from .foot import foot
from .summary import further_tables, margins_title, place_text
from .terms import INTERCEPT, Line, Naming, chosen, spellings_of

_STARS = (0.1, 0.05, 0.01)
_USUAL_DIGITS = 3
_MOST_DEFAULT_DIGITS = 6
_MOST_DIGITS = 10
_BANDS = {"selection": "Selection equation", "scale": "Equation of log σ", "errors": "Errors"}
_BANDS |= {"effect": "Average effects", "derived": "Functions of the parameters"}
_ORDER = {"": 0, _BANDS["errors"]: 2, _BANDS["effect"]: 3, _BANDS["derived"]: 4}


@dataclass(frozen=True)
class Layout:
    """What a user chooses of the table. `rows` are further ones, with a value for each column."""

    stars: bool = False
    digits: int | None = None
    keep: Sequence[str] = ()
    drop: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    rows: Mapping[str, Sequence[object]] = field(default_factory=dict)
    title: str = ""

    def __post_init__(self) -> None:
        if self.digits is not None and self.digits not in range(_MOST_DIGITS + 1):
            raise InputError(f"digits is 0 to {_MOST_DIGITS}, not {self.digits}")


class _Entry(NamedTuple):
    """A figure, with its own names and those of the factor and the equation that it is in."""

    row: Record
    own_names: list[str]
    wider_names: list[str]


def _entry(row: Record, line: Line, names: list[str], block: str) -> tuple[Line, _Entry]:
    wider = [block, untagged(block)]
    if len(line.parts) == 1:
        wider += spellings_of(*line.parts)
    return line, _Entry(row, names, list(filter(None, wider)))


def _coefficients(summary: FitSummary, main: str) -> Iterator[tuple[Line, _Entry]]:
    record = summary.record
    untestable = {parameter.name for parameter in summary.parameters if parameter.null is None}
    ratios = {row["parameter"]: row for row in record.get("odds_ratios", ())}
    for row in record["parameters"]:
        name = row["parameter"]
        block, term = split_name(name)
        is_slope = block in ("outcome", "selection") and term != INTERCEPT  # as of a plugin
        parts = summary.terms.get(name, (TermPart(term),) if is_slope else ())
        band = (
            ""
            if block == main
            else _BANDS.get(block, block[:1].upper() + block[1:].replace("[", " ["))
        )
        row = ratios.get(name, row) | ({"p": math.nan} if name in untestable else {})
        yield _entry(row, Line(band, parts, "" if parts else term), [name, term], block)


def _margins(summary: FitSummary, naming: Naming) -> Iterator[tuple[Line, _Entry]]:
    for row in summary.record.get("margins", ()):
        name = row["parameter"]
        part = TermPart(name, is_column=not row["change"].startswith("from false"))
        if level := re.fullmatch(r"(.+?)\[T\.(.*)\]", name, re.DOTALL):
            base = row["change"].removeprefix("from ").partition(", ")[0]
            part = TermPart(level[1], level[2], base)
        line = Line(
            "",
            () if row["change"].startswith("level") else (part,),
            "",
            place_text(naming.with_places(row)),
        )
        yield _entry(row, line, [name] if line.parts else [], "")


def _derived(summary: FitSummary) -> Iterator[tuple[Line, _Entry]]:
    for row in summary.record.get("derived", ()):
        name = row["parameter"]
        yield _entry(row, Line(_BANDS["derived"], (), name), [name], "derived")


def _columns(summaries: Sequence[FitSummary], naming: Naming) -> list[dict[Line, _Entry]]:
    """Give each fit's figures by line. Its main equation's stand at the top, under no heading.

    But a Probit of who is selected stands beside the selection equations of the others.
    """
    rules = {s.responses.get("selection") for s in summaries if s.main == "outcome"} - {None}
    columns = []
    for summary in summaries:
        is_a_rule = summary.main == "selection" and summary.responses.get("selection") in rules
        main = "outcome" if is_a_rule else summary.main
        # Beside margins, a fit that has failed shows nothing.
        has_margins = "margins" in summary.record or (
            summary.record["status"] != CONVERGED and any("margins" in s.record for s in summaries)
        )
        figures = _margins(summary, naming) if has_margins else _coefficients(summary, main)
        columns.append(dict(figures) | dict(_derived(summary)))
    return columns


def _default_digits(rows: Iterable[Record]) -> int:
    """Take the fewest that leave no standard error at zero."""
    errors = (row["se"] for row in rows if row["se"] > 0)
    needed = (-math.floor(math.log10(error)) for error in errors if math.isfinite(error))
    return max([_USUAL_DIGITS, *(digits for digits in needed if digits <= _MOST_DEFAULT_DIGITS)])


def _figure(digits: int, value: float | None, *, never_zero: bool = False) -> Numeral:
    if value is None or math.isnan(value):
        return Numeral("")
    is_erased = never_zero and 0 < abs(value) < 10.0**-digits / 2
    return Numeral(f"{value:.1e}" if is_erased or abs(value) >= 1e10 else f"{value:z.{digits}f}")


def _figure_rows(name: str, rows: Sequence[Record], digits: int, layout: Layout) -> list[list[str]]:
    estimates: list[str] = []
    errors: list[str] = []
    for row in rows:
        is_tiny = layout.digits is None and 0 < row.get("se", 1) < 10.0**-digits / 2
        stars = sum(row.get("p", math.nan) < size for size in _STARS) if layout.stars else 0
        estimate = _figure(digits, row.get("estimate"), never_zero=is_tiny)
        estimates.append(Numeral(estimate + "*" * stars) if estimate or not row else "n/a")
        error = _figure(digits, row.get("se"), never_zero=is_tiny)
        errors.append(Numeral(error and f"({error})"))
    return [[name, *estimates], ["", *errors]] if any(errors) else [[name, *estimates]]


def _added_rows(
    rows: Mapping[str, Sequence[object]], count: int, digits: int
) -> Iterator[list[str]]:
    for title, values in rows.items():
        if len(values) not in (1, count):
            raise InputError(f"the row '{title}' has {len(values)} values, for {count} columns")
        cells = [
            _figure(digits, value)
            if isinstance(value, float)
            else ""
            if value is None
            else str(value)
            for value in values
        ]
        yield [str(title), *(cells * count)[:count]]


def _notes(
    columns: Mapping[str, FitSummary], lines: Sequence[Line], naming: Naming, stars: bool
) -> Iterator[str]:
    yield "Standard errors are in parentheses."
    if stars:
        yield ", ".join(f"{'*' * count} p < {size:g}" for count, size in enumerate(_STARS, 1)) + "."
    if in_odds := [
        label for label, summary in columns.items() if summary.record.get("odds_ratios")
    ]:
        yield f"Odds ratios stand in place of the logit's coefficients in: {', '.join(in_odds)}."
    bases = {
        naming.part(part._replace(level=part.base), False): None
        for line in lines
        for part in line.parts
        if part.base is not None
    }
    if bases:
        yield f"Base levels are {'; '.join(bases)}."


def _kind_of_figures(record: Record) -> str:
    if "margins" in record or record["status"] != CONVERGED:
        return margins_title(record["margins"]) if record.get("margins") else ""
    return "Odds ratios" if record.get("odds_ratios") else "Estimates"


def _outcome(summary: FitSummary) -> str:
    """Name what the column's figures are of, which need not be the outcome as it was fitted."""
    first = next(iter(summary.record.get("margins") or [{}]))
    of_rule = first.get("prediction") in ("probability", "index", "mills")
    equation = "selection" if of_rule and summary.responses.get("selection") else summary.main
    outcome = summary.responses.get(equation) or ""
    if first.get("retransform"):
        return re.sub(r"log(?:1p)?\((.*?)(?: \+ [\d.]+)?\)", r"\1", outcome)
    return outcome


def _margin_notes(
    labels: Sequence[str], figures: Mapping[Line, Sequence[Record]], names: Mapping[Line, str]
) -> Iterator[str]:
    """Give each note once, with the rows and the columns that it is about."""
    places: dict[str, list[tuple[str, str]]] = {}
    for line, rows in figures.items():
        for label, row in zip(labels, rows, strict=True):
            if row.get("note"):
                places.setdefault(row["note"], []).append((names[line], label))
    for note, pairs in places.items():
        terms, columns = ("; ".join(dict.fromkeys(side)) for side in zip(*pairs, strict=True))
        yield f"{terms} (in {columns}): {note}"


def _table(summaries: Mapping[str, FitSummary], layout: Layout, naming: Naming) -> ReportTable:
    fits = list(summaries.values())
    columns = _columns(fits, naming)
    own: dict[Line, list[str]] = {}
    wider: dict[Line, list[str]] = {}
    for line, entry in (pair for column in columns for pair in column.items()):
        own.setdefault(line, []).extend(entry.own_names)
        wider.setdefault(line, []).extend([*entry.own_names[::-1], *entry.wider_names])
    kinds = [_kind_of_figures(summary.record) for summary in fits]
    decimals = min(_USUAL_DIGITS if layout.digits is None else layout.digits, _USUAL_DIGITS)
    below, notes, drop = foot(fits, naming, partial(_figure, decimals), kinds, layout.drop)
    asked = ["derived"] if layout.keep and any("derived" in s.record for s in fits) else []
    lines = chosen(wider, [*layout.keep, *asked], drop)
    bases = {(part.text, part.base) for line in lines for part in line.parts if part.base}
    two_bases = {text for text, base in bases if any(t == text and b != base for t, b in bases)}
    names = {line: naming.line(line, spellings, two_bases) for line, spellings in own.items()}
    figures = {line: [c[line].row if line in c else {} for c in columns] for line in lines}
    shown = [row for rows in figures.values() for row in rows if row]
    digits = _default_digits(shown) if layout.digits is None else layout.digits

    header = ["", *(naming.label(label) or label for label in summaries)]
    titles = set(filter(None, kinds))
    title = layout.title or (titles.pop() if len(titles) == 1 else "Estimates")
    table = ReportTable(title, header, aligned=True, sortable=False)
    outcomes = ["", *(naming.expression(_outcome(summary)) for summary in fits)]
    table.groups = outcomes if any(outcomes) else []
    for band in sorted(
        dict.fromkeys(line.band for line in own), key=lambda band: _ORDER.get(band, 1)
    ):
        if band and any(line.band == band for line in lines):
            table.rows.append(Band(naming.label(band) or band))
        for line in (line for line in lines if line.band == band):
            table.rows += _figure_rows(names[line] or "All", figures[line], digits, layout)
    table.rows += [Band(""), *_added_rows(layout.rows, len(fits), digits), *below]
    notes += _margin_notes(list(summaries), figures, names)
    table.note = " ".join([*_notes(summaries, lines, naming, layout.stars), *notes])
    return table


def paper_document(summaries: Mapping[str, FitSummary], layout: Layout) -> Document:
    records = {label: summary.record for label, summary in summaries.items()}
    naming = Naming(layout.labels)
    document = Document(", ".join(records), [_table(summaries, layout, naming)])
    if naming.unused:  # no error, since one set of labels may serve many tables
        unused = ", ".join(naming.unused.values())
        document.blocks.append(Remark(f"Warning: The table has nothing to label as {unused}."))
    for label, record in records.items():
        document.blocks += further_tables(record, f", {label}")
    for kind, title in (("warnings", "Warning"), ("notes", "Note")):
        for text in dict.fromkeys(text for record in records.values() for text in record[kind]):
            about = ", ".join(label for label, record in records.items() if text in record[kind])
            document.blocks.append(Remark(f"{title} ({about}): {text}"))
    return document
