"""Draw and read a trial sample, so that a mistake is refused before any work."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...data.assembly import Assembled
from ...data.population.outside import Outside, read_known
from ...dgps.base import Draw, NoRows
from ...dgps.declared.process import Declared
from ...dgps.declared.steps import Mistake, needed
from ...dgps.populations import with_population
from ...errors import InputError, unknown
from ...estimation.failures import attempt
from ...estimation.fit import CONVERGED
from ...inference.fitted import Fitted
from ...inference.names import compact, split
from ...inference.request import FitRequest
from ...inference.wald import wald
from ...models.registry import ESTIMATORS
from ...tables.values import Labels
from .cells import Cell, Fitter
from .declared import located, warn
from .fit_keys import request_of
from .yaml_source import Location, Source

MOST_ROWS = 20_000
# A process may state these before the study has an estimator of them.
_USUAL_SCALARS = ("errors.sigma", "errors.rho", "errors.mills")


def trial_cell(cell: Cell) -> Cell:
    return replace(cell, n=min(cell.n, MOST_ROWS))


class Trial:
    """It also learns the names of the parameters that the study's estimators report."""

    def __init__(self, source: Source, fitters: list[Fitter]) -> None:
        self._source, self._fitters = source, fitters
        self._names: dict[str, None] = dict.fromkeys(_USUAL_SCALARS)
        self._unfitted: list[tuple[FitRequest, Assembled]] = []
        self._fitted: set[str] = set()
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
        table, steps = draw.table("full"), process.program.steps
        for name in dict.fromkeys(step.name for step in steps if step.name in table.names):
            values = table.values(name)
            if isinstance(values, Labels) or np.isfinite(values).all():
                continue
            if any(step.means_gaps for step in needed(steps, [name])[0]):
                continue
            if not (share := np.isfinite(values).mean()):
                raise Mistake(("variables", name), "it has no finite value on any row")
            self._warn(
                "gaps",
                f"{name} is missing or infinite on {1 - share:.1%} of a trial sample's rows in "
                f"setting '{cell.setting}'. Estimators leave out rows that lack what they need.",
            )
        for name, value in process.truth(cell.n).items():
            if not math.isfinite(value):
                self._warn(name, f"The truth of {name} is {value} in setting '{cell.setting}'.")

    def _place(self, fitter: Fitter, request: FitRequest, name: str) -> Location:
        """Of the key that names this column."""
        keys = [key for key, value in vars(request.roles).items() if name in str(value or "")]
        for key in (key for key in keys if key not in fitter.keys):
            return "dgp", key
        return "estimators", fitter.place, *keys[:1]

    def _read(self, cell: Cell, draw: Draw) -> None:
        names = draw.table("full").names
        for fitter in self._fitters:
            if not (request := cell.requests.get(fitter.label)):
                continue
            limits = {request.roles.lower, request.roles.upper}
            for name in sorted(request.roles.columns() - limits - set(names)):
                message = unknown("variable", name, names)
                raise self._source.error(self._place(fitter, request, name), message)
            try:
                data = draw.read_alone(request.roles, fitter.estimator, fitter.sample)
                if request.outside != Outside():
                    read_known(request.outside, data, fitter.estimator)
            except NoRows:  # such a setting's fits fail, and are counted
                continue
            except InputError as error:
                where = f"{fitter.label}, setting '{cell.setting}'"
                raise self._source.error(
                    ("estimators", fitter.place), f"{where}: {error}"
                ) from None
            for message in (text for text in data.warnings if text.startswith("Dropped")):
                self._warn(fitter.label, f"{fitter.label}, setting '{cell.setting}': {message}")
            with suppress(ValueError):  # the run counts such a failure
                data.sample = with_population(data.sample, draw, fitter.estimator, fitter.options)
            self._learn(fitter, request, data)
        if cell.process.is_declared:
            self._learn_own_formulas(cell, draw)

    def _learn(self, fitter: Fitter, request: FitRequest, data: Assembled) -> None:
        if fitter.estimator.own:
            return
        for equation, design in data.designs.items():
            self._names |= dict.fromkeys(design.parameters(equation))
        self._unfitted.append((request, data))
        if fitter.wald and fitter.label not in self._fitted:
            fit = attempt(fitter.estimator, data.sample, fitter.options)
            try:
                for restrictions in fitter.wald if fit.status == CONVERGED else ():
                    wald(Fitted(request, data, fit), restrictions)
                    self._fitted.add(fitter.label)
            except InputError as error:
                raise self._source.error(("estimators", fitter.place, "wald"), str(error)) from None
        del self._unfitted[10 * len(self._fitters) :]

    def _learn_own_formulas(self, cell: Cell, draw: Draw) -> None:
        """The process may state the truth of an equation that no estimator fits yet."""
        keys = cell.process.fit_keys()
        for equation, estimator in (("selection", "probit"), ("outcome", "ols")):
            if equation not in keys:
                continue
            reader = Fitter("", ESTIMATORS[estimator], {}, "full")
            try:
                roles = request_of(reader, cell.process).roles
                design = draw.read_alone(roles, reader.estimator, "full").designs[equation]
            except InputError:  # it is no such equation
                continue
            self._names |= dict.fromkeys(design.parameters(equation))

    def parameter(self, name: str, location: Location) -> str:
        """The name as fits spell it. One that cannot be checked stays as it is."""
        while True:
            if found := [own for own in self._names if compact(own) == compact(name)]:
                return name if name in found else found[0]
            if not self._unfitted:
                break
            request, data = self._unfitted.pop(0)
            with np.errstate(all="ignore"):
                fit = attempt(request.estimator, data.sample, request.options)
            self._names |= dict.fromkeys(fit.names)
            if fit.names:
                self._fitted.add(request.estimator.name)
        unsure = [f.estimator for f in self._fitters if f.estimator.name not in self._fitted]
        is_coefficient = any(split(own)[0] == split(name)[0] != "errors" for own in self._names)
        if any(own.own or not is_coefficient for own in unsure):
            return name
        raise self._source.error(location, unknown("parameter", name, self._names))
