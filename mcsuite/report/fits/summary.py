"""The full summary of one fit."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from ...core.parameters import split_name
from ...core.statuses import CONVERGED
from ...inference.summary import OVERALL_F
from ...inference.wald import WALD
from ...records import Record
from ..document import (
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
    "slopes_zero_lr": "all slopes = 0 (LR)",
    "slopes_zero_wald": "all slopes = 0 (Wald)",
    "no_truncation": "no truncation",
    "known_totals": "known totals",
    "goodness_of_fit": "goodness of fit",
}
_FORMS = {"effect": "marginal effects", "level": "predictions", "elasticity": "elasticities"}
_FORMS |= {"semi_elasticity": "semi-elasticities"}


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


def errors_name(record: Record) -> str:
    return _ERRORS.get(record["se_kind"], str(record["se_kind"]))


def loglik_name(record: Record) -> str:
    return "Log-pseudolikelihood" if math.isnan(record["aic"]) else "Log-likelihood"


def _facts(record: Record) -> dict[str, str]:
    loglik = loglik_name(record)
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
        "Pseudo-R²": fixed(record["pseudo_r_squared"], 4),
        "Share predicted rightly": fixed(record["share_correct"], 4),
        "Standard errors": errors_name(record),
    }
    return {title: value for title, value in facts.items() if value}


def _model(record: Record) -> Iterator[Paragraph]:
    model = record["model"]
    for role, value in model.items():
        if role != "weight_type":
            kind = f" ({model['weight_type']})" if role == "weights" else ""
            yield Paragraph(f"{role.capitalize()}: {value}{kind}")


def tests_of(record: Record) -> list[Record]:
    return [*filter(None, [record["model_test"]]), *record["tests"]]


def _is_f_test(record: Record, test: Record) -> bool:
    return math.isfinite(record["df"]) and test["name"].startswith((WALD, "slopes_zero"))


def test_name(record: Record, test: Record) -> str:
    kind, bracket, cohort = test["name"].partition("[")
    if _is_f_test(record, test):
        return f"{_TESTS[OVERALL_F] if kind.startswith('slopes') else test['name']} (F)"
    name = _TESTS.get(kind, re.sub(r"^(\w+)_vs_(\w+)_lr$", r"\1 against \2 (LR)", kind))
    return f"{name}{bracket}{cohort}"


def _test_tables(record: Record) -> Iterator[ReportTable]:
    table = ReportTable("Tests", ["Test", "Statistic", "df", "p"])
    for test in tests_of(record):
        p = fixed(test["p"], 3) if math.isnan(test["df"]) else p_value(test["p"])
        df = fixed(test["df"], 0)
        if _is_f_test(record, test) and df and record["se_kind"] != "cr2":  # each test has its own
            df = Numeral(f"{df}, {record['df']:.0f}")
        table.rows.append([test_name(record, test), fixed(test["statistic"], 3), df, p])
    draws = record["options"].get("test_draws")
    if draws and any(math.isnan(test["df"]) for test in record["tests"]):
        table.note = f"Tests without df are calibrated on {draws} simulated samples."
    if table.rows:
        yield table


def values_text(values: Mapping[str, object], opening: str = "") -> str:
    """Such as: age = 30, region = west."""
    texts = {k: f"{v:.10g}" if isinstance(v, float) else v for k, v in values.items()}
    spelt = (f"{k}{': ' if v in ('true', 'false') else ' = '}{v}" for k, v in texts.items())
    return opening + ", ".join(spelt) if values else ""


def place_text(margin: Record) -> str:
    """Say where a margin is taken; of a contrast, also what differs on its other side."""
    place = margin.get("over", {}) | margin.get("at", {})
    against = {k: v for k, v in margin.get("versus", {}).items() if place[k] != v}
    return values_text(place) + values_text(against, " minus ")


def margins_title(margins: Sequence[Record]) -> str:
    first = margins[0]
    what: str = _FORMS[first["form"]] + " in levels" * bool(first.get("retransform"))
    if "versus" in first:
        return f"Differences in {what}" + " at the means" * bool(first["at_means"])
    return f"{what.capitalize()} at the means" if first["at_means"] else f"Average {what}"


def _margins_table(record: Record) -> ReportTable:
    rows = record["margins"]
    is_level = rows[0]["form"] == "level"
    link = "of" if is_level else "on the prediction"
    title = f"{margins_title(rows)} {link} '{rows[0]['prediction']}'"
    stubs = {
        "Variable": [row["parameter"] for row in rows],
        "Change": [row["change"] for row in rows],
    }
    if any(places := list(map(place_text, rows))):
        stubs = (
            {"At": places} if is_level else {"Variable": stubs["Variable"], "At": places} | stubs
        )
    table = ReportTable(title, [*stubs, *_inference_header(record), "Rows"], stub=len(stubs))
    for row, *names in zip(rows, *stubs.values(), strict=True):
        table.rows.append([*names, *_inference(row), fixed(row["rows"], 0)])
    for note in dict.fromkeys(row["note"] for row in rows if row["note"]):
        about = dict.fromkeys(row["parameter"] for row in rows if row["note"] == note)
        table.note = f"{table.note} {', '.join(about)}: {note}".strip()
    return table


def _asked_tables(record: Record) -> Iterator[ReportTable]:
    for key, title in (("odds_ratios", "Odds ratios"), ("derived", "Functions of the parameters")):
        if rows := record.get(key):
            table = ReportTable(title, ["", *_inference_header(record)])
            table.rows += [
                [row["parameter"].removeprefix("selection."), *_inference(row)] for row in rows
            ]
            yield table
    if record.get("margins"):
        yield _margins_table(record)


def further_tables(record: Record, about: str = "") -> Iterator[ReportTable]:
    """Make the tables that have no place among the rows of a table of several fits."""
    if interval := record.get("effect_interval"):
        row = ["Imbens and Manski", significant(interval["lower"]), significant(interval["upper"])]
        yield ReportTable(
            f"Interval of the effect{about}", ["", *_inference_header(record)[-2:]], [row]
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
    document.blocks += [*_test_tables(record), *_asked_tables(record), *further_tables(record)]
    document.blocks += [Paragraph(f"Warning: {text}") for text in record["warnings"]]
    document.blocks += [Paragraph(f"Note: {text}") for text in record["notes"]]
    return document
