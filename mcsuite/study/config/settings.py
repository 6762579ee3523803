"""A config's settings, crossed with its grid. Each has its process and its sample sizes."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from ...dgps.base import Process
from ...dgps.registry import PROCESSES
from ...errors import InputError, unknown
from ...plugins.processes import PLUGIN_PROCESSES
from ...text import tidy
from .declared import Declarer
from .schema import Config
from .sizes import require_memory, sizes_of
from .validation import validated
from .values import SettingValues, words_of
from .yaml_source import Location, Source, typed

MOST_CELLS = 10_000
ONLY_SETTING = "all"


class Setting(NamedTuple):
    """`sizes` are as `sizes_of` gives them. `factors` are its levels, if the study has a grid."""

    name: str
    process: Process
    values: dict[str, Any]
    sizes: dict[int, str]
    factors: dict[str, str]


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


def named_outside_the_process(config: Config) -> set[str]:
    """Collect the words of the keys in which a setting's values may stand."""
    entries = [entry.model_dump(exclude={"name", "label"}) for entry in config.estimators]
    keys = [[*entry.truth] for entry in config.estimators]
    report = config.report
    return words_of(config.sample_sizes, entries, keys, report.null, [*report.null], report.define)


def _named_process(
    config: Config, source: Source, base: str, values: dict[str, Any], outside: set[str]
) -> Process:
    """Make a built-in process or a plugin's, without the values that are for `outside` alone."""

    def locate(location: Location) -> Location:
        in_grid = not base or (location and location[0] in config.grid)
        return ("grid", *location[:1]) if in_grid else ("settings", base, *location)

    if (name := config.process_name) in PROCESSES:
        fields = PROCESSES[name].model_fields
        taken = {key: value for key, value in values.items() if key in fields or key not in outside}
        return validated(PROCESSES[name], taken, source, locate)
    if name not in PLUGIN_PROCESSES:
        message = unknown("process", name, [*PROCESSES, *PLUGIN_PROCESSES])
        raise source.error(("dgp",), f"{message} (one of your own needs --plugin)")
    plugin = PLUGIN_PROCESSES[name]
    taken = {key: value for key, value in values.items() if plugin.takes(key) or key not in outside}
    try:
        return plugin.with_settings(typed(taken))
    except InputError as error:
        raise source.error(locate(()), str(error)) from None


def settings_of(config: Config, source: Source, declarer: Declarer | None) -> list[Setting]:
    outside = named_outside_the_process(config)
    settings: dict[str, Setting] = {}
    for name, base, given, factors in _crossed(config, source):
        if name in settings:
            raise source.error(("grid",), f"the setting '{name}' comes up twice")
        if declarer:
            process: Process = declarer.process(name, given)
        else:
            process = _named_process(config, source, base, given, outside)
        values = process.values()
        values = values | {k: v for k, v in typed(given).items() if tidy(k) not in values}
        sizes = sizes_of(config, source, name, SettingValues(values))
        require_memory(process, max(sizes))
        settings[name] = Setting(name, process, values, sizes, factors)
    if declarer:
        for setting in settings.values():
            declarer.calibrate(setting.name, setting.process, setting.sizes)
    return list(settings.values())
