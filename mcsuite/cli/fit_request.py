"""Carry out what the options of `mcsuite fit` ask for."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from ..api.fit_plots import NO_PLOT, has_plot, plot_fits
from ..api.fit_result import FitResult
from ..api.sources import with_outside_tables
from ..data.roles import Roles
from ..errors import InputError, unknown
from ..estimation.spec import Estimator
from ..inference.fitted import estimate
from ..inference.request import FitRequest, refuse_unused_roles
from ..models.registry import find_estimator
from ..output import write_file
from ..parsing import to_number
from ..records import Record
from ..report.fit_report import fit_report, fits_document
from ..report.formats.records import rows_to_csv
from ..report.formats.rendering import check_format, write_tables
from ..tables.readers.files import read_table
from .repeats import replaced
from .shared import chosen_format, deliver, protect

_EXTRAS = (
    "wald",
    "lr",
    "lr_values",
    "normality",
    "counterfactual",
    "plot",
    "predict",
    "predictions",
    "study",
)


def _pairs(items: Iterable[str], flag: str, warnings: list[str]) -> dict[str, str]:
    pairs: dict[str, list[str]] = {}
    for item in items:
        # A coefficient's name may hold an equals sign, and so may a cohort's.
        name, sign, value = (
            item.partition("=") if item.startswith(("cohort=", "rule=")) else item.rpartition("=")
        )
        if not sign:
            raise InputError(f"{flag} takes NAME=VALUE, not '{item}'")
        pairs.setdefault(name.strip(), []).append(value.strip())
    for name, values in pairs.items():
        warnings += replaced(f"{flag} {name}", values)
    return {name: values[-1] for name, values in pairs.items()}


def _joined(estimators: list[Estimator], given: dict[str, Any]) -> dict[str, Any]:
    """Every --subset must hold, and a system has every --outcome."""
    subsets, outcomes = list(given["subset"]), list(given["outcome"])
    if len(subsets) > 1:
        for subset in subsets:
            _ = Roles(subset=subset).condition  # or brackets could pair up across two
        subsets = [" & ".join(f"({subset})" for subset in subsets)]
    if not any(estimator.outcomes == "system" for estimator in estimators):
        given["warnings"] += replaced("--outcome", outcomes)
        outcomes = outcomes[-1:]
    means = _pairs(given["population_means"], "--population-mean", given["warnings"])
    given["population_means"] = means or None
    return given | {"subset": subsets[0] if subsets else None, "outcome": outcomes or None}


def _numbers(pairs: dict[str, str], flag: str) -> dict[str, float]:
    try:
        return {name: to_number(value) for name, value in pairs.items()}
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _options(estimators: list[Estimator], given: dict[str, Any]) -> list[dict[str, Any]]:
    """Each estimator gets those of the options that it has."""
    flags = [f"{name}={given[name]}" for name in ("method", "rule", "link", "law") if given[name]]
    options = _pairs([*given["options"], *flags], "--option", given["warnings"])
    known = [{option.name for option in estimator.options} for estimator in estimators]
    if any(estimator.own for estimator in estimators):
        from ..study.config.yaml_source import Unquoted, typed

        free = {name: typed(Unquoted(value)) for name, value in options.items()}
    else:
        for name in options.keys() - set().union(*known):
            raise InputError(unknown("option", name, sorted(set().union(*known))))
    return [
        free if estimator.own else {name: value for name, value in options.items() if name in names}
        for estimator, names in zip(estimators, known, strict=True)
    ]


def _requests(estimators: list[Estimator], given: dict[str, Any]) -> dict[str, FitRequest]:
    """By the name of its column. An option with a list of choices gives a fit for each."""
    requests = {}
    for estimator, options in zip(estimators, _options(estimators, given), strict=True):
        lists = {
            own.name: list(dict.fromkeys(map(str.strip, options[own.name].split(","))))
            for own in estimator.options
            if own.choices and "," in options.get(own.name, "")
        }
        for choices in product(*lists.values()):
            label = estimator.name + f" ({', '.join(choices)})" * bool(choices)
            chosen = options | dict(zip(lists, choices, strict=True))
            requests[label] = FitRequest.of(estimator, given, chosen)
    return requests


def _with_extras(result: FitResult, given: dict[str, Any]) -> Record:
    warnings = [*result.warnings, *given["warnings"]]
    record = result._record | {"warnings": warnings}
    if not result.converged:
        if given["margins"] is not None or any(given[name] for name in _EXTRAS):
            warnings.append("Further tests, effects, predictions and plots need a converged fit.")
        return record
    tests = [*map(result.wald, given["wald"]), *map(result.lr, given["lr"])]
    if given["lr_values"]:
        values = _pairs(given["lr_values"], "--lr-values", warnings)
        tests.append(result.lr(_numbers(values, "--lr-values")))
    record["tests"] = record["tests"] + [test._asdict() for test in tests]
    frames = {}
    if given["margins"] is not None:
        frames["margins"] = result.margins(given["margins"] or None)
    if given["normality"]:
        frames["normality"] = result.normality()
    if changes := _pairs(given["counterfactual"], "--counterfactual", warnings):
        cohort, rule = changes.pop("cohort", None), changes.pop("rule", None)
        coefficients = _numbers(changes, "--counterfactual")
        frames["counterfactual"] = result.counterfactual(
            cohort=cohort, rule=rule, coefficients=coefficients
        )
    return record | {name: frame.reset_index().to_dict("records") for name, frame in frames.items()}


def _predictions(results: dict[str, FitResult], new_data: object, kinds: str | None) -> str:
    columns = {}
    for label, result in results.items():
        asked = kinds.split(",") if kinds else list(result._fitted.predictions) or [""]
        for kind in map(str.strip, asked):
            name = f"{label}.{kind}" if len(results) > 1 else kind
            columns[name] = result.predict(new_data, kind).tolist()
    rows = zip(*columns.values(), strict=True)
    return rows_to_csv(["row", *columns], ((number, *row) for number, row in enumerate(rows, 1)))


def answer(names: str, file: Path, given: dict[str, Any]) -> int:
    if given["plugins"]:
        from ..plugins.loading import load_plugins

        load_plugins(given["plugins"])
    estimators = [find_estimator(name) for name in dict.fromkeys(map(str.strip, names.split(",")))]
    given = _joined(estimators, given)
    labelled = _requests(estimators, given)
    requests = list(labelled.values())
    refuse_unused_roles(requests)
    form = chosen_format(given["form"], given["output"])
    check_format(form, given["standalone"], given["floats"])
    protect(
        [file, given["new_data"], given["population"], given["reference"], *given["plugins"]],
        [given["output"], given["predictions"], given["plot"], given["study"]],
    )
    if given["study"] and len(requests) > 1:
        raise InputError("--study simulates from one estimator; add the others to its config")
    if given["plot"] and not any(map(has_plot, estimators)):
        raise InputError(f"--plot: {NO_PLOT}")
    wanted, reading = requests[0].roles.columns(), requests[0].reading
    table = read_table(file, wanted, reading)
    new_data = given["new_data"] and read_table(
        given["new_data"], wanted, replace(reading, sheet=None)
    )
    results = {
        label: FitResult(estimate(with_outside_tables(request.beside(estimators)), table))
        for label, request in labelled.items()
    }
    records = {label: _with_extras(result, given) for label, result in results.items()}
    text, converged = (
        fit_report(records, form, given["standalone"], given["floats"], given["stars"]),
        {label: result for label, result in results.items() if result.converged},
    )
    if given["split"]:
        write_tables(fits_document(records, given["stars"]), given["split"])
    if converged and given["study"]:
        next(iter(converged.values())).study(given["study"])
    if converged and (given["predict"] or given["predictions"] or new_data):
        predicted = _predictions(converged, new_data, given["predict"])
        if given["predictions"]:
            write_file(given["predictions"], predicted)
        elif given["output"]:
            deliver(predicted, None)
        else:
            text = predicted
    shown = {label: r._fitted for label, r in converged.items() if has_plot(r._fitted.estimator)}
    if given["plot"] and shown:
        plot_fits(shown, given["plot"])
    deliver(
        text,
        given["output"],
        dict.fromkeys(w for record in records.values() for w in record["warnings"]),
    )
    return int(len(converged) < len(results))
