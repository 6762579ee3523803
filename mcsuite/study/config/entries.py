"""A config's estimators, each checked against the processes whose samples it is to fit."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...core.inputs import SCALE, Inputs
from ...core.model import Model
from ...dgps.base import Process
from ...dgps.declared.process import Declared
from ...errors import InputError
from ...models.registry import find_model
from .cells import Fitter
from .fit_keys import filled_key, request_of, typed_keys
from .schema import Config, Entry
from .values import SettingValues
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
        or fitter.derived
        or any(item.required and item.key != SCALE.key for item in inputs.further)
    ):
        return True
    return process.is_declared and not fitter.model.is_plugin


def _check_sample(entry: Entry, model: Model, process: Process) -> None:
    inputs = model.inputs
    is_undecided = inputs.limits.beyond == "kept" and not inputs.selection
    may_choose = model.is_plugin or inputs.borrows_rows or is_undecided
    if entry.sample not in (None, inputs.study_sample) and not may_choose:
        raise InputError(f"{entry.name} always sees the {inputs.study_sample} sample")
    if is_undecided and inputs.limits.required and process.truncates() and not entry.sample:
        raise InputError(
            f"{entry.name} reads a limit, so its entry must say `sample: full` if rows are "
            "censored there, or `sample: truncated` if they are absent"
        )


def _given_options(entry: Entry) -> dict[str, Any]:
    return entry.options | entry.model_dump(include={"method", "rule"}, exclude_none=True)


def _filled_options(entry: Entry, model: Model, values: SettingValues) -> dict[str, Any]:
    """A plugin's option may be any text, so only a built-in one can name a value without braces."""
    if model.is_plugin:
        return dict(values.filled(typed(_given_options(entry))))
    choices = {choice for option in model.options for choice in option.choices}
    options = {}
    for name, value in _given_options(entry).items():
        is_bare = isinstance(value, str) and value in values.values and value not in choices
        options[name] = values.value(value) if is_bare else values.filled(value, strict=True)
    return options


def _fitter(entry: Entry, process: Process, values: SettingValues) -> Fitter:
    model = find_model(entry.name)
    _check_sample(entry, model, process)
    keys = typed_keys(entry.fit_keys())
    return Fitter(
        entry.label or entry.name,
        replace(model, predictions={}),  # a user's would have to travel to the workers
        model.read_options(_filled_options(entry, model, values), study=True),
        entry.sample or model.inputs.study_sample,
        keys={
            k: filled_key(k, v, values, is_declared=process.is_declared) for k, v in keys.items()
        },
        wald={text: values.restrictions(text) for text in entry.wald},
        lr={text: values.restrictions(text) for text in entry.lr},
        derived={k: values.expression(text, strict=True) for k, text in entry.derived.items()},
    )


def _with_request(fitter: Fitter, setting: str, process: Process) -> Fitter:
    if _reads_formulas(fitter, process):
        try:
            return replace(fitter, request=request_of(fitter, process))
        except InputError as error:
            raise InputError(re.sub(r"(?<![\w-])--([a-z][\w-]*)", _as_key, str(error))) from None
    if not fitter.model.is_plugin:
        provided = process.provides()
        for need in _needs(fitter.model.inputs, fitter.sample, provided):
            if need not in provided:
                raise InputError(
                    f"{fitter.model.name} needs {_NEEDS[need]}, which setting '{setting}' does "
                    "not have"
                )
    return fitter


def _as_key(flag: re.Match[str]) -> str:
    return f"`{flag[1].replace('-', '_')}`"


def fitters_of(
    config: Config, source: Source, setting: str, process: Process, values: SettingValues
) -> list[Fitter]:
    fitters: dict[str, Fitter] = {}
    for place, entry in enumerate(config.estimators):
        try:
            fitter = _fitter(entry, process, values)
            if fitter.label in fitters:
                raise InputError(f"'{fitter.label}' appears twice; give one of them a label")
            fitter = replace(fitter, place=place, level=config.report.level[0])
            fitters[fitter.label] = _with_request(fitter, setting, process)
        except InputError as error:
            raise source.error(("estimators", place), str(error)) from None
    return list(fitters.values())


def with_truths(
    fitter: Fitter, entry: Entry, process: Process, n: int, values: SettingValues
) -> Fitter:
    """Add the entry's own truths, and those of the process that differ between samples."""
    if not isinstance(process, Declared):
        return replace(fitter, truth=values.numbers(entry.truth)) if entry.truth else fitter
    steps = process.program.entry_truths[fitter.place]
    constants = process.constant_truths(steps, n) if steps else {}
    if infinite := [name for name, value in constants.items() if math.isinf(value)]:
        raise InputError(f"the truth of {infinite[0]} is not finite")
    return replace(
        fitter, truth=constants, own_truths=process.varying(process.program.truths | steps)
    )


def stored_entry(entry: Entry, fitter: Fitter, values: SettingValues) -> dict[str, Any]:
    """Give the entry as the manifest holds it: with its defaults, and its braces left in."""
    given: Mapping[str, Any] = typed(_given_options(entry))
    filled = typed(_filled_options(entry, fitter.model, values))
    options = fitter.options | {key: given[key] for key in given if given[key] != filled[key]}
    stored = {
        "name": entry.name,
        "label": fitter.label,
        "sample": fitter.sample,
        "options": options,
    }
    further = entry.model_dump(include={"wald", "lr", "derived", "truth"}, exclude_defaults=True)
    return stored | typed_keys(entry.fit_keys()) | further
