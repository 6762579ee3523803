"""The rows below the estimates of a table for a paper, and its notes."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence

from ...core.statuses import CONVERGED
from ...inference.summary import FitSummary
from ...records import Record
from ..document import Numeral, fixed, p_value
from .summary import errors_name, loglik_name, test_name, tests_of
from .terms import Naming, matches

Figure = Callable[[float | None], Numeral]
_DESIGN = {"subset": "Subset", "lower": "Lower limit", "upper": "Upper limit", "cohort": "Cohorts"}
_DESIGN |= {"truncated_on": "Truncated on", "weights": "Weights", "strata": "Strata"}
_TESTS = "tests"


def _count(count: float | None) -> str:
    """It is plain text, so that it stands apart from the column's decimal point."""
    return str(fixed(count, 0)) if count else ""


def _design(summary: FitSummary, naming: Naming) -> dict[str, str]:
    record = summary.record
    model = record["model"]
    found = {
        title: str(model.get(key, "")) for key, title in _DESIGN.items() if key in summary.roles
    }
    if found.get("Subset"):
        found["Subset"] = naming.expression(found["Subset"])
    if found.get("Weights") and model["weight_type"] != "sampling":
        found["Weights"] += f" ({model['weight_type']})"
    is_plain = record["se_kind"] in ("hessian", "model")
    found["Standard errors"] = "conventional" if is_plain else errors_name(record)
    found["Clustered by"] = naming.expression(model.get("cluster", ""))
    if margins := record.get("margins"):
        how = margins[0].get("retransform")
        found["Prediction"] = margins[0]["prediction"] + (f", {how}" if how else "")
    return found


def _statistics(record: Record, figure: Figure) -> dict[str, str]:
    found = {
        "Status": "" if record["status"] == CONVERGED else record["status"].replace("_", " "),
        "Observations": _count(record["nobs"]),
        "Selected": _count(record["selected"] if math.isnan(record["share_correct"]) else None),
        "Censored": _count(sum(record.get("censored", {}).values())),
        "Clusters": " and ".join(map(_count, record["cluster_counts"].values())),
        "Effective size": _count(record.get("effective_size")),
        "R²": fixed(record["r_squared"], 3),
        "Adjusted R²": fixed(record["adjusted_r_squared"], 3),
        "Pseudo-R²": fixed(record["pseudo_r_squared"], 3),
        "Share predicted rightly": fixed(record["share_correct"], 3),
    }
    of_likelihood = {loglik_name(record): "loglik", "AIC": "aic", "BIC": "bic"}
    return found | {title: figure(record[key]) for title, key in of_likelihood.items()}


def _rows(columns: Sequence[dict[str, str]]) -> list[list[str]]:
    titles = dict.fromkeys(title for column in columns for title in column)
    rows = ([title, *(column.get(title, "") for column in columns)] for title in titles)
    return [row for row in rows if any(row[1:])]


def _title(record: Record, test: Record) -> str:
    name = test_name(record, test)
    return name.replace("all slopes = 0 (F)", "Model F").replace("all slopes = 0", "Model χ²")


def _test_rows(records: Sequence[Record], figure: Figure) -> Iterator[list[str]]:
    """Give each test's statistic, with its p-value below."""
    by_name = [{_title(record, test): test for test in tests_of(record)} for record in records]
    for name in dict.fromkeys(name for tests in by_name for name in tests):
        tests = [of_fit.get(name, {}) for of_fit in by_name]
        yield [name, *(figure(test.get("statistic")) for test in tests)]
        p_values = (p_value(test.get("p", math.nan)) for test in tests)
        yield ["", *(Numeral(p and f"[{p}]") for p in p_values)]


def _without(rows: list[list[str]], dropped: Collection[str]) -> list[list[str]]:
    """Leave out the rows of these titles, with any that goes on below them."""
    kept = []
    title = ""
    for row in rows:
        title = row[0] or title
        if not any(matches(pattern, [title]) for pattern in dropped):
            kept.append(row)
    return kept


def foot(
    summaries: Sequence[FitSummary],
    naming: Naming,
    figure: Figure,
    kinds: Sequence[str],
    drop: Sequence[str],
) -> tuple[list[list[str]], list[str], list[str]]:
    """Give the rows, the notes, and those of `drop` that name no row here.

    What holds for every column alike is said once, in a note. `kinds` say what each one shows.
    """
    records = [summary.record for summary in summaries]
    design = _rows([_design(summary, naming) for summary in summaries])
    if len(set(kinds) - {""}) > 1:
        design.append(
            ["Shown", *(re.sub("average |marginal ", "", kind.lower()) for kind in kinds)]
        )
    shared = [row for row in design if len(set(row[1:])) == 1]
    rows = _rows([_statistics(record, figure) for record in records])
    tests = list(_test_rows(records, figure))
    titles = [row[0] for row in (*rows, *tests) if row[0] not in ("", "Status")]
    dropped = [pattern for pattern in drop if matches(pattern, [*titles, _TESTS])]
    rows = _without(rows, dropped)
    tests = [] if _TESTS in dropped else _without(tests, dropped)
    notes = ["A test's p-value is in brackets."] if tests else []
    notes += [f"{title}: {value}." for title, value, *_ in shared if value != "conventional"]
    if any(record["status"] != CONVERGED for record in records):
        notes.append("A fit that has a status has not converged, and supports no inference.")
    explained = {s.explained for s in summaries if math.isfinite(s.record["loglik"])}
    if len(explained) > 1 and any(row[0].startswith(("Log-", "AIC", "BIC")) for row in rows):
        notes.append(
            "Log-likelihoods and AICs cannot be compared between columns that differ in their "
            "outcome, its kind or their rows."
        )
    return (
        [*rows, *tests, *(row for row in design if row not in shared)],
        notes,
        [name for name in drop if name not in dropped],
    )
