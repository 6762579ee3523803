"""What `mcsuite fit` adds to its fits: tests, margins, predictions, and the table's layout."""

import math
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from ..api.fit_result import FitResult
from ..api.side_by_side import further_figures
from ..errors import InputError
from ..inference.predicting.kinds import scale_warnings
from ..inference.summary import FitSummary
from ..parsing import to_number
from ..records import Record
from ..report.fits.paper import Layout
from ..report.formats.records import rows_to_csv
from .repeats import pairs

_NEED_CONVERGENCE = (
    "wald", "lr", "lr_values", "normality", "counterfactual", "plot", "predict", "predictions",
    "study", "derived", "odds_ratios",
)  # fmt: skip
# A sign within brackets is part of a name.
_OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"


def _listed(items: Iterable[str]) -> list[str]:
    return [name.strip() for item in items for name in re.split("," + _OUTSIDE_BRACKETS, item)]


def _named(items: Iterable[str], flag: str, example: str) -> dict[str, str]:
    found = {}
    for item in items:
        name, *value = re.split("(?<![<>!=])=(?!=)" + _OUTSIDE_BRACKETS, item, maxsplit=1)
        if not value and flag != "--derived":
            raise InputError(f'{flag} takes {example}, not "{item}"')
        found[name.strip()] = (value or [name])[0].strip()
    return found


def layout_of(given: Mapping[str, Any]) -> Layout:
    rows = _named(given["rows"], "--rows", "TITLE=VALUE,VALUE")
    return Layout(
        given["stars"],
        given["digits"],
        (*_listed(given["keep"]),),
        (*_listed(given["drop"]),),
        _named(given["labels"], "--labels", "TERM=TEXT"),
        {title: list(map(str.strip, cells.split(","))) for title, cells in rows.items()},
        given["title"] or "",
    )


def asked_margins(given: Mapping[str, Any]) -> dict[str, Any] | None:
    """Any flag of margins asks for them."""
    asked = {key: given[key] for key in ("at", "contrast")} | {"form": given["margins_form"]}
    asked |= {key: _listed(given[key]) for key in ("over", "of")}
    asked = {key: value for key, value in asked.items() if value}
    if not asked and given["margins"] is None:
        return None
    return asked | {"kind": given["margins"] or None, "retransform": given["retransform"]}


def wants_predictions(given: Mapping[str, Any]) -> bool:
    return any(given[key] for key in ("predict", "predictions", "new_data", "predict_se"))


def _numbers(texts: dict[str, str], flag: str) -> dict[str, float]:
    try:
        return {name: to_number(value) for name, value in texts.items()}
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _kinds(result: FitResult, given: Mapping[str, Any]) -> list[str]:
    return (
        _listed([given["predict"]]) if given["predict"] else [*result._fitted.predictions] or [""]
    )


def _with_tests(
    record: Record, result: FitResult, given: Mapping[str, Any], is_alone: bool
) -> Record:
    """Add to the fit's record the further tests and tables that are asked for."""
    cautions = record["warnings"] = [*record["warnings"], *given["warnings"]]
    if not result.converged:
        if asked_margins(given) or any(given[name] for name in _NEED_CONVERGENCE):
            cautions.append("Further tests, effects, predictions and plots need a converged fit.")
        return record
    tests = list(map(result.wald, given["wald"]))
    if given["lr"] and not is_alone and math.isnan(result.loglik):
        cautions.append("This estimator has no likelihood, and so no LR test.")
    else:
        tests += map(result.lr, given["lr"])
    if given["lr_values"]:
        values = pairs(given["lr_values"], "--lr-values", cautions)
        tests.append(result.lr(_numbers(values, "--lr-values")))
    record["tests"] = record["tests"] + [test._asdict() for test in tests]
    frames = {}
    if given["normality"]:
        frames["normality"] = result.normality()
    if changes := pairs(given["counterfactual"], "--counterfactual", cautions):
        cohort = changes.pop("cohort", None)
        rule = changes.pop("rule", None)
        coefficients = _numbers(changes, "--counterfactual")
        frames["counterfactual"] = result.counterfactual(
            cohort=cohort, rule=rule, coefficients=coefficients
        )
    if wants_predictions(given):
        for kind in _kinds(result, given):
            doubts = scale_warnings(result._fitted, kind, given["retransform"])
            cautions += [text for text in doubts if text not in cautions]
    return record | {name: frame.reset_index().to_dict("records") for name, frame in frames.items()}


def summaries_of(
    results: Mapping[str, FitResult], given: Record, own_flags: Mapping[str, Record]
) -> dict[str, FitSummary]:
    """Answer the columns that ask alike together, since a flag may apply to only some of them."""
    records = {}
    for own in {repr(own): own for own in own_flags.values()}.values():
        asked = given | own
        alike = {label: results[label] for label in results if own_flags[label] == own}
        derived = _named(asked["derived"], "--derived", "NAME=EXPRESSION")
        found = further_figures(alike, asked_margins(asked), derived, asked["odds_ratios"])
        for label, result in alike.items():
            records[label] = _with_tests(found[label], result, asked, len(results) == 1)
    return {label: results[label]._summary._replace(record=records[label]) for label in results}


def predictions_csv(
    results: Mapping[str, FitResult], new_data: Any, given: Mapping[str, Any]
) -> str:
    columns = {}
    for label, result in results.items():
        for kind in _kinds(result, given):
            name = f"{label}.{kind}" if len(results) > 1 else kind
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # the summary's
                found = result.predict(
                    new_data, kind, se=given["predict_se"], retransform=given["retransform"]
                )
            columns[name] = (found.pop("estimate") if given["predict_se"] else found).tolist()
            if given["predict_se"]:
                columns |= {f"{name}_{key}": found[key].tolist() for key in found}
    rows = zip(*columns.values(), strict=True)
    return rows_to_csv(["row", *columns], ((number, *row) for number, row in enumerate(rows, 1)))
