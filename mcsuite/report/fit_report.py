"""The summary of one fit, and several fits side by side."""

import math
import re
from collections.abc import Iterator, Mapping

from ..core.parameters import split_name
from ..core.statuses import CONVERGED
from ..inference.summary import OVERALL_F, FitSummary
from ..inference.wald import WALD
from ..records import Record
from .document import (
    Band,
    Document,
    Numeral,
    Paragraph,
    ReportTable,
    fixed,
    p_value,
    percent,
    significant,
)
from .formats.records import to_csv, to_json
from .formats.rendering import render

_STARS = (0.1, 0.05, 0.01)
_ERRORS = {"hessian": "observed Hessian", "model": "model-based", "cluster": "clustered"} | {
    "linearised": "linearised, in strata",
    "wild": "wild bootstrap",
    "wild_webb": "wild (Webb)",
    **{kind: kind.upper() for kind in ("hc0", "hc1", "hc2", "hc3", "cr2", "cr3")},
}
_TESTS = {
    "rho_zero_lr": "ρ = 0 (LR)",
    "rho_zero_wald": "ρ = 0 (Wald)",
    "rho_zero_lm": "ρ = 0 (LM)",
    "independence_lr": "independence (LR)",
    "independence_wald": "independence (Wald)",
    "tobit_lr": "the Tobit model (LR)",
    OVERALL_F: "all slopes = 0",
    "no_truncation": "no truncation",
    "known_totals": "known totals",
    "goodness_of_fit": "goodness of fit",
}


def _banded(lines: dict[str, list[list[str]]]) -> list[list[str] | Band]:
    """Put each parameter's lines under its equation."""
    equations: dict[str, list[list[str] | Band]] = {}
    for parameter, (first, *rest) in lines.items():
        equation, term = split_name(parameter)
        rows = equations.setdefault(equation, [Band(equation)] if equation else [])
        rows += [[term, *first], *(["", *line] for line in rest)]
    return [row for rows in equations.values() for row in rows]


def _inference_header(record: Record) -> list[str]:
    level = percent(record["level"])
    statistic = "t" if math.isfinite(record["df"]) else "z"
    return ["Estimate", "Std. error", statistic, "p", f"Lower {level}", f"Upper {level}"]


def _inference(row: Record) -> list[str]:
    figures = [significant(row[key]) for key in ("estimate", "se", "lower", "upper")]
    return [*figures[:2], fixed(row["z"], 2), p_value(row["p"]), *figures[2:]]


def _facts(record: Record) -> dict[str, str]:
    errors = _ERRORS.get(record["se_kind"], record["se_kind"])
    loglik = "Log-pseudolikelihood" if math.isnan(record["aic"]) else "Log-likelihood"
    facts = {
        "Status": record["status"],
        "Observations": fixed(record["nobs"], 0),
        "Selected": fixed(record["selected"], 0),
        **{
            f"Censored at the {side} limit": fixed(count, 0)
            for side, count in record.get("censored", {}).items()
        },
        "Rows left out": fixed(sum(record["left_out"].values()), 0),
        "Effective size": fixed(record.get("effective_size"), 1),
        "Largest weight": fixed(record.get("largest_weight"), 2),
        "Clusters": Numeral(" and ".join(fixed(n, 0) for n in record["cluster_counts"].values())),
        **{
            title: Numeral(f"{record[key]:,.4f}".replace("nan", ""))
            for title, key in ((loglik, "loglik"), ("AIC", "aic"), ("BIC", "bic"))
        },
        "R²": fixed(record["r_squared"], 4),
        "Adjusted R²": fixed(record["adjusted_r_squared"], 4),
        "Standard errors": errors,
    }
    return {title: value for title, value in facts.items() if value}


def _model(record: Record) -> Iterator[Paragraph]:
    model = record["model"]
    for role, value in model.items():
        if role != "weight_type":
            kind = f" ({model['weight_type']})" if role == "weights" else ""
            yield Paragraph(f"{role.capitalize()}: {value}{kind}")


def _extras(record: Record, about: str = "") -> Iterator[ReportTable]:
    if interval := record.get("effect_interval"):
        row = ["Imbens and Manski", significant(interval["lower"]), significant(interval["upper"])]
        yield ReportTable(
            f"Interval of the effect{about}", ["", *_inference_header(record)[-2:]], [row]
        )
    if record["tests"]:
        table = ReportTable(f"Tests{about}", ["Test", "Statistic", "df", "p"])
        for test in record["tests"]:
            kind, bracket, cohort = test["name"].partition("[")
            name = _TESTS.get(kind, re.sub(r"^(\w+)_vs_(\w+)_lr$", r"\1 against \2 (LR)", kind))
            p = fixed(test["p"], 3) if math.isnan(test["df"]) else p_value(test["p"])
            name = name + bracket + cohort
            df = fixed(test["df"], 0)
            if math.isfinite(record["df"]) and test["name"].startswith((WALD, OVERALL_F)):
                name = f"{name} (F)"
                if df and record["se_kind"] != "cr2":  # whose every test has its own
                    df = Numeral(f"{df}, {record['df']:.0f}")
            table.rows.append([name, fixed(test["statistic"], 3), df, p])
        draws = record["options"].get("test_draws")
        if draws and any(math.isnan(test["df"]) for test in record["tests"]):
            table.note = f"Tests without df are calibrated on {draws} simulated samples."
        yield table
    if rows := record.get("margins"):
        title = f"Average marginal effects on the prediction '{rows[0]['prediction']}'{about}"
        lines: list[list[str] | Band] = [
            [row["parameter"], row["change"], *_inference(row), fixed(row["rows"], 0)]
            for row in rows
        ]
        yield ReportTable(
            title, ["Variable", "Change", *_inference_header(record), "Rows"], lines, stub=2
        )
    if rows := record.get("counterfactual"):
        lines = _banded({row["parameter"]: [_inference(row)] for row in rows})
        yield ReportTable(f"Counterfactual{about}", ["", *_inference_header(record)], lines)
    if rows := record.get("normality"):
        cells = [key for key in rows[0] if key.startswith("cell_")]
        table = ReportTable(
            f"Normality by decile of the fitted value{about}",
            ["Decile", "Rows", *(key[5:] for key in cells), "χ²", "p"],
        )
        table.note = (
            f"Shares of rows in {len(cells)} cells that the fit makes equally likely, "
            "from low errors to high."
        )
        for row in rows:
            shares = (fixed(row[key], 3) for key in cells)
            table.rows.append(
                [
                    str(row["decile"]),
                    fixed(row["n"], 0),
                    *shares,
                    fixed(row["chi2"], 2),
                    p_value(row["p"]),
                ]
            )
        yield table


def fit_document(record: Record) -> Document:
    facts = "; ".join(f"{title}: {value}" for title, value in _facts(record).items())
    document = Document(record["estimator"], [*_model(record), Paragraph(f"{facts}.")])
    if record["parameters"]:
        header = _inference_header(record)
        rows = _banded({row["parameter"]: [_inference(row)] for row in record["parameters"]})
        title = (
            "Estimates"
            if record["status"] == CONVERGED
            else f"Last estimates (status {record['status']})"
        )
        document.blocks.append(ReportTable(title, ["", *header], rows))
    document.blocks += _extras(record)
    document.blocks += [Paragraph(f"Warning: {text}") for text in record["warnings"]]
    document.blocks += [Paragraph(f"Note: {text}") for text in record["notes"]]
    return document


def _testable(summary: FitSummary) -> set[str]:
    """Name the parameters that have a value of no effect. Stars say nothing about the others."""
    return {parameter.name for parameter in summary.parameters if parameter.null is not None}


def _starred(row: Record, stars: bool) -> Numeral:
    """Add the stars. A fit that did not converge has no p-values, and so no stars."""
    count = sum(row.get("p", math.nan) < size for size in _STARS) if stars else 0
    return Numeral(significant(row.get("estimate"), 5) + "*" * count)


def side_by_side_document(summaries: Mapping[str, FitSummary], stars: bool = False) -> Document:
    records = {label: summary.record for label, summary in summaries.items()}
    fits = [{row["parameter"]: row for row in record["parameters"]} for record in records.values()]
    starred = [_testable(summary) if stars else set() for summary in summaries.values()]
    lines: dict[str, list[list[str]]] = {}
    for name in dict.fromkeys(name for fit in fits for name in fit):
        lines[name] = [
            [
                _starred(fit.get(name, {}), name in names)
                for fit, names in zip(fits, starred, strict=True)
            ]
        ]
        errors = [significant(fit.get(name, {}).get("se"), 4) for fit in fits]
        if any(errors):
            lines[name].append([Numeral(error and f"({error})") for error in errors])
    facts = [_facts(record) for record in records.values()]
    table = ReportTable(
        "Estimates",
        ["", *records],
        [*_banded(lines), Band("fit")],
        note="Standard errors are in parentheses.",
        aligned=stars,
        sortable=False,
    )
    if stars:
        legend = (f"{'*' * count} p < {size:g}" for count, size in enumerate(_STARS, 1))
        table.note += f" {', '.join(legend)}."
    table.rows += [
        [title, *(of_fit.get(title, "") for of_fit in facts)]
        for title in dict.fromkeys(title for of_fit in facts for title in of_fit)
        # R² would invite a comparison with fits that have none.
        if "R²" not in title or all(title in of_fit for of_fit in facts)
    ]
    models = dict.fromkeys(line for record in records.values() for line in _model(record))
    document = Document(", ".join(records), [*models, table])
    document.blocks += [
        extra for label, record in records.items() for extra in _extras(record, f", {label}")
    ]
    for kind, title in (("warnings", "Warning"), ("notes", "Note")):
        for text in dict.fromkeys(text for record in records.values() for text in record[kind]):
            about = ", ".join(label for label, record in records.items() if text in record[kind])
            document.blocks.append(Paragraph(f"{title} ({about}): {text}"))
    return document


def _csv_rows(record: Record) -> list[Record]:
    """Give one row for each figure, with what holds for the whole fit repeated on each."""
    whole = {key: record[key] for key in ("status", "nobs", "loglik", "aic", "bic", "se_kind")}
    whole["left_out"] = "; ".join(
        f"{count} with {cause}" for cause, count in record["left_out"].items()
    )
    whole["warnings"] = " ".join(record["warnings"] + record["notes"])
    if math.isfinite(record["r_squared"]):
        whole |= {key: record[key] for key in ("r_squared", "adjusted_r_squared")}
    whole |= {key: record[key] for key in ("effective_size", "largest_weight") if key in record}
    rows = [
        {"table": table}
        | {("parameter" if key == "name" else key): value for key, value in row.items()}
        for table in ("parameters", "margins", "counterfactual", "tests", "normality")
        for row in record.get(table, ())
    ]
    if interval := record.get("effect_interval"):
        rows.append({"table": "effect_interval"} | interval)
    return [{"estimator": record["estimator"]} | row | whole for row in rows or [{}]]


def fits_document(summaries: Mapping[str, FitSummary], stars: bool) -> Document:
    """Lay out one fit, or several.

    Stars belong to the layout with errors below the estimates, so one fit takes it too.
    """
    if len(summaries) == 1 and not stars:
        return fit_document(next(iter(summaries.values())).record)
    return side_by_side_document(summaries, stars)


def fit_report(
    summaries: Mapping[str, FitSummary],
    form: str,
    standalone: bool,
    floats: bool = False,
    stars: bool = False,
) -> str:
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
    return render(fits_document(summaries, stars), form, standalone, floats)
