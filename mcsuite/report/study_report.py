"""Put a study's report together."""

from collections.abc import Callable, Iterable, Sequence

from ..analysis import comparison
from ..analysis.study import Analysis
from ..errors import InputError, unknown
from ..records import Record
from . import interval_tables, paper_tables, study_tables
from .document import Document, Paragraph, Picture, Table
from .failure_tables import failure_tables
from .formats.records import to_csv, to_json
from .formats.rendering import render
from .view import View

# Each table's builder, and the rows that CSV gives for it.
TABLES: dict[str, tuple[Callable[[View], Iterable[Table | Paragraph]], str]] = {
    "convergence": (paper_tables.convergence_tables, "convergence"),
    "estimates": (paper_tables.estimate_tables, "summary"),
    "rates": (paper_tables.rate_tables, "rates"),
    "performance": (study_tables.performance_tables, "summary"),
    "measures": (study_tables.further_measure_tables, "summary"),
    "tests": (study_tables.test_tables, "tests"),
    "levels": (interval_tables.level_tables, "summary"),
    "extras": (study_tables.extra_tables, "extras"),
    "failures": (failure_tables, "failures"),
    "provenance": (study_tables.provenance_tables, "contributors"),
}


def study_record(analysis: Analysis, compared: list[Record] | None = None) -> Record:
    cell_keys = ("setting", "n", "factors", "planned", "replications", "precision_met")
    record = {
        "name": analysis.config["name"],
        "seed": analysis.config["seed"],
        "reference": analysis.reference,
        "compared": analysis.compared,
        "warnings": analysis.notes,
        "cells": [{key: cell.get(key) for key in cell_keys} for cell in analysis.cells],
        **{
            name: getattr(analysis, name)
            for name in ("summary", "convergence", "rates", "tests", "failures", "missing")
        },
        "extras": analysis.extras,
        "contributors": analysis.contributors,
    }
    return record | (
        {"agrees": comparison.passes(compared), "comparison": compared}
        if compared is not None
        else {}
    )


def study_document(view: View, tables: Sequence[str], pictures: Iterable[Picture] = ()) -> Document:
    analysis, config = view.analysis, view.analysis.config
    total = sum(cell["replications"] for cell in analysis.cells)
    origin = f"Process {analysis.process}, seed {config['seed']}"
    if imported := analysis.manifest.get("imported"):
        origin = f"Estimates from {imported['file']}"
    design = (
        f"{origin}: {total:,} replications in "
        f"{len(analysis.settings)} setting(s) and {len(view.sizes)} sample size(s)."
    )
    opening = filter(
        None, (config["description"], design, *(f"Warning: {note}" for note in analysis.notes))
    )
    blocks = [block for name in tables for block in TABLES[name][0](view)]
    return Document(config["name"], [*map(Paragraph, opening), *pictures, *blocks])


def default_tables(analysis: Analysis) -> list[str]:
    """Failures are always shown, and so are further levels and numbers where there are any."""
    return list(dict.fromkeys([*analysis.options["tables"], "levels", "extras", "failures"]))


def _csv(view: View, tables: Sequence[str], compared: list[Record] | None) -> str:
    kinds = {TABLES[name][1] for name in tables}
    if len(kinds) + (compared is not None) > 1:
        raise InputError("a CSV file holds one table; give one --table, or --compare")
    if compared is not None:
        return to_csv(compared)
    return to_csv(getattr(view.analysis, kinds.pop() if kinds else "summary"))


def study_report(
    view: View, form: str, tables: Sequence[str], compared: list[Record] | None, standalone: bool
) -> str:
    for name in tables:
        if name not in TABLES:
            raise InputError(unknown("table", name, TABLES))
    if form == "json":
        return to_json(study_record(view.analysis, compared))
    if form == "csv":
        return _csv(view, tables, compared)
    if form == "html":
        from .plots.study import pictures

        document = study_document(
            view, list(dict.fromkeys([*(tables or TABLES), "provenance"])), pictures(view)
        )
    else:
        document = study_document(
            view, tables or (default_tables(view.analysis) if compared is None else ())
        )
    if compared is not None:
        document.blocks += [
            study_tables.comparison_table(view, compared),
            *study_tables.disagreements(view, compared),
            Paragraph(comparison.conclusion(compared)),
        ]
    return render(document, form, standalone)
