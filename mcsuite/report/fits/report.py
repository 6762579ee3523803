"""One fit or several, in any format."""

import math
from collections.abc import Mapping

from ...inference.summary import FitSummary
from ...records import Record
from ..document import Document
from ..formats.records import to_csv, to_json
from ..formats.rendering import OFFICE_FORMATS, render, render_office
from .paper import Layout, paper_document
from .summary import fit_document

_TABLES = (
    "parameters",
    "margins",
    "counterfactual",
    "tests",
    "normality",
    "derived",
    "odds_ratios",
)
_WHERE_THEY_APPLY = ("r_squared", "adjusted_r_squared", "pseudo_r_squared", "share_correct")


def _csv_rows(record: Record) -> list[Record]:
    """Give one row for each figure, with what holds for the whole fit repeated on each."""
    whole = {key: record[key] for key in ("status", "nobs", "loglik", "aic", "bic", "se_kind")}
    whole["left_out"] = "; ".join(
        f"{count} with {cause}" for cause, count in record["left_out"].items()
    )
    whole["warnings"] = " ".join(record["warnings"] + record["notes"])
    whole |= {key: record[key] for key in _WHERE_THEY_APPLY if math.isfinite(record[key])}
    whole |= {key: record[key] for key in ("effective_size", "largest_weight") if key in record}
    rows = [
        {"table": table}
        | {("parameter" if key == "name" else key): value for key, value in row.items()}
        for table in _TABLES
        for row in record.get(table, ())
    ]
    if interval := record.get("effect_interval"):
        rows.append({"table": "effect_interval"} | interval)
    return [{"estimator": record["estimator"]} | row | whole for row in rows or [{}]]


def fits_document(summaries: Mapping[str, FitSummary], layout: Layout, form: str) -> Document:
    """One fit gets its full summary, unless something asks for the table of a paper."""
    if len(summaries) == 1 and layout == Layout() and form not in OFFICE_FORMATS:
        return fit_document(next(iter(summaries.values())).record)
    return paper_document(summaries, layout)


def fit_report(
    summaries: Mapping[str, FitSummary], layout: Layout, form: str, standalone: bool, floats: bool
) -> str | bytes:
    """JSON holds one object for one fit, and a list of them for several."""
    records = {label: summary.record for label, summary in summaries.items()}
    if form == "json" and len(records) == 1:
        return to_json(*records.values())
    if form == "json":
        return to_json([record | {"label": label} for label, record in records.items()])
    if form == "csv":
        return to_csv(
            row | {"estimator": label}
            for label, record in records.items()
            for row in _csv_rows(record)
        )
    document = fits_document(summaries, layout, form)
    if form in OFFICE_FORMATS:
        return render_office(document, form)
    return render(document, form, standalone, floats)
