"""The fits that failed, and the values that the others lack."""

from collections.abc import Callable, Iterator

from ...analysis.notes import search_findings
from ...records import Record
from ..document import Numeral, Paragraph, ReportTable, fixed, with_error
from .performance import by_setting
from .view import View

_MOST_MESSAGES = 10
# A brief report lists this many rows before it pools the cells, and as many examples.
_MOST_ROWS = 4
_KINDS = {
    "estimate": "estimate of",
    "se": "SE of",
    "interval": "interval of",
    "test": "test",
    "resample": "resamples' fits",
}


def _pooled(
    view: View, title: str, records: list[Record], what: Callable[[Record], str], note: str = ""
) -> ReportTable:
    """Make a row for each estimator and cause, with the cell that suffers most."""
    table = ReportTable(
        title, ["Estimator", "What", "Worst cell", "There", "Cells", "In all"], stub=3
    )
    table.note = f"Cells counts those affected, of {len(view.cells):,}.{note}"
    groups: dict[tuple[int, str], list[Record]] = {}
    for row in records:
        groups.setdefault((view.labels.index(row["estimator"]), what(row)), []).append(row)

    def of(row: Record) -> int:
        return int(row.get("of") or row["replications"])

    for (_, cause), rows in sorted(groups.items()):
        worst = max(rows, key=lambda row: row["count"] / of(row))
        place = view.design.place(worst)
        table.rows.append(
            [
                view.names.estimator(worst["estimator"]),
                cause,
                view.names.place({factor: place[factor] for factor in view.varying}),
                f"{worst['count']:,} of {of(worst):,}",
                fixed(len(rows), 0),
                fixed(sum(row["count"] for row in rows), 0),
            ]
        )
    return table


def _failed(view: View, records: list[Record], brief: bool) -> Iterator[ReportTable | Paragraph]:
    header = ["N", "Estimator", "Status", "Count", "Of", "Rate (MCSE)", "First"]
    table = ReportTable("Fits that did not converge", header, stub=3)
    table.note = "First is the first such replication, for mcsuite replay."
    usable = ""
    if counted := sorted({row["status"] for row in records if row["counted_as_estimate"]}):
        usable = f" Fits with the status {' or '.join(counted)} count as estimates in this study."
    table.note += usable

    def figures(row: Record) -> list[str]:
        counts = fixed(row["count"], 0), fixed(row["replications"], 0)
        rate = with_error(row["rate"], row["rate_mcse"], 4)
        return [row["status"], *counts, rate, Numeral(row["first_replication"])]

    if brief and len(records) > _MOST_ROWS:
        yield _pooled(view, table.title, records, lambda row: row["status"], usable)
    else:
        yield from by_setting(view, table, records, figures)
    examples = {(row["estimator"], row["status"]): row["message"] for row in reversed(records)}
    for (label, status), message in sorted(examples.items())[
        : _MOST_ROWS if brief else _MOST_MESSAGES
    ]:
        yield Paragraph(f"{view.names.estimator(label)}, {status}, for example: {message}")


def _what(row: Record) -> str:
    return f"{_KINDS[row['kind']]} {row['name']}".strip()


def _missing(view: View, records: list[Record], brief: bool) -> Iterator[ReportTable | Paragraph]:
    """Report missing values.

    A standard error that an estimator never gives takes one sentence, not a row a cell.
    """
    given = {(row["estimator"], row["parameter"]) for row in view.rows.values() if row["used_se"]}
    never: dict[str, dict[str, None]] = {}
    sometimes = []
    for row in records:
        if row["kind"] == "se" and (row["estimator"], row["name"]) not in given:
            never.setdefault(row["estimator"], {})[row["name"]] = None
        else:
            sometimes.append(row)
    header = ["N", "Estimator", "Missing", "Count", "Of", "First"]
    table = ReportTable("Values missing from fits that count", header, stub=3)
    table.note = "They are left out of the measures. So is a standard error that is not positive."

    def figures(row: Record) -> list[str]:
        counts = fixed(row["count"], 0), fixed(row["of"], 0)
        return [_what(row), *counts, Numeral(row["first_replication"])]

    if brief and len(sometimes) > _MOST_ROWS:
        yield _pooled(view, table.title, sometimes, _what, f" {table.note}")
    else:
        yield from by_setting(view, table, sometimes, figures)
    for label, names in never.items():
        name = view.names.estimator(label)
        yield Paragraph(f"No fit of {name} has a positive standard error for {', '.join(names)}.")


def failure_tables(view: View, brief: bool = False) -> Iterator[ReportTable | Paragraph]:
    analysis = view.analysis
    failed, missing, cells = map(view.among, (analysis.failures, analysis.missing, analysis.cells))
    if failed:
        yield from _failed(view, failed, brief)
    elif missing or any(min(cell["counts"].values()) < cell["planned"] for cell in cells):
        yield Paragraph("Every stored fit converged.")
    else:
        yield Paragraph("No fit failed.")
    yield from _missing(view, missing, brief)
    for finding, _ in search_findings(view.among(analysis.search_checks)):
        if finding not in analysis.notes:
            yield Paragraph(finding)


def brief_failure_tables(view: View) -> Iterator[ReportTable | Paragraph]:
    return failure_tables(view, brief=True)
