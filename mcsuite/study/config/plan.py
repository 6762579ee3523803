"""From a config to a study that is checked and ready to run."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from ...core.statuses import STATUSES
from ...dgps.base import Process
from ...dgps.declared.process import Declared
from ...dgps.declared.steps import Mistake
from ...dgps.registry import PROCESSES
from ...errors import InputError, unknown
from ...plugins.fingerprints import UserCode, user_code
from ...plugins.processes import PLUGIN_PROCESSES
from ...text import tidy
from . import published
from .cells import Cell, Fitter, cell_key
from .declared import Declarer, located
from .entries import fitters_of, requests_of, stored_entry
from .schema import Config, DeclaredKeys
from .shipped import find_config
from .trial import Trial
from .validation import validated
from .yaml_source import Location, Source, typed

MOST_CELLS = 10_000
ONLY_SETTING = "all"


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
    data_digest: str | None = None


def _spelt(value: Any) -> str:
    return f"[{','.join(map(_spelt, value))}]" if isinstance(value, list | tuple) else str(value)


def _crossed(
    config: Config, source: Source
) -> Iterator[tuple[str, str, dict[str, Any], dict[str, str]]]:
    """Give each setting's name, the setting that it came from, its values and its grid factors."""
    count = max(len(config.settings), 1) * math.prod(map(len, config.grid.values()))
    if (cells := count * len(config.sample_sizes)) > MOST_CELLS:
        raise source.error(
            ("grid",), f"the design has {cells:,} cells; the limit is {MOST_CELLS:,}"
        )
    for base, values in (config.settings or {"" if config.grid else ONLY_SETTING: {}}).items():
        if twice := [key for key in config.grid if key in values]:
            raise source.error(
                ("grid", twice[0]), f"setting '{base}' gives this too; keep one of them"
            )
        for choice in product(*config.grid.values()):
            chosen = dict(zip(config.grid, choice, strict=True))
            factors = {key: _spelt(value) for key, value in chosen.items()}
            name = " ".join(filter(None, (base, *(f"{k}={v}" for k, v in factors.items()))))
            yield name, base, values | chosen, factors and {"setting": base, **factors}


def _process(config: Config, source: Source, base: str, values: dict[str, Any]) -> Process:
    def locate(location: Location) -> Location:
        in_grid = not base or (location and location[0] in config.grid)
        return ("grid", *location[:1]) if in_grid else ("settings", base, *location)

    if (name := config.process_name) in PROCESSES:
        return validated(PROCESSES[name], values, source, locate)
    if name not in PLUGIN_PROCESSES:
        message = unknown("process", name, [*PROCESSES, *PLUGIN_PROCESSES])
        raise source.error(("dgp",), f"{message} (one of your own needs --plugin)")
    try:
        return PLUGIN_PROCESSES[name].with_settings(typed(values))
    except InputError as error:
        raise source.error(locate(()), str(error)) from None


def _processes(
    config: Config, source: Source, declarer: Declarer | None
) -> tuple[dict[str, Process], dict[str, dict[str, str]]]:
    """Make each setting's process, and its grid factors."""
    processes: dict[str, Process] = {}
    factors = {}
    for name, base, values, factors[name] in _crossed(config, source):
        if name in processes:
            raise source.error(("grid",), f"the setting '{name}' comes up twice")
        processes[name] = (
            declarer.process(name, values) if declarer else _process(config, source, base, values)
        )
    return processes, factors


def _check_names(config: Config, source: Source, cells: list[Cell], fitters: list[Fitter]) -> None:
    labels = [fitter.label for fitter in fitters]
    checks: list[tuple[Location, str, list[str | None], list[str]]] = [
        (("report", "reference"), "estimator", [config.report.reference], labels),
        (("report", "compared"), "estimator", [config.report.compared], labels),
    ]
    if not any(fitter.model.is_plugin for fitter in fitters):  # a plugin has statuses of its own
        checks.append((("report", "usable"), "status", [*config.report.usable], list(STATUSES)))
    known = list(dict.fromkeys(name for cell in cells for name in cell.truth))
    if (
        known
        and config.process_name in PROCESSES
        and not user_code(config.process_name, (fitter.model.name for fitter in fitters))
        and not any(cell.requests for cell in cells)
    ):
        known.append("smoothing.bandwidth")
        checks += [(at, "parameter", [*names], known) for at, names in _named(config).items()]
    for location, kind, names, valid in checks:
        for name in names:
            if name is not None and name not in valid:
                raise source.error(location, unknown(kind, name, valid))


def _named(config: Config) -> dict[Location, list[str]]:
    """List the parameters that the config names outside its process."""
    return {
        ("report", "parameters"): config.report.parameters,
        ("report", "null"): list(config.report.null),
        ("precision", "parameters"): config.precision.parameters if config.precision else [],
    }


def _cells(
    config: Config, source: Source, processes: Mapping[str, Process], fitters: list[Fitter]
) -> list[Cell]:
    cells = []
    for setting, process in processes.items():
        requests = requests_of(fitters, process, source)
        stream = config.stream_name(setting)
        for n in config.sample_sizes:
            key = cell_key(setting, n)
            with located(source, setting):
                try:
                    truth = {k: v for k, v in process.truth(n).items() if math.isfinite(v)}
                except Mistake:
                    raise
                except InputError as error:
                    raise source.error(("settings", setting), str(error)) from None
            cells.append(Cell(key, config.seed, setting, n, process, truth, stream, requests))
    return cells


def _tried(config: Config, source: Source, cells: list[Cell], fitters: list[Fitter]) -> list[Cell]:
    """Run a trial, and give the cells with parameters spelt as the fits spell them."""
    if config.process_name in PLUGIN_PROCESSES or not any(
        cell.requests or cell.process.is_declared for cell in cells
    ):
        return cells
    trial = Trial(source, fitters)
    trial.run(cells)
    if not isinstance(config.dgp, dict):
        return cells
    for location, names in _named(config).items():
        for name in names:
            if (spelt := trial.parameter(name, location)) != name:
                raise source.error(location, f"fits spell this parameter '{spelt}'")
    spelling: dict[str, str] = {}
    for name in map(tidy, config.dgp.get("truth") or ()):
        if (spelt := trial.parameter(name, ("dgp", "truth", name))) in spelling.values():
            raise source.error(("dgp", "truth", name), f"the truth of {spelt} is given twice")
        spelling[name] = spelt
    return [
        replace(
            cell,
            process=cell.process.respelt(spelling),
            truth={spelling[name]: value for name, value in cell.truth.items()},
        )
        for cell in cells
        if isinstance(cell.process, Declared)
    ]


def _resolved(
    config: Config, source: Source, processes: Mapping[str, Process], fitters: list[Fitter]
) -> dict[str, Any]:
    resolved = config.model_dump(exclude={"grid", "published", "settings", "estimators"})
    # Later keys are left out where they say nothing, so that format 1 can hold the rest.
    for section, key in (
        (resolved, "timeout"),
        (resolved, "common_random_numbers"),
        (resolved["report"], "null"),
    ):
        if not section[key]:
            del section[key]
    resolved["report"]["level"] = config.report.stored_level
    resolved["settings"] = {name: process.values() for name, process in processes.items()}
    resolved["estimators"] = list(map(stored_entry, fitters))
    try:
        return dict(json.loads(json.dumps(resolved, allow_nan=False)))
    except (TypeError, ValueError) as error:
        raise source.error(
            (), f"settings and options must be plain, finite data: {error}"
        ) from None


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

    declared = declarer = None
    if isinstance(config.dgp, dict):
        declared = validated(DeclaredKeys, config.dgp, source, lambda inside: ("dgp", *inside))
        declarer = Declarer(config, declared, source)
    processes, factors = _processes(config, source, declarer)
    fitters = fitters_of(config, source, processes)
    cells = _tried(config, source, _cells(config, source, processes, fitters), fitters)
    _check_names(config, source, cells, fitters)

    resolved = _resolved(config, source, processes, fitters)
    data = declarer and declarer.data
    if declared and declarer:
        declarer.warn_of_unused_values()
        resolved["dgp"] = declared.stored() | ({"data": str(data.path)} if data else {})
    code = user_code(config.process_name, [fitter.model.name for fitter in fitters])
    figures = published.embedded(config.published, source.folder) if config.published else None
    digest = data.digest if data else None
    return Study(config, cells, fitters, resolved, factors, code, figures, digest)
