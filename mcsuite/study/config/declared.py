"""From a config's declaration to a calibrated process for each setting."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...core.inputs import Equation, Groups
from ...data.roles import MAIN_EQUATIONS
from ...dgps.declared.calibration import TOLERANCE
from ...dgps.declared.process import Declared
from ...dgps.declared.program import program_of
from ...dgps.declared.source_data import SourceData, read_source
from ...dgps.declared.steps import Mistake, needed
from ...errors import InputError, say
from ...inference.request import roles_of
from ...language.formulas import has_dot
from ...language.syntax.tokens import tokens
from ...models.registry import MODELS, declared_inputs
from ...tables.reading import Reading
from ...text import tidy
from .fit_keys import READING_KEYS, REQUEST_KEYS, typed_keys
from .schema import Config, DeclaredKeys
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
        raise source.error(("dgp", *mistake.place), mistake.cause + where) from None


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _words(*values: Any) -> set[str]:
    """Collect everything in the values that may name a column."""
    texts = list(_texts(values))
    return {*texts, *(tidy(token.text.strip("`")) for text in texts for token in tokens(text))}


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
    labels = _words([keys.get(key) for keys in readers for key in label_keys])
    others = [{k: v for k, v in keys.items() if k not in label_keys} for keys in readers]
    expressions = declared.variables, declared.keep, declared.truth, declared.calibrate
    numeric = _words(others, expressions, config.settings, config.grid)
    formulas = _texts([keys.get(key) for keys in readers for key in formula_keys])
    whole = any(map(has_dot, formulas)) or any(
        entry.name in MODELS and MODELS[entry.name].is_plugin for entry in config.estimators
    )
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


def _roles(declared: DeclaredKeys, source: Source) -> dict[str, Any]:
    keys = typed_keys({k: v for k, v in declared.fit_keys().items() if k in REQUEST_KEYS})
    for key, value in keys.items():
        try:
            roles_of({key: value}).columns()  # reads the formulas
        except InputError as error:
            raise source.error(("dgp", key), str(error)) from None
    return keys


class Declarer:
    """Settings whose calibrations are the same equations share their solution."""

    def __init__(self, config: Config, declared: DeclaredKeys, source: Source) -> None:
        self._config = config
        self._declared = declared
        self._source = source
        self._roles = _roles(declared, source)
        self.data = _source_data(config, declared, source)
        self._solved: dict[str, dict[str, float]] = {}
        self._given: set[str] = set()
        self._used = _words(self._roles, [entry.fit_keys() for entry in config.estimators])

    def process(self, setting: str, values: Mapping[str, Any]) -> Declared:
        settings = {tidy(name): value for name, value in typed(dict(values)).items()}
        is_named = len(self._config.settings) > 1 or bool(self._config.grid)
        with located(self._source, setting if is_named else None):
            program = program_of(self._declared, settings, self.data.columns if self.data else ())
            process = Declared(
                program=program, settings=settings, roles=self._roles, data=self.data, calibrated={}
            )
            if program.equations:
                for n in self._config.sample_sizes:
                    process.calibrated[n] = self._calibrated(process, setting, n)
        self._given.update(settings)
        self._used |= program.settings_used
        return process

    def _calibrated(self, process: Declared, setting: str, n: int) -> dict[str, float]:
        config = self._config
        program = process.program
        steps = needed(program.steps, (s for sides in program.equations.values() for s in sides))[0]
        cell = None
        if process.calibration_depends_on_cell():
            has_fixed = program.fixes_rows or any(step.fixed for step in steps)
            cell = (config.seed, config.stream_name(setting), n) if has_fixed else (), n
        written = [[part.text for part in (*s.arguments, *s.by, *s.shares)] for s in steps]
        if (key := repr((cell, [step.function for step in steps], written))) not in self._solved:
            self._solved[key], accuracy = process.calibrate(config.seed, cell)
            if accuracy > 1.5 * TOLERANCE:
                warn(
                    f"The calibration of setting '{setting}' is so noisy that its equations hold "
                    f"only to about {accuracy:.2g}."
                )
        return self._solved[key]

    def warn_of_unused_values(self) -> None:
        if unused := sorted(self._given - self._used):
            warn(f"The process makes no use of the settings' {', '.join(unused)}.")
