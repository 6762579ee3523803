"""Carry out what the options of `mcsuite fit` ask for."""

import math
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

from ..api.fit_plots import NO_PLOT, has_plot, plot_fits
from ..api.fit_result import FitResult
from ..api.sources import with_outside_tables
from ..core.model import Model
from ..data.roles import Roles
from ..errors import InputError, unknown
from ..inference.fitted import fit_table
from ..inference.request import FitRequest, refuse_unused_roles
from ..models.registry import find_model
from ..output import write_file
from ..parsing import to_number
from ..records import Record
from ..report.fit_report import fit_report, fits_document
from ..report.formats.records import rows_to_csv
from ..report.formats.rendering import check_format, write_tables
from ..tables.readers.files import read_table
from .repeats import replaced
from .shared import chosen_format, deliver, plugin_prints_aside, protect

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


def _joined(models: list[Model], given: dict[str, Any]) -> dict[str, Any]:
    """Join the values of a repeated flag.

    Every --subset must hold, and a system has every --outcome.
    """
    subsets = list(given["subset"])
    outcomes = list(given["outcome"])
    if len(subsets) > 1:
        for subset in subsets:
            _ = Roles(subset=subset).condition  # or brackets could pair up across two
        subsets = [" & ".join(f"({subset})" for subset in subsets)]
    if not any(model.inputs.outcome_equations == "system" for model in models):
        given["warnings"] += replaced("--outcome", outcomes)
        outcomes = outcomes[-1:]
    means = _pairs(given["population_means"], "--population-mean", given["warnings"])
    errors = _pairs(given["population_se"], "--population-se", given["warnings"])
    given["population_means"] = means or None
    given["population_se"] = errors or None
    given["checks"] = not given["no_checks"]
    return given | {"subset": subsets[0] if subsets else None, "outcome": outcomes or None}


def _numbers(pairs: dict[str, str], flag: str) -> dict[str, float]:
    try:
        return {name: to_number(value) for name, value in pairs.items()}
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _options(models: list[Model], given: dict[str, Any]) -> list[dict[str, Any]]:
    """Give each model those of the options that it has. A plugin gets them all."""
    flags = [f"{name}={given[name]}" for name in ("method", "rule", "link", "law") if given[name]]
    options = _pairs([*given["options"], *flags], "--option", given["warnings"])
    known = sorted({option.name for model in models for option in model.options})
    strays = [name for name in options if name not in known]
    if strays and not any(model.is_plugin for model in models):
        raise InputError(unknown("option", strays[0], known))
    return [
        _typed(options)
        if model.is_plugin
        else {name: options[name] for name in options if model.claims(name)}
        for model in models
    ]


def _typed(options: dict[str, str]) -> dict[str, Any]:
    """Read the values as a config's would be read."""
    from ..study.config.yaml_source import Unquoted, typed

    return {name: typed(Unquoted(value)) for name, value in options.items()}


def _requests(models: list[Model], given: dict[str, Any]) -> dict[str, FitRequest]:
    """Make a request for each column of the table. An option's list of choices gives several."""
    requests = {}
    for model, options in zip(models, _options(models, given), strict=True):
        lists = {
            option.name: list(dict.fromkeys(map(str.strip, options[option.name].split(","))))
            for option in model.options
            if option.choices and "," in options.get(option.name, "")
        }
        for choices in product(*lists.values()):
            label = f"{model.name} ({', '.join(choices)})" if choices else model.name
            requests[label] = FitRequest.of(
                model, given, options | dict(zip(lists, choices, strict=True))
            )
    return requests


def _with_extras(result: FitResult, given: dict[str, Any], is_one_of_several: bool) -> Record:
    """Add to the fit's record the further tests and tables that are asked for."""
    warnings = [*result.warnings, *given["warnings"]]
    record = result._record | {"warnings": warnings}
    if not result.converged:
        if given["margins"] is not None or any(given[name] for name in _EXTRAS):
            warnings.append("Further tests, effects, predictions and plots need a converged fit.")
        return record
    tests = list(map(result.wald, given["wald"]))
    if given["lr"] and is_one_of_several and math.isnan(result.loglik):
        warnings.append("This estimator has no likelihood, and so no LR test.")
    else:
        tests += map(result.lr, given["lr"])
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
        cohort = changes.pop("cohort", None)
        rule = changes.pop("rule", None)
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


def _deliver_predictions(predicted: str, summary: str, given: dict[str, Any]) -> str:
    """Write the predictions where they belong, and return what is left to print or to write."""
    if given["predictions"]:
        write_file(given["predictions"], predicted)
    elif given["output"]:
        deliver(predicted, None)
    else:
        return predicted
    return summary


def answer(names: str, file: Path, given: dict[str, Any]) -> int:
    """Fit, write what was asked for, and return the exit status."""
    if given["plugins"]:
        from ..plugins.loading import load_plugins

        with plugin_prints_aside():
            load_plugins(given["plugins"])
    models = [find_model(name) for name in dict.fromkeys(map(str.strip, names.split(",")))]
    given = _joined(models, given)
    requests = _requests(models, given)
    refuse_unused_roles(list(requests.values()))
    form = chosen_format(given["form"], given["output"])
    check_format(form, given["standalone"], given["floats"])
    protect(
        [file, given["new_data"], given["population"], given["reference"], *given["plugins"]],
        [given["output"], given["predictions"], given["plot"], given["study"]],
    )
    if given["study"] and len(requests) > 1:
        raise InputError("--study simulates from one estimator; add the others to its config")
    first = next(iter(requests.values()))
    requests = {
        label: with_outside_tables(request.beside(models)) for label, request in requests.items()
    }
    columns = first.roles.columns()
    in_use = columns.union(*(request.columns() for request in requests.values()))
    table = read_table(file, in_use, first.reading)
    new_data = given["new_data"] and read_table(
        given["new_data"], columns, first.reading.of_another_file
    )

    with plugin_prints_aside():
        results = {label: FitResult(fit_table(one, table)) for label, one in requests.items()}
    converged = {label: result for label, result in results.items() if result.converged}
    plotted = {
        label: result._fitted for label, result in converged.items() if has_plot(result._fitted)
    }
    if given["plot"] and not plotted and len(converged) == len(results):
        raise InputError(f"--plot: {NO_PLOT}")
    if given["plot"] and plotted and (unplotted := [k for k in converged if k not in plotted]):
        given["warnings"].append(f"The plot leaves out {', '.join(unplotted)}: {NO_PLOT}.")
    summaries = {
        label: result._summary._replace(record=_with_extras(result, given, len(results) > 1))
        for label, result in results.items()
    }
    text = fit_report(summaries, form, given["standalone"], given["floats"], given["stars"])

    if given["split"]:
        write_tables(fits_document(summaries, given["stars"]), given["split"])
    if converged and given["study"]:
        next(iter(converged.values())).study(given["study"])
    if converged and (given["predict"] or given["predictions"] or new_data):
        text = _deliver_predictions(
            _predictions(converged, new_data, given["predict"]), text, given
        )
    if given["plot"] and plotted:
        plot_fits(plotted, given["plot"])
    warnings = dict.fromkeys(
        warning for summary in summaries.values() for warning in summary.record["warnings"]
    )
    deliver(text, given["output"], warnings)
    return int(len(converged) < len(results))
