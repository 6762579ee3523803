"""A config's estimators, each checked against the processes whose samples it is to fit."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...dgps.base import Process
from ...errors import InputError
from ...estimation.spec import Estimator
from ...inference.request import FitRequest
from ...models.registry import find_estimator
from .cells import Fitter
from .fit_keys import request_of, typed_keys
from .schema import Config, Entry
from .yaml_source import Source, typed

_NEEDS = {
    "indicator": "a selection indicator",
    "selection": "a sample truncated by a selection rule",
    "outcome": "an outcome (beta)",
    "all": "an outcome on every row",
    "binary": "a binary outcome",
    "limits": "limits",
    "interval": "an outcome in intervals",
}


def _missing(estimator: Estimator, sample: str, provided: set[str]) -> str | None:
    needs = [
        estimator.selection == "participants" and "selection",
        estimator.selection == "indicator" and "selection" not in provided and "indicator",
        estimator.outcome and ("interval" if estimator.outcome == "interval" else "outcome"),
        estimator.outcome == "all" and "all",
        estimator.binary and "binary",
        estimator.limits and estimator.outcome != "interval" and "limits",
        estimator.least_squares and sample == "full" and "all",
    ]
    return next((_NEEDS[need] for need in needs if need and need not in provided), None)


def _reads_formulas(fitter: Fitter, process: Process) -> bool:
    """Otherwise it takes the sample as the process lays it out."""
    if fitter.keys or fitter.wald:
        return True
    return process.is_declared and not fitter.estimator.own


def _fitter(entry: Entry, processes: Mapping[str, Process]) -> Fitter:
    estimator = find_estimator(entry.name)
    undecided = estimator.beyond_limits == "kept" and not estimator.selection
    if entry.sample not in (None, estimator.sees) and not (
        estimator.own or estimator.least_squares or undecided
    ):
        raise InputError(f"{entry.name} always sees the {estimator.sees} sample")
    two_samples = any(process.truncates() for process in processes.values())
    if undecided and estimator.limits and two_samples and not entry.sample:
        raise InputError(
            f"{entry.name} reads a limit, so its entry must say `sample: full` if rows are "
            "censored there, or `sample: truncated` if they are absent"
        )
    given = entry.options | entry.model_dump(include={"method", "rule"}, exclude_none=True)
    fitter = Fitter(
        entry.label or entry.name,
        replace(estimator, predictions={}),
        estimator.read_options(typed(given) if estimator.own else given, study=True),
        entry.sample or estimator.sees,
        keys=typed_keys(entry.fit_keys()),
        wald=tuple(entry.wald),
    )
    for name, process in processes.items():
        if _reads_formulas(fitter, process):
            continue
        if not estimator.own and (need := _missing(estimator, fitter.sample, process.provides())):
            raise InputError(f"{entry.name} needs {need}, which setting '{name}' does not have")
    return fitter


def fitters_of(config: Config, source: Source, processes: Mapping[str, Process]) -> list[Fitter]:
    fitters: dict[str, Fitter] = {}
    for place, entry in enumerate(config.estimators):
        try:
            fitter = _fitter(entry, processes)
            if fitter.label in fitters:
                raise InputError(f"'{fitter.label}' appears twice; give one of them a label")
        except InputError as error:
            raise source.error(("estimators", place), str(error)) from None
        fitters[fitter.label] = replace(fitter, place=place)
    return list(fitters.values())


def requests_of(fitters: list[Fitter], process: Process, source: Source) -> dict[str, FitRequest]:
    """By label, for the estimators that read this process's samples through formulas."""
    requests = {}
    for fitter in (fitter for fitter in fitters if _reads_formulas(fitter, process)):
        try:
            requests[fitter.label] = request_of(fitter, process)
        except InputError as error:
            message = re.sub(r"(?<![\w-])--([a-z][\w-]*)", _as_key, str(error))
            raise source.error(("estimators", fitter.place), message) from None
    return requests


def _as_key(flag: re.Match[str]) -> str:
    return f"`{flag[1].replace('-', '_')}`"


def stored_entry(fitter: Fitter) -> dict[str, Any]:
    """The entry as the manifest holds it."""
    entry = {"name": fitter.estimator.name, "label": fitter.label, "sample": fitter.sample}
    tests = {"wald": fitter.wald} if fitter.wald else {}
    return {**entry, "options": fitter.options, **fitter.keys, **tests}
