"""What mcsuite offers, from its registries."""

import inspect
import json
from collections.abc import Callable, Iterator

from ..dgps.registry import PROCESSES
from ..estimation.fit import STATUSES
from ..models.registry import ESTIMATORS
from ..plugins.processes import OWN_PROCESSES
from ..study.config.shipped import shipped_configs
from ..study.config.yaml_source import Source
from .formats.text import wrapped


def _entry(name: str, summary: str, details: list[str]) -> Iterator[str]:
    yield from wrapped(f"{name}: {' '.join(summary.split())}", "  ")
    for detail in details:
        yield from wrapped(f"    {detail}", "      ")


def _estimators() -> Iterator[str]:
    for name, estimator in ESTIMATORS.items():
        needs = {
            '--selection "s ~ z"': estimator.selection == "indicator",
            '--selection "~ z"': estimator.selection == "participants",
            '--outcome "y ~ x"': estimator.outcome not in (None, "interval"),
            '--outcome "~ x", --lower and --upper': estimator.outcome == "interval",
            f"--{' or --'.join(estimator.sides)}": estimator.limits
            and estimator.outcome != "interval",
            "--population-size, --population or --population-mean": estimator.outside == "totals",
            "--reference, --reference-weights or --population-size": estimator.outside
            == "reference",
            '--scale "~ w"': estimator.scale == "required",
        }
        flags = (
            ", ".join(flag for flag, needed in needs.items() if needed)
            + "; takes --cohort" * estimator.cohorts
            + "; takes --outcome" * estimator.optional_outcome
            + "; takes --scale" * (estimator.scale == "optional")
        )
        details = [f"needs {flags}"] if flags else []
        for option in estimator.options:
            default = f"{option.default}" + f", in studies {option.study_default}" * (
                option.study_default is not None
            )
            choices = f" [{', '.join(option.choices)}]" if option.choices else ""
            details.append(f"option {option.name} ({default.lower()}): {option.help}{choices}")
        details += [f"predicts {', '.join(estimator.predictions)}"] if estimator.predictions else []
        yield from _entry(name, estimator.summary, details)


def _processes() -> Iterator[str]:
    for name, process in PROCESSES.items():
        details = []
        for key, field in sorted(
            process.model_fields.items(), key=lambda item: not item[1].is_required()
        ):
            default = "required" if field.is_required() else json.dumps(field.default).strip('"')
            details.append(f"{key} ({default.replace('null', 'optional')}): {field.description}")
        yield from _entry(name, inspect.getdoc(process) or "", details)
    for name, own in OWN_PROCESSES.items():
        yield from _entry(
            name,
            own.summary,
            list(map(str, inspect.signature(own.function).parameters.values()))[2:],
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
