"""Carry out what the options of `mcsuite fit` ask for."""

from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

from ..api.fit_plots import NO_PLOT, has_plot, plot_fits, plot_margins
from ..api.fit_result import FitResult
from ..api.sources import with_outside_tables
from ..core.model import Model
from ..data.roles import Roles
from ..errors import InputError, unknown
from ..inference.fitted import fit_table
from ..inference.request import FitRequest, refuse_unused_roles
from ..inference.summary import FitSummary
from ..models.registry import find_model
from ..output import write_file
from ..records import Record
from ..report.fits.report import fit_report, fits_document
from ..report.formats.rendering import (
    FIT_FORMATS,
    OFFICE_FORMATS,
    check_format,
    chosen_format,
    write_tables,
)
from ..tables.readers.files import read_table
from .fit_command import AFTER_FIT
from .fit_extras import asked_margins, layout_of, predictions_csv, summaries_of, wants_predictions
from .repeats import pairs, replaced
from .shared import deliver, plugin_prints_aside, protect

Summaries = dict[str, FitSummary]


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
    means = pairs(given["population_means"], "--population-mean", given["warnings"])
    errors = pairs(given["population_se"], "--population-se", given["warnings"])
    joined = {
        "population_means": means or None,
        "population_se": errors or None,
        "checks": not given["no_checks"],
    }
    return given | joined | {"subset": subsets[0] if subsets else None, "outcome": outcomes or None}


def _options(models: list[Model], given: dict[str, Any]) -> list[dict[str, Any]]:
    """Give each model those of the options that it has. A plugin gets them all."""
    flags = [f"{name}={given[name]}" for name in ("method", "rule", "link", "law") if given[name]]
    options = pairs([*given["options"], *flags], "--option", given["warnings"])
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


def _deliver_predictions(
    predicted: str, summary: str | bytes, given: dict[str, Any]
) -> str | bytes:
    """Write the predictions where they belong, and return what is left to print or to write."""
    if given["predictions"]:
        write_file(given["predictions"], predicted)
    elif given["output"]:
        deliver(predicted, None)
    else:
        return predicted
    return summary


def _requests_of_column(names: str, given: dict[str, Any], is_alone: bool) -> dict[str, FitRequest]:
    """Beside other columns, one may be given a flag that is meant for those."""
    models = [find_model(name) for name in dict.fromkeys(map(str.strip, names.split(",")))]
    requests = _requests(models, _joined(models, given))
    if is_alone:
        refuse_unused_roles(list(requests.values()))
    return {label: with_outside_tables(one.beside(models)) for label, one in requests.items()}


def _all_requests(
    names: str, given: dict[str, Any], columns: dict[str, Record]
) -> Iterator[tuple[str, FitRequest, Record]]:
    """Give each column's label, its request, and what it alone asks of its fit."""
    if given["estimator"]:
        raise InputError("--estimator belongs after a --column")
    for heading, own in (columns or {"": {}}).items():
        is_alone = "estimator" not in own
        found = _requests_of_column(own.get("estimator", names), given | own, is_alone)
        for label, request in found.items():
            name = (
                heading
                if heading and len(found) == 1
                else ": ".join(filter(None, (heading, label)))
            )
            yield name, request, {key: own[key] for key in AFTER_FIT if key in own}


def _plot(
    results: dict[str, FitResult], given: dict[str, Any], asked: list[Record]
) -> Callable[[Summaries], object]:
    """Choose what --plot draws: the fits' own plot, unless the `asked` margins must be meant."""
    converged = {label: result._fitted for label, result in results.items() if result.converged}
    plotted = {label: fitted for label, fitted in converged.items() if has_plot(fitted)}
    are_chosen = any(one.keys() - {"kind", "retransform"} for one in asked)
    if converged and asked and (are_chosen or not plotted):
        return lambda summaries: plot_margins(
            {label: summaries[label].record.get("margins", []) for label in converged},
            given["level"],
            given["plot"],
            layout_of(given).labels,
        )
    if not plotted and len(converged) == len(results):
        raise InputError(f"--plot: {NO_PLOT}")
    if plotted and (unplotted := [label for label in converged if label not in plotted]):
        given["warnings"].append(f"The plot leaves out {', '.join(unplotted)}: {NO_PLOT}.")
    return lambda _: plotted and plot_fits(plotted, given["plot"])


def _checked_format(file: Path, given: dict[str, Any]) -> str:
    form = chosen_format(given["form"], given["output"], FIT_FORMATS)
    check_format(form, given["standalone"], given["floats"], FIT_FORMATS)
    if form in OFFICE_FORMATS and not given["output"]:
        raise InputError(f"--format {form} needs --output")
    if given["predictions"] and given["predictions"].suffix.lower() in (
        ".xlsx",
        ".dta",
        ".parquet",
    ):
        raise InputError("--predictions writes CSV; end the file's name in .csv")
    protect(
        [file, given["new_data"], given["population"], given["reference"], *given["plugins"]],
        [given["output"], given["predictions"], given["plot"], given["study"]],
    )
    return form


def answer(names: str, file: Path, given: dict[str, Any], columns: dict[str, Record]) -> int:
    """Fit, write what was asked for, and return the exit status."""
    if given["plugins"]:
        from ..plugins.loading import load_plugins

        with plugin_prints_aside():
            load_plugins(given["plugins"])
    form = _checked_format(file, given)
    layout = layout_of(given)
    planned = list(_all_requests(names, given, columns))
    requests = {label: request for label, request, _ in planned}
    own_flags = {label: own for label, _, own in planned}
    margins = [asked_margins(given | own) for own in own_flags.values()]
    if given["retransform"] and not (any(margins) or wants_predictions(given)):
        raise InputError("--retransform is for --margins or --predict")
    if given["study"] and len(requests) > 1:
        raise InputError("--study simulates from one estimator; add the others to its config")
    reading = next(iter(requests.values())).reading
    table = read_table(file, set().union(*(one.columns() for one in requests.values())), reading)
    in_roles = set().union(*(request.roles.columns() for request in requests.values()))
    new_data = given["new_data"] and read_table(
        given["new_data"], in_roles, reading.of_another_file
    )

    with plugin_prints_aside():
        results = {label: FitResult(fit_table(one, table)) for label, one in requests.items()}
    converged = {label: result for label, result in results.items() if result.converged}
    plot = _plot(results, given, list(filter(None, margins))) if given["plot"] else None
    summaries = summaries_of(results, given, own_flags)
    text = fit_report(summaries, layout, form, given["standalone"], given["floats"])

    if given["split"]:
        write_tables(fits_document(summaries, layout, form), given["split"])
    if converged and given["study"]:
        next(iter(converged.values())).study(given["study"])
    if converged and wants_predictions(given):
        text = _deliver_predictions(predictions_csv(converged, new_data, given), text, given)
    if plot:
        plot(summaries)
    warnings = dict.fromkeys(
        warning for summary in summaries.values() for warning in summary.record["warnings"]
    )
    deliver(text, given["output"], warnings)
    return int(len(converged) < len(results))
