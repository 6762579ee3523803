"""From a config to a study that is checked and ready to run."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...core.statuses import STATUSES
from ...dgps.declared.process import Declared
from ...dgps.declared.steps import Mistake
from ...dgps.registry import PROCESSES
from ...errors import InputError, unknown
from ...numerics.jit import in_numpy
from ...plugins.fingerprints import UserCode, user_code
from ...plugins.processes import PLUGIN_PROCESSES
from . import published
from .cells import Cell, Fitter
from .declared import Declarer, located
from .entries import fitters_of, stored_entry, with_truths
from .meaning import keys_of
from .reporting import check_levels, checked_measures
from .schema import Config, DeclaredKeys
from .settings import Setting, named_outside_the_process, settings_of
from .shipped import find_config
from .trial import Trial
from .validation import validated
from .values import SettingValues
from .yaml_source import Location, Source


@dataclass(frozen=True)
class Study:
    """A config that has been checked.

    Attributes:
        given: The config's own contents, with the seed and the count that override them.
        resolved: The config with every default and grid filled in, as the manifest stores it.
    """

    config: Config
    cells: list[Cell]
    given: dict[str, Any]
    resolved: dict[str, Any]
    factors: dict[str, dict[str, str]]
    code: dict[str, UserCode]
    published: dict[str, Any] | None
    data_digest: str | None = None

    @property
    def fitters(self) -> list[Fitter]:
        """The first cell's. Their labels and models are those of every cell."""
        return self.cells[0].fitters


def _values(setting: Setting, n: int) -> SettingValues:
    process = setting.process
    constants = process.constants(n) if isinstance(process, Declared) else {"n": n}
    return SettingValues(setting.values | constants)


def _process_truth(source: Source, setting: Setting, n: int) -> dict[str, float]:
    # Loading compiled code would take longer than the rest of an edit that computes nothing.
    with located(source, setting.name), in_numpy(not isinstance(setting.process, Declared)):
        try:
            return {k: v for k, v in setting.process.truth(n).items() if math.isfinite(v)}
        except Mistake:
            raise
        except InputError as error:
            raise source.error(("settings", setting.name), str(error)) from None


def _cells(config: Config, source: Source, setting: Setting) -> Iterator[Cell]:
    name, process = setting.name, setting.process
    for n, size_text in setting.sizes.items():
        values = _values(setting, n)
        fitters = fitters_of(config, source, name, process, values)
        location: Location = ("report", "null")
        try:
            values.numbers(config.report.null)
            for place, entry in enumerate(config.estimators):
                location = "estimators", place, "truth"
                fitters[place] = with_truths(fitters[place], entry, process, n, values)
        except InputError as error:
            raise source.error(location, f"{error} (setting '{name}')") from None
        truth = _process_truth(source, setting, n)
        stream = config.stream_name(name)
        yield Cell(config.seed, name, n, process, truth, stream, fitters, size_text)


def _check_names(config: Config, source: Source, cells: list[Cell], values: SettingValues) -> None:
    fitters = cells[0].fitters
    labels = [fitter.label for fitter in fitters]
    checks: list[tuple[Location, str, list[str | None], list[str]]] = [
        (("report", "reference"), "estimator", [config.report.reference], labels),
        (("report", "compared"), "estimator", [config.report.compared], labels),
        (("report", "estimators"), "estimator", [*config.report.estimators], labels),
    ]
    if not any(fitter.model.is_plugin for fitter in fitters):  # a plugin has statuses of its own
        checks.append((("report", "usable"), "status", [*config.report.usable], list(STATUSES)))
    known = list(dict.fromkeys(name for cell in cells for name in cell.truth))
    if (
        known
        and config.process_name in PROCESSES
        and not user_code(config.process_name, (fitter.model.name for fitter in fitters))
        and not any(fitter.request for fitter in fitters)
    ):
        known.append("smoothing.bandwidth")
        named = _named(config, values)
        checks += [(at, "parameter", [*names], known) for at, names in named.items()]
    for location, kind, names, valid in checks:
        for name in names:
            if name is not None and name not in valid:
                raise source.error(location, unknown(kind, name, valid))


def _named(config: Config, values: SettingValues) -> dict[Location, list[str]]:
    """List the parameters that the config names outside its process."""
    return {
        ("report", "parameters"): config.report.parameters,
        ("report", "null"): list(values.numbers(config.report.null)),
        ("precision", "parameters"): config.precision.parameters if config.precision else [],
    }


def _respelt(cell: Cell, source: Source, trial: Trial, spelling: dict[str, str]) -> Cell:
    """Spell the parameters of the cell's truths as the fits spell them."""

    def respelt(truths: Mapping[str, Any], location: Location) -> dict[str, Any]:
        result = {}
        for name, value in truths.items():
            if name not in spelling:
                spelling[name] = trial.parameter(name, (*location, name))
            if spelling[name] in result:
                raise source.error((*location, name), f"the truth of {name} is given twice")
            result[spelling[name]] = value
        return result

    truth = cell.truth
    if isinstance(cell.process, Declared):
        respelt(cell.process.program.truths, ("dgp", "truth"))
        truth = respelt(truth, ("dgp", "truth"))
    fitters = [
        replace(
            fitter,
            truth=respelt(fitter.truth, ("estimators", fitter.place, "truth")),
            own_truths=respelt(fitter.own_truths, ("estimators", fitter.place, "truth")),
        )
        for fitter in cell.fitters
    ]
    return replace(cell, truth=truth, fitters=fitters)


def _tried(config: Config, source: Source, cells: list[Cell], values: SettingValues) -> list[Cell]:
    """Run a trial, and give the cells with parameters spelt as the fits spell them."""
    fitters = cells[0].fitters
    is_declared = cells[0].process.is_declared
    if config.process_name in PLUGIN_PROCESSES:
        return cells
    if not (is_declared or any(fitter.request for fitter in fitters)):
        return cells
    trial = Trial(source, fitters)
    trial.run(cells)
    if not is_declared:
        return cells
    for location, names in _named(config, values).items():
        for name in names:
            if (spelt := trial.parameter(name, location)) != name:
                raise source.error(location, f"fits spell this parameter '{spelt}'")
    spelling: dict[str, str] = {}
    return [_respelt(cell, source, trial, spelling) for cell in cells]


def _resolved(
    config: Config, source: Source, settings: list[Setting], entries: list[dict[str, Any]]
) -> dict[str, Any]:
    resolved = config.model_dump(exclude={"grid", "published", "settings", "estimators"})
    if config.search_checks is None:
        del resolved["search_checks"]
    # Keys that format 1 lacks are left out where they say nothing.
    for section, key in (
        (resolved, "timeout"),
        (resolved, "common_random_numbers"),
        (resolved["report"], "null"),
    ):
        if not section[key]:
            del section[key]
    resolved["report"]["level"] = config.report.stored_level
    resolved["settings"] = {setting.name: setting.values for setting in settings}
    resolved["estimators"] = entries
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
    with_trial: bool = True,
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
    settings = settings_of(config, source, declarer)
    cells = [cell for setting in settings for cell in _cells(config, source, setting)]
    fitters = cells[0].fitters
    values = _values(settings[0], cells[0].n)
    has_extras = any(fitter.model.is_plugin or fitter.keys.get("checks") for fitter in fitters)
    checked_measures(
        source, config.report, config.precision, config.published, values.values, has_extras
    )
    factors = {setting.name: setting.factors for setting in settings}
    sizes = [str(level) for cell in cells for level in (cell.n, cell.size_text) if level]
    check_levels(source, config.report, factors, sizes)
    if with_trial:
        cells = _tried(config, source, cells, values)
    _check_names(config, source, cells, values)
    entries = [stored_entry(*pair, values) for pair in zip(config.estimators, fitters, strict=True)]
    resolved = _resolved(config, source, settings, entries)
    data = declarer and declarer.data
    if declared and declarer:
        declarer.warn_of_unused_values(named_outside_the_process(config))
        resolved["dgp"] = declared.stored() | ({"data": str(data.path)} if data else {})
    code = user_code(config.process_name, [fitter.model.name for fitter in fitters])
    figures = None
    if config.published:
        figures = published.embedded(config.published, source.folder, config.report.define)
    return Study(
        config=config,
        cells=[replace(cell, keys=keys_of(cell, config, code)) for cell in cells],
        given=contents,
        resolved=resolved,
        factors=factors,
        code=code,
        published=figures,
        data_digest=data.digest if data else None,
    )
