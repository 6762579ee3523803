"""A config's estimators, each checked against the processes whose samples it is to fit."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...core.inputs import SCALE, Inputs
from ...core.model import Model
from ...dgps.base import Process
from ...errors import InputError
from ...inference.request import FitRequest
from ...models.registry import find_model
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


def _needs(inputs: Inputs, sample: str, provided: set[str]) -> Iterator[str]:
    """Name the kinds of data that a process must provide."""
    if inputs.selection and inputs.selection.participants_only:
        yield "selection"
    if inputs.needs_indicator and "selection" not in provided:
        yield "indicator"
    if inputs.response == "interval":
        yield "interval"
        return
    if inputs.needs_outcome:
        yield "outcome"
    if inputs.outcome_on_all_rows or (inputs.borrows_rows and sample == "full"):
        yield "all"
    if inputs.response == "binary":
        yield "binary"
    if inputs.limits.required:
        yield "limits"


def _reads_formulas(fitter: Fitter, process: Process) -> bool:
    """Otherwise it takes the sample as the process lays it out."""
    inputs = fitter.model.inputs
    if (
        fitter.keys
        or fitter.wald
        or fitter.lr
        or any(item.required and item.key != SCALE.key for item in inputs.further)
    ):
        return True
    return process.is_declared and not fitter.model.is_plugin


def _check_sample(entry: Entry, model: Model, processes: Iterable[Process]) -> None:
    inputs = model.inputs
    is_undecided = inputs.limits.beyond == "kept" and not inputs.selection
    may_choose = model.is_plugin or inputs.borrows_rows or is_undecided
    if entry.sample not in (None, inputs.study_sample) and not may_choose:
        raise InputError(f"{entry.name} always sees the {inputs.study_sample} sample")
    has_two_samples = any(process.truncates() for process in processes)
    if is_undecided and inputs.limits.required and has_two_samples and not entry.sample:
        raise InputError(
            f"{entry.name} reads a limit, so its entry must say `sample: full` if rows are "
            "censored there, or `sample: truncated` if they are absent"
        )


def _fitter(entry: Entry, processes: Mapping[str, Process]) -> Fitter:
    model = find_model(entry.name)
    _check_sample(entry, model, processes.values())
    given = entry.options | entry.model_dump(include={"method", "rule"}, exclude_none=True)
    fitter = Fitter(
        entry.label or entry.name,
        replace(model, predictions={}),  # a user's would have to travel to the workers
        model.read_options(typed(given) if model.is_plugin else given, study=True),
        entry.sample or model.inputs.study_sample,
        keys=typed_keys(entry.fit_keys()),
        wald=tuple(entry.wald),
        lr=tuple(entry.lr),
    )
    for name, process in processes.items():
        if model.is_plugin or _reads_formulas(fitter, process):
            continue
        provided = process.provides()
        for need in _needs(model.inputs, fitter.sample, provided):
            if need not in provided:
                raise InputError(
                    f"{entry.name} needs {_NEEDS[need]}, which setting '{name}' does not have"
                )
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
        fitters[fitter.label] = replace(fitter, place=place, level=config.report.level[0])
    return list(fitters.values())


def requests_of(fitters: list[Fitter], process: Process, source: Source) -> dict[str, FitRequest]:
    """Make a request, by label, for each estimator that reads the samples through formulas."""
    requests = {}
    for fitter in fitters:
        if not _reads_formulas(fitter, process):
            continue
        try:
            requests[fitter.label] = request_of(fitter, process)
        except InputError as error:
            message = re.sub(r"(?<![\w-])--([a-z][\w-]*)", _as_key, str(error))
            raise source.error(("estimators", fitter.place), message) from None
    return requests


def _as_key(flag: re.Match[str]) -> str:
    return f"`{flag[1].replace('-', '_')}`"


def stored_entry(fitter: Fitter) -> dict[str, Any]:
    """Give the entry as the manifest holds it."""
    entry = {"name": fitter.model.name, "label": fitter.label, "sample": fitter.sample}
    tests = {key: texts for key, texts in (("wald", fitter.wald), ("lr", fitter.lr)) if texts}
    return {**entry, "options": fitter.options, **fitter.keys, **tests}
