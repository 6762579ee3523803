"""From a config to a study that is checked and ready to run."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from ...dgps.base import Process
from ...dgps.registry import PROCESSES
from ...errors import InputError, unknown
from ...estimation.fit import STATUSES
from ...estimation.spec import Estimator
from ...models.registry import find_estimator
from ...plugins.fingerprints import UserCode, user_code
from ...plugins.processes import OWN_PROCESSES
from . import published
from .cells import Cell, Fitter
from .schema import Config, Entry
from .shipped import find_config
from .validation import validated
from .yaml_source import Location, Source, typed

MOST_CELLS = 10_000
_NEEDS = {
    "indicator": "a selection indicator",
    "selection": "a sample truncated by a selection rule",
    "outcome": "an outcome (beta)",
    "all": "an outcome on every row",
    "binary": "a binary outcome",
    "limits": "limits",
    "interval": "an outcome in intervals",
}


@dataclass(frozen=True)
class Study:
    """`resolved` is the config with every default and grid filled in, as the manifest stores it."""

    config: Config
    cells: list[Cell]
    fitters: list[Fitter]
    resolved: dict[str, Any]
    factors: dict[str, dict[str, str]]
    code: dict[str, UserCode]
    published: dict[str, Any] | None


def _spelt(value: Any) -> str:
    return f"[{','.join(map(_spelt, value))}]" if isinstance(value, list | tuple) else str(value)


def _crossed(
    config: Config, source: Source
) -> Iterator[tuple[str, str, dict[str, Any], dict[str, str]]]:
    """Each setting's name, the setting that it came from, its values and its grid factors."""
    count = max(len(config.settings), 1) * math.prod(map(len, config.grid.values()))
    if (cells := count * len(config.sample_sizes)) > MOST_CELLS:
        raise source.error(
            ("grid",), f"the design has {cells:,} cells; the limit is {MOST_CELLS:,}"
        )
    for base, values in (config.settings or {"": {}}).items():
        for key in values.keys() & config.grid.keys():
            raise source.error(("grid", key), f"setting '{base}' gives this too; keep one of them")
        for choice in product(*config.grid.values()):
            chosen = dict(zip(config.grid, choice, strict=True))
            factors = {key: _spelt(value) for key, value in chosen.items()}
            name = " ".join(filter(None, (base, *(f"{k}={v}" for k, v in factors.items()))))
            yield name, base, values | chosen, factors and {"setting": base, **factors}


def _process(config: Config, source: Source, base: str, values: dict[str, Any]) -> Process:
    def locate(location: Location) -> Location:
        in_grid = not base or (location and location[0] in config.grid)
        return ("grid", *location[:1]) if in_grid else ("settings", base, *location)

    if config.dgp in PROCESSES:
        return validated(PROCESSES[config.dgp], values, source, locate)
    if config.dgp not in OWN_PROCESSES:
        message = unknown("process", config.dgp, [*PROCESSES, *OWN_PROCESSES])
        raise source.error(("dgp",), f"{message} (one of your own needs --plugin)")
    try:
        return OWN_PROCESSES[config.dgp].with_settings(typed(values))
    except InputError as error:
        raise source.error(locate(()), str(error)) from None


def _missing(estimator: Estimator, sample: str, provided: set[str]) -> str | None:
    needs = [
        estimator.selection == "participants" and "selection",
        estimator.selection == "indicator" and "selection" not in provided and "indicator",
        estimator.outcome and ("interval" if estimator.outcome == "interval" else "outcome"),
        estimator.outcome in ("all", "binary") and estimator.outcome,
        estimator.limits and estimator.outcome != "interval" and "limits",
        estimator.least_squares and sample == "full" and "all",
    ]
    return next((_NEEDS[need] for need in needs if need and need not in provided), None)


def _fitter(entry: Entry, processes: Mapping[str, Process]) -> Fitter:
    estimator = find_estimator(entry.name)
    if entry.sample not in (None, estimator.sees) and not (
        estimator.own or estimator.least_squares
    ):
        raise InputError(f"{entry.name} always sees the {estimator.sees} sample")
    sample = entry.sample or estimator.sees
    for name, process in processes.items():
        if need := _missing(estimator, sample, process.provides()):
            raise InputError(f"{entry.name} needs {need}, which setting '{name}' does not have")
    given = typed(entry.options) if estimator.own else entry.options
    options = estimator.read_options(given, study=True)
    return Fitter(entry.label or entry.name, replace(estimator, predictions={}), options, sample)


def _fitters(config: Config, source: Source, processes: Mapping[str, Process]) -> list[Fitter]:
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


def _check_names(config: Config, source: Source, cells: list[Cell], fitters: list[Fitter]) -> None:
    labels = [fitter.label for fitter in fitters]
    checks: list[tuple[Location, str, list[str | None], list[str]]] = [
        (("report", "reference"), "estimator", [config.report.reference], labels),
        (("report", "compared"), "estimator", [config.report.compared], labels),
        (("report", "usable"), "status", [*config.report.usable], list(STATUSES)),
    ]
    known = list(dict.fromkeys(name for cell in cells for name in cell.truth))
    if (
        known
        and config.dgp in PROCESSES
        and not user_code(config.dgp, (f.estimator.name for f in fitters))
    ):
        known.append("smoothing.bandwidth")
        checks.append((("report", "parameters"), "parameter", [*config.report.parameters], known))
        watched = config.precision.parameters if config.precision else []
        checks.append((("precision", "parameters"), "parameter", [*watched], known))
    for location, kind, names, valid in checks:
        for name in names:
            if name is not None and name not in valid:
                raise source.error(location, unknown(kind, name, valid))


def _cells(config: Config, source: Source, processes: Mapping[str, Process]) -> list[Cell]:
    cells = []
    for (setting, process), n in product(processes.items(), config.sample_sizes):
        key = hashlib.sha256(ascii((setting, n)).encode()).hexdigest()[:12]
        try:
            truth = {
                name: value for name, value in process.truth(n).items() if math.isfinite(value)
            }
        except InputError as error:
            raise source.error(("settings", setting), str(error)) from None
        cells.append(Cell(key, config.seed, setting, n, process, truth))
    return cells


def plan(
    given: str | os.PathLike[str] | Mapping[str, Any],
    *,
    replications: int | None = None,
    seed: int | None = None,
) -> Study:
    """Check a config file, a shipped config's name or a mapping, with overrides."""
    source = (
        Source("config", given)
        if isinstance(given, Mapping)
        else Source.read(find_config(Path(given)))
    )
    if not isinstance(source.contents, Mapping):
        raise source.error(
            (), "expected keys such as name, seed and dgp; `mcsuite init` writes them"
        )
    contents = dict(source.contents)
    if seed is not None:
        contents["seed"] = seed
    if replications is not None:
        if isinstance(contents.get("precision"), Mapping):
            contents["precision"] = {**contents["precision"], "max_replications": replications}
        else:
            contents["replications"] = replications
    config = validated(Config, contents, source)

    processes: dict[str, Process] = {}
    factors = {}
    for name, base, values, factors[name] in _crossed(config, source):
        if name in processes:
            raise source.error(("grid",), f"the setting '{name}' comes up twice")
        processes[name] = _process(config, source, base, values)
    fitters, cells = _fitters(config, source, processes), _cells(config, source, processes)
    _check_names(config, source, cells, fitters)

    resolved = config.model_dump(exclude={"grid", "published", "settings", "estimators"})
    if config.timeout is None:  # so that the first release can still read the config
        del resolved["timeout"]
    resolved["settings"] = {name: process.values() for name, process in processes.items()}
    resolved["estimators"] = [
        {"name": f.estimator.name, "label": f.label, "sample": f.sample, "options": f.options}
        for f in fitters
    ]
    try:
        resolved = json.loads(json.dumps(resolved, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise source.error(
            (), f"settings and options must be plain, finite data: {error}"
        ) from None
    code = user_code(config.dgp, [fitter.estimator.name for fitter in fitters])
    figures = published.embedded(config.published, source.folder) if config.published else None
    return Study(config, cells, fitters, resolved, factors, code, figures)
