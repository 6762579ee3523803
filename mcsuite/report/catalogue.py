"""What mcsuite offers, from its registries."""

import inspect
import json
from collections.abc import Callable, Iterator

from ..core.inputs import Equation, Inputs
from ..core.options import Option
from ..core.statuses import STATUSES
from ..dgps.registry import PROCESSES
from ..models.registry import MODELS
from ..plugins.processes import PLUGIN_PROCESSES
from ..study.config.shipped import shipped_configs
from ..study.config.yaml_source import Source
from .formats.text import wrapped


def _entry(name: str, summary: str, details: list[str]) -> Iterator[str]:
    yield from wrapped(f"{name}: {' '.join(summary.split())}", "  ")
    for detail in details:
        yield from wrapped(f"    {detail}", "      ")


def _flags_needed(inputs: Inputs) -> Iterator[str]:
    if inputs.selection:
        yield '--selection "s ~ z"' if inputs.needs_indicator else '--selection "~ z"'
    if inputs.response == "interval":
        yield '--outcome "~ x", --lower and --upper'
    else:
        if inputs.needs_outcome:
            yield '--outcome "y ~ x"'
        if inputs.limits.required:
            yield f"--{' or --'.join(inputs.limits.sides)}"
    if inputs.population == "totals":
        yield "--population-size, --population or --population-mean"
    if inputs.population == "reference":
        yield "--reference, --reference-weights or --population-size"
    for declared in inputs.further:
        if declared.required:
            value = declared.example if isinstance(declared, Equation) else declared.metavar
            yield f"{declared.flag} {value}"


def _flags(inputs: Inputs) -> str:
    optional = [declared.flag for declared in inputs.further if not declared.required]
    if inputs.outcome and not inputs.needs_outcome:
        optional.append("--outcome")
    return "; takes ".join([", ".join(_flags_needed(inputs)), *optional])


def _option(option: Option) -> str:
    default = str(option.default)
    if option.study_default is not None:
        default += f", in studies {option.study_default}"
    choices = f" [{', '.join(option.choices)}]" if option.choices else ""
    return f"option {option.name} ({default.lower()}): {option.help}{choices}"


def _estimators() -> Iterator[str]:
    for name, model in MODELS.items():
        details = list(map(_option, model.options))
        if flags := _flags(model.inputs):
            details.insert(0, f"needs {flags}")
        if model.predictions:
            details.append(f"predicts {', '.join(model.predictions)}")
        yield from _entry(name, model.summary, details)


def _processes() -> Iterator[str]:
    for name, process in PROCESSES.items():
        details = []
        for key, field in sorted(
            process.model_fields.items(), key=lambda item: not item[1].is_required()
        ):
            default = "required" if field.is_required() else json.dumps(field.default).strip('"')
            details.append(f"{key} ({default.replace('null', 'optional')}): {field.description}")
        yield from _entry(name, inspect.getdoc(process) or "", details)
    for name, plugin in PLUGIN_PROCESSES.items():
        yield from _entry(
            name,
            plugin.summary,
            list(map(str, inspect.signature(plugin.function).parameters.values()))[2:],
        )


def _configs() -> Iterator[str]:
    for name, path in shipped_configs().items():
        yield from _entry(name, Source.read(path).contents.get("description", ""), [])


def _statuses() -> Iterator[str]:
    for name, meaning in STATUSES.items():
        yield from _entry(name, meaning, [])


SECTIONS: dict[str, Callable[[], Iterator[str]]] = {
    "estimators": _estimators,
    "processes": _processes,
    "configs": _configs,
    "statuses": _statuses,
}
