"""From a config's declaration to a calibrated process for each setting."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from ...core.inputs import Equation, Groups
from ...data.roles import MAIN_EQUATIONS
from ...dgps.base import Process
from ...dgps.declared.calibration import TOLERANCE
from ...dgps.declared.meaning import meanings_of
from ...dgps.declared.process import Declared
from ...dgps.declared.program import program_of
from ...dgps.declared.source_data import SourceData, read_source
from ...dgps.declared.steps import Mistake, needed
from ...errors import InputError, say
from ...inference.request import roles_of
from ...language.formulas import has_dot
from ...models.registry import MODELS, declared_inputs
from ...tables.reading import Reading
from ...text import tidy
from .fit_keys import READING_KEYS, REQUEST_KEYS, filled_key, typed_keys
from .schema import Config, DeclaredKeys
from .values import SettingValues, texts_in, words_of
from .yaml_source import Source, typed


def warn(message: str) -> None:
    say(f"Warning: {message}")


@contextmanager
def located(source: Source, setting: str | None = None) -> Iterator[None]:
    """Give a mistake in the declaration its line."""
    try:
        yield
    except Mistake as mistake:
        where = f" (setting '{setting}')" if setting else ""
        is_an_entrys = mistake.place[:1] == ("estimators",)
        location = mistake.place if is_an_entrys else ("dgp", *mistake.place)
        raise source.error(location, mistake.cause + where) from None


def _has_ranges(declared: DeclaredKeys, readers: list[dict[str, Any]]) -> bool:
    texts = texts_in([declared.variables, declared.keep, declared.truth, readers])
    return any(re.search(r"\w\[[^]]*:", text) for text in texts)


def _source_data(config: Config, declared: DeclaredKeys, source: Source) -> SourceData | None:
    given = declared.fit_keys()
    how = {key: given[key] for key in READING_KEYS if key in given}
    if declared.data is None:
        if how:
            place = "dgp", next(iter(how))
            raise source.error(place, "this says how to read `data`, which is not given")
        return None
    readers = [given, *(entry.fit_keys() for entry in config.estimators)]
    further = declared_inputs()
    label_keys = ["cluster", *(key for key, item in further.items() if isinstance(item, Groups))]
    formula_keys = [
        *MAIN_EQUATIONS,
        *(key for key, item in further.items() if isinstance(item, Equation)),
    ]
    labels = words_of([keys.get(key) for keys in readers for key in label_keys])
    others = [{k: v for k, v in keys.items() if k not in label_keys} for keys in readers]
    truths = [entry.truth for entry in config.estimators]
    expressions = declared.variables, declared.keep, declared.truth, declared.calibrate, truths
    numeric = words_of(others, expressions, config.settings, config.grid)
    formulas = texts_in([keys.get(key) for keys in readers for key in formula_keys])
    whole = any(map(has_dot, formulas)) or any(
        entry.name in MODELS and MODELS[entry.name].is_plugin for entry in config.estimators
    )
    whole |= _has_ranges(declared, readers)
    try:
        named = numeric | labels | set(declared.fixed)
        data = read_source(
            source.folder / declared.data, Reading.of(how), named, labels - numeric, whole
        )
    except InputError as error:
        raise source.error(("dgp", "data"), str(error)) from None
    for note in dict.fromkeys(data.notes):
        warn(note)
    return data


def _roles(declared: DeclaredKeys, values: SettingValues) -> dict[str, Any]:
    keys = typed_keys({k: v for k, v in declared.fit_keys().items() if k in REQUEST_KEYS})
    for key, value in keys.items():
        try:
            keys[key] = filled_key(key, value, values, is_declared=True)
            roles_of({key: keys[key]}).columns()  # reads the formulas
        except InputError as error:
            raise Mistake((key,), str(error)) from None
    return keys


class Declarer:
    """Settings whose calibrations are the same equations share their solution."""

    def __init__(self, config: Config, declared: DeclaredKeys, source: Source) -> None:
        self._config = config
        self._declared = declared
        self._source = source
        self.data = _source_data(config, declared, source)
        self._solved: dict[str, dict[str, float]] = {}
        self._given: set[str] = set()
        self._used = words_of(declared.fit_keys())

    def _located(self, setting: str) -> AbstractContextManager[None]:
        is_named = len(self._config.settings) > 1 or bool(self._config.grid)
        return located(self._source, setting if is_named else None)

    def process(self, setting: str, values: Mapping[str, Any]) -> Declared:
        """Make the setting's process, which is not calibrated yet."""
        settings = {tidy(name): value for name, value in typed(dict(values)).items()}
        columns = self.data.column_digests if self.data else {}
        truths = [entry.truth for entry in self._config.estimators]
        with self._located(setting):
            program = program_of(self._declared, settings, columns, truths)
            roles = _roles(self._declared, SettingValues(settings))
        self._given.update(settings)
        self._used |= program.settings_used
        return Declared(
            program=program,
            settings=settings,
            roles=roles,
            data=self.data,
            calibrated={},
            meanings=meanings_of(program, columns),
        )

    def calibrate(self, setting: str, process: Process, sizes: Iterable[int]) -> None:
        if isinstance(process, Declared) and process.program.equations:
            with self._located(setting):
                for n in sizes:
                    process.calibrated[n] = self._calibrated(process, setting, n)

    def _calibrated(self, process: Declared, setting: str, n: int) -> dict[str, float]:
        config = self._config
        program = process.program
        steps = needed(program.steps, (s for sides in program.equations.values() for s in sides))[0]
        cell = None
        if process.calibration_depends_on_cell():
            has_fixed = program.fixes_rows or any(step.fixed for step in steps)
            cell = (config.seed, config.stream_name(setting), n) if has_fixed else (), n
        key = repr((cell, [process.meanings[name] for name in program.equations]))
        if key not in self._solved:
            self._solved[key], accuracy = process.calibrate(config.seed, cell)
            if accuracy > 1.5 * TOLERANCE:
                warn(
                    f"The calibration of setting '{setting}' is so noisy that its equations hold "
                    f"only to about {accuracy:.2g}."
                )
        return self._solved[key]

    def warn_of_unused_values(self, used_elsewhere: set[str]) -> None:
        if unused := sorted(self._given - self._used - used_elsewhere):
            warn(f"The process makes no use of the settings' {', '.join(unused)}.")
