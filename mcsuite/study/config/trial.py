"""Draw and read a trial sample, so that a mistake is refused before any work."""

import math
import re
from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.inputs import Variable
from ...core.parameters import compact, names_of, split_name
from ...data.assembly import Assembled
from ...data.population.outside import Outside, read_known
from ...dgps.base import Draw, NoRows
from ...dgps.declared.process import Declared
from ...dgps.declared.steps import Mistake, needed
from ...dgps.populations import with_population
from ...errors import InputError, TooLittleMemory, unknown
from ...inference.derived import DERIVED, ParameterFunction
from ...inference.fitted import Fitted
from ...inference.likelihood_ratio import require_likelihood
from ...inference.request import FitRequest
from ...inference.wald import restriction_rows, wald
from ...language.functions import constant_named
from ...models.registry import MODELS
from ...tables.values import Labels
from .cells import Cell, Fitter
from .declared import located, warn
from .fit_keys import request_of
from .yaml_source import Location, Source

MOST_ROWS = 20_000
# Of an estimator's tests that differ between settings.
_MOST_TRIED = 200
# A process may state these before the study has an estimator of them.
_USUAL_SCALARS = ("errors.sigma", "errors.rho", "errors.mills")


def trial_cell(cell: Cell) -> Cell:
    return replace(cell, n=min(cell.n, MOST_ROWS))


class Trial:
    """It also learns the names of the parameters that the study's estimators report."""

    def __init__(self, source: Source, fitters: list[Fitter]) -> None:
        self._source = source
        self._fitters = fitters
        self._names: dict[str, None] = dict.fromkeys(_USUAL_SCALARS)
        self._unfitted: list[tuple[FitRequest, Assembled]] = []
        self._fitted: set[str] = set()
        self._tried: set[tuple[str, ...]] = set()
        self._warned: set[str] = set()

    def _warn(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warn(message)

    def run(self, cells: Iterable[Cell]) -> None:
        largest: dict[str, tuple[Cell, Draw]] = {}
        for cell in map(trial_cell, cells):
            with located(self._source, cell.setting), np.errstate(all="ignore"):
                draw = cell.draw(1)
                if isinstance(cell.process, Declared):
                    self._check_values(cell.process, cell, draw)
            for earlier in largest.keys() - {cell.setting}:
                self._read(*largest.pop(earlier))
            largest[cell.setting] = cell, draw
        for cell, draw in largest.values():
            self._read(cell, draw)

    def _check_values(self, process: Declared, cell: Cell, draw: Draw) -> None:
        table = draw.table("full")
        steps = process.program.steps
        for name in dict.fromkeys(step.name for step in steps if step.name in table.names):
            values = table.values(name)
            if isinstance(values, Labels) or np.isfinite(values).all():
                continue
            if any(step.means_gaps for step in needed(steps, [name])[0]):
                continue
            if not (share := np.isfinite(values).mean()):
                cause = "it has no finite value on any row"
                if f"lag({name}" in str(self._source.contents["dgp"]["variables"]):
                    cause += "; a variable that uses its own past needs a start: lag(..., first=0)"
                raise Mistake(("variables", name), cause)
            self._warn(
                "gaps",
                f"{name} is missing or infinite on {1 - share:.1%} of a trial sample's rows in "
                f"setting '{cell.setting}'. Estimators leave out rows that lack what they need.",
            )
        for name, value in process.truth(cell.n).items():
            if not math.isfinite(value):
                self._warn(name, f"The truth of {name} is {value} in setting '{cell.setting}'.")

    def _place(self, fitter: Fitter, request: FitRequest, name: str) -> Location:
        """Find the key that names this column."""
        keys = [key for key, value in request.roles.by_key().items() if name in str(value)]
        inherited = [key for key in keys if key not in fitter.keys]
        return ("dgp", inherited[0]) if inherited else ("estimators", fitter.place, *keys[:1])

    def _read(self, cell: Cell, draw: Draw) -> None:
        names = draw.table("full").names
        for fitter in cell.fitters:
            if not (request := fitter.request):
                continue
            roles = request.roles
            may_be_numbers = {roles.lower, roles.upper, *roles.of_kind(Variable).values()}
            wanted = {name for name in roles.columns() if constant_named(name) is None}
            if lacking := sorted(wanted - may_be_numbers - set(names)):
                message = unknown("variable", lacking[0], names)
                raise self._source.error(self._place(fitter, request, lacking[0]), message)
            try:
                data = draw.read_alone(roles, fitter.model, fitter.sample)
                if request.outside != Outside():
                    read_known(request.outside, data, fitter.model)
            except NoRows:  # such a setting's fits fail, and are counted
                continue
            except TooLittleMemory:
                raise
            except InputError as error:
                where = f"{fitter.label}, setting '{cell.setting}'"
                raise self._source.error(
                    ("estimators", fitter.place), f"{where}: {error}"
                ) from None
            for message in data.warnings:
                if message.startswith("Dropped"):
                    self._warn(fitter.label, f"{fitter.label}, setting '{cell.setting}': {message}")
            with suppress(ValueError):  # the run counts such a failure
                data.sample = with_population(data.sample, draw, fitter.model, fitter.options)
            self._learn(cell, fitter, request, data)
        if cell.process.is_declared:
            self._learn_process_formulas(cell, draw)

    def _try_tests(self, fitter: Fitter, fitted: Fitted, values: Container[str]) -> None:
        key = "wald"
        try:
            for restrictions in fitter.wald.values():
                wald(fitted, restrictions)
            key = "lr"
            for restrictions in fitter.lr.values():
                require_likelihood(fitted)
                restriction_rows(fitted, restrictions)
            key = "derived"
            for expression in fitter.derived.values():
                ParameterFunction.read(fitted, expression)
        except InputError as error:
            hint = ""
            if (name := re.match(r"unknown parameter '(\w+)'", str(error))) and name[1] in values:
                hint = f" A setting's value stands in braces here: {{{name[1]}}}"
            raise self._source.error(("estimators", fitter.place, key), f"{error}{hint}") from None

    def _learn(self, cell: Cell, fitter: Fitter, request: FitRequest, data: Assembled) -> None:
        self._names |= dict.fromkeys(DERIVED + name for name in fitter.derived)
        if fitter.model.is_plugin:
            return
        for equation, design in data.designs.items():
            self._names |= dict.fromkeys(names_of(design.parameters(equation)))
        self._unfitted.append((request, data))
        asked = fitter.label, *fitter.stored_names.values()
        if fitter.stored_names and asked not in self._tried and len(self._tried) < _MOST_TRIED:
            fit = fitter.model.fit(data.sample, fitter.options)
            if fit.converged:
                self._try_tests(fitter, Fitted(request, data, fit), cell.process.values())
                self._tried.add(asked)
        del self._unfitted[10 * len(self._fitters) :]

    def _learn_process_formulas(self, cell: Cell, draw: Draw) -> None:
        """Learn the process's own parameters.

        The process may state the truth of an equation that no estimator fits yet.
        """
        keys = cell.process.fit_keys()
        for equation, model in (("selection", "probit"), ("outcome", "ols")):
            if equation not in keys:
                continue
            reader = Fitter("", MODELS[model], {}, "full")
            try:
                roles = request_of(reader, cell.process).roles
                design = draw.read_alone(roles, reader.model, "full").designs[equation]
            except InputError:  # it is no such equation
                continue
            self._names |= dict.fromkeys(names_of(design.parameters(equation)))

    def parameter(self, name: str, location: Location) -> str:
        """Spell the name as fits do. One that cannot be checked stays as it is."""
        while True:
            if found := [spelt for spelt in self._names if compact(spelt) == compact(name)]:
                return name if name in found else found[0]
            if not self._unfitted:
                break
            request, data = self._unfitted.pop(0)
            with np.errstate(all="ignore"):
                fit = request.model.fit(data.sample, request.options)
            self._names |= dict.fromkeys(fit.names)
            if fit.names:
                self._fitted.add(request.model.name)
        unsure = [fitter.model for fitter in self._fitters if fitter.model.name not in self._fitted]
        block, _ = split_name(name)
        is_coefficient = block != "errors" and any(
            split_name(known)[0] == block for known in self._names
        )
        if any(model.is_plugin or not is_coefficient for model in unsure):
            return name
        raise self._source.error(location, unknown("parameter", name, self._names))
