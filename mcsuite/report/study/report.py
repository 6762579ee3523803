"""Put a study's report together."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ...analysis import comparison
from ...analysis.convergence import PAPERS_PAIR
from ...analysis.study import ROW_TABLES
from ...errors import InputError, unknown
from ...records import Record
from ...study.config.schema import FIRST_DEFAULT_TABLES
from ..document import Block, Document, Hint, Paragraph, ReportTable, Section
from ..formats.records import to_csv, to_json
from ..formats.rendering import render
from . import factors as factor_tables
from . import intervals as interval_tables
from . import paper as paper_tables
from . import performance as study_tables
from .failures import brief_failure_tables, failure_tables
from .methods import methods
from .view import View


class ReportPart(NamedTuple):
    """`records` names the rows that CSV gives for it."""

    heading: str
    build: Callable[[View], Iterable[ReportTable | Paragraph]]
    records: str | None


TABLES = {
    "overview": ReportPart("Overview", factor_tables.overview_tables, "summary"),
    "rejections": ReportPart("Tests by factor", factor_tables.rejection_tables, "tests"),
    "differences": ReportPart("Paired differences", factor_tables.difference_tables, "differences"),
    "convergence": ReportPart("Convergence", paper_tables.convergence_tables, "convergence"),
    "estimates": ReportPart("Estimates", paper_tables.estimate_tables, "summary"),
    "rates": ReportPart("Rates of convergence", paper_tables.rate_tables, "rates"),
    "performance": ReportPart("Performance", study_tables.performance_tables, "summary"),
    "measures": ReportPart("Further measures", study_tables.further_measure_tables, "summary"),
    "tests": ReportPart("Tests", study_tables.test_tables, "tests"),
    "levels": ReportPart("At each level", interval_tables.level_tables, "summary"),
    "extras": ReportPart("Further numbers", study_tables.extra_tables, "extras"),
    "failures": ReportPart("Failures", failure_tables, "failures"),
    "methods": ReportPart("Methods", methods, None),
    "provenance": ReportPart("Provenance", study_tables.provenance_tables, "contributors"),
}
# What follows the overview unasked is kept short.
_BRIEF: dict[str, Callable[[View], Iterable[ReportTable | Paragraph]]] = {
    "failures": brief_failure_tables,
    "levels": lambda view: interval_tables.level_tables(view, view.of_interest),
}
_BY_FACTOR = ("overview", "rejections", "differences")
_MOST_NAMED = 6


def study_record(view: View, compared: list[Record] | None = None) -> Record:
    analysis = view.analysis
    cell_keys = ("setting", "n", "factors", "planned", "replications", "precision_met")
    record = {
        "name": analysis.config["name"],
        "seed": analysis.config["seed"],
        "reference": analysis.reference,
        "compared": analysis.compared,
        "warnings": analysis.notes,
        "cells": [{key: cell.get(key) for key in cell_keys} for cell in analysis.cells],
        **{name: getattr(analysis, name) for name in ROW_TABLES},
        "differences": view.differences,
        "methods": str(next(methods(view)).text),
        "contributors": analysis.contributors,
    }
    return record | (
        {"agrees": comparison.passes(compared), "comparison": compared}
        if compared is not None
        else {}
    )


def _has_the_papers_design(view: View) -> bool:
    """Whether the study has the paper's process and its pair of estimators, without a grid."""
    analysis = view.analysis
    is_pair = sorted(analysis.names.values()) == sorted(PAPERS_PAIR)
    return is_pair and analysis.config["dgp"] == "probit_selection" and not view.design.grid


def _has_tests_of_its_own(view: View) -> bool:
    """Whether the config asks for tests, or a plugin or an imported file has some."""
    rules = view.analysis.manifest["intervals"]
    plugins = {label for label, rule in rules.items() if rule["ranges"] is None}
    return any(
        row["estimator"] in plugins or row["test"].startswith(("wald: ", "lr: "))
        for row in view.analysis.tests
    )


def default_tables(view: View) -> list[str]:
    """Choose the tables.

    Failures are always shown, and so are further levels and numbers where there are any.
    """
    options = view.analysis.options
    tables = [] if options["tables"] == FIRST_DEFAULT_TABLES else options["tables"]
    if view.is_paired:
        tables = ["differences"]
    elif view.is_arranged and (view.chosen_measures or not set(tables) & set(_BY_FACTOR)):
        tables = ["overview"]
        if {"rejection", "size_adjusted_power"} & set(view.chosen_measures) or not view.rows:
            tables.append("rejections")
    elif not tables:
        is_papers = _has_the_papers_design(view) and not (view.by or view.chosen_measures)
        tables = FIRST_DEFAULT_TABLES if is_papers else ["overview"]
        if not is_papers and _has_tests_of_its_own(view):
            tables = [*tables, "rejections"]
    return list(dict.fromkeys([*tables, "levels", "extras", "failures"]))


def _opening(view: View) -> list[Block]:
    analysis = view.analysis.whole
    config = view.analysis.config
    sizes = {cell["n"] for cell in analysis.cells}
    total = sum(cell["replications"] for cell in analysis.cells)
    origin = f"Process {analysis.process}, seed {config['seed']}"
    if imported := analysis.manifest.get("imported"):
        origin = f"Estimates from {imported['file']}"
    design = (
        f"{origin}: {total:,} replications in "
        f"{len(analysis.settings)} setting(s) and {len(sizes)} sample size(s)."
    )
    lines = (config["description"], design, *(f"Warning: {note}" for note in analysis.notes))
    return [Paragraph(line) for line in lines if line]


def _more(view: View) -> Hint:
    """Name the flags that would show more of this study."""
    flags = []
    if others := [name for name in view.known if name not in view.of_interest]:
        named = ", ".join(others[:_MOST_NAMED])
        if len(others) > _MOST_NAMED:
            named += ", …"
        flags.append(f"--parameter ({named})")
    flags.append("--measure (sd, rejection, …; one alone shows its errors)")
    if len(view.varying) > 1:
        factors = ", ".join("N" if factor == "n" else factor for factor in view.varying)
        flags += [f"--by ({factors})", "--where FACTOR=LEVEL"]
    if len(view.labels) > 1:
        flags += ["--estimator LABEL", "--versus LABEL"]
    tables = "performance, convergence, estimates, failures, …"
    if view.analysis.tests:
        tables = f"rejections, {tables}"
    flags += [f"--table ({tables})", "--methods", "--plots DIR", "--output report.html"]
    return Hint(f"More with mcsuite report: {', '.join(flags)}.")


def study_document(view: View, tables: Sequence[str] = ()) -> Document:
    """Make these tables, or else the default ones."""
    names = list(dict.fromkeys(tables)) or default_tables(view)
    by_factor = bool(set(names) & set(_BY_FACTOR))
    brief = _BRIEF if by_factor and not tables else {}
    blocks = _opening(view)
    blocks += [block for name in names for block in brief.get(name, TABLES[name].build)(view)]
    if brief:
        blocks.append(_more(view))
    elif view.is_arranged and not by_factor and "rates" not in names:
        blocks.append(Hint(f"--by and --measure shape only plots, {', '.join(_BY_FACTOR)}."))
    return Document(view.analysis.config["name"], blocks)


def _page(view: View, tables: Sequence[str]) -> Document:
    """Lay out the summary and the main tables, then the plots, and the other tables folded away."""
    from ..plots.study import pictures

    main = list(dict.fromkeys(tables)) or default_tables(view)
    further = [name for name in (["provenance"] if tables else TABLES) if name not in main]

    def section(name: str) -> list[Block]:
        blocks = list(TABLES[name].build(view))
        is_folded = name in further and name != "methods"
        return [Section(TABLES[name].heading, is_folded), *blocks] if blocks else []

    blocks = [*_opening(view), Section("Summary"), *study_tables.finding_tables(view)]
    blocks += [block for name in main for block in section(name)]
    blocks += [Section("Plots"), *pictures(view)]
    blocks += [block for name in further for block in section(name)]
    return Document(view.analysis.config["name"], blocks)


def _csv(view: View, tables: Sequence[str], compared: list[Record] | None) -> str:
    kinds = {TABLES[name].records for name in tables}
    if len(kinds) + (compared is not None) > 1:
        raise InputError("a CSV file holds one table; give one --table, or --compare")
    if compared is not None:
        return to_csv(compared)
    if not (kind := kinds.pop() if kinds else "differences" if view.is_paired else "summary"):
        raise InputError("the methods are a paragraph, which CSV cannot hold")
    return to_csv(view.differences if kind == "differences" else getattr(view.analysis, kind))


def check_tables(tables: Sequence[str]) -> None:
    for name in tables:
        if name not in TABLES:
            raise InputError(unknown("table", name, TABLES))


def report_document(
    view: View, form: str, tables: Sequence[str], compared: list[Record] | None
) -> Document:
    if list(tables) == ["methods"] and compared is None:
        return Document("", list(methods(view)))
    if form == "html":
        document = _page(view, tables)
    elif compared is None or tables:
        document = study_document(view, tables)
    else:
        document = Document(view.analysis.config["name"], _opening(view))
    if compared is not None:
        document.blocks += [
            Section("Beside the published figures"),
            study_tables.comparison_table(view, compared),
            *study_tables.disagreements(view, compared),
            *map(Paragraph, comparison.unmatched(view.analysis, compared)),
            Paragraph(comparison.conclusion(compared)),
        ]
    return document


def study_report(
    view: View,
    form: str,
    tables: Sequence[str],
    compared: list[Record] | None,
    standalone: bool,
    floats: bool,
) -> str:
    check_tables(tables)
    if form == "json":
        return to_json(study_record(view, compared))
    if form == "csv":
        return _csv(view, tables, compared)
    return render(report_document(view, form, tables, compared), form, standalone, floats)
