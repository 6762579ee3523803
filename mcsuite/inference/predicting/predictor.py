"""One kind of prediction from one fit, for any rows, and its gradient in the parameters."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core.inputs import Variable
from ...core.parameters import untagged
from ...core.predictions import Indices, Prediction
from ...core.sample import OPEN_LIMITS
from ...data.limits import read_limit
from ...data.responses import binary_values, numeric_values
from ...data.variables import variable_values
from ...errors import InputError
from ...numerics.jit import Array, Mask
from ...tables.table import Table
from ...tables.values import Labels
from ..fitted import Fitted
from .derivatives import Differentiable, Terms
from .indices import Columns, IndexMaker, RowIndex, Scene

RowIndices = dict[str, RowIndex]
SIDES = ("sign", "regime")
# Of the size of a gradient's terms, a share that rounding and near collinearity do not reach.
_UNDETERMINED = 1e-6


class Predicted(NamedTuple):
    """Each row's value, and its gradient: for each part, its columns times each row's slope."""

    values: Array
    parts: list[tuple[Columns, Array]]

    def gradient(self, shares: Array, size: int, *, absolute: bool = False) -> Array:
        """Differentiate Σ shares·values. A row without a share may hold anything."""
        result = np.zeros(size)
        rows = slice(None) if shares.all() else shares != 0
        for (places, matrix), slopes in self.parts:
            factors = matrix[:, rows], (shares * slopes)[rows]
            left, right = map(np.abs, factors) if absolute else factors
            result[places] += left @ right
        return result

    def gradients(self, size: int, rows: slice) -> Array:
        """Give the gradient of each of these rows, as a column."""
        result = np.zeros((size, self.values[rows].size))
        for (places, matrix), slopes in self.parts:
            result[places] += matrix[:, rows] * slopes[rows]
        return result


class Predictor:
    """It asks the data only for what its function reads.

    Its gradients have `size` places: the fit's parameters, and then those of the dropped columns.
    """

    def __init__(self, fitted: Fitted, kind: str, function: Prediction, shift: float = 0.0) -> None:
        self.fitted = fitted
        self.kind = kind
        self.function = function
        self.shift = shift
        fit = fitted.fit
        self._scalars = {
            parameter.name.removeprefix("errors."): place
            for place, parameter in enumerate(fit.parameters)
            if untagged(parameter.block) == "errors"
        }
        self._errors = {name: float(fit.estimates[place]) for name, place in self._scalars.items()}
        self.reads = self._probe()
        further = (item.key for item in fitted.model.inputs.further if isinstance(item, Variable))
        self.variables = [name for name in (*OPEN_LIMITS, *further) if name in self.reads]
        indices = [name for name in self.reads if name not in (*SIDES, "y", *self.variables)]
        blocks = {untagged(parameter.block) for parameter in fit.parameters}
        if not blocks.issuperset(map(untagged, indices)):
            raise self._no_estimates()
        self.size = len(fit.parameters)
        self.makers: dict[str, IndexMaker] = {}
        for coding in fitted.data.codings.values():
            for index in (index for index in indices if fitted.coding_of(index) is coding):
                self.makers[index] = IndexMaker(fitted, index, coding, self.size)
                self.size += self.makers[index].extra
        self.differentiable = Differentiable(self._apply, self._units)

    @property
    def is_in_levels(self) -> bool:
        """Whether it gives a logged outcome in its own units."""
        return self.function in self.fitted.model.in_levels.values()

    def of_function(self, function: Prediction) -> "Predictor":
        return Predictor(self.fitted, self.kind, function, self.shift)

    def on_other_rows(self, table: Table, rows: Mask) -> "Predictor":
        """Let other rows stand for the fit's own. What the data determine stays as it is."""
        other = copy(self)
        other.aliases = self.aliases
        other.fitted = replace(self.fitted, data=replace(self.fitted.data, table=table, rows=rows))
        return other

    def _no_estimates(self) -> InputError:
        return InputError(
            f"the fit has no estimates to predict from; its status is {self.fitted.fit.status}"
        )

    def _apply(self, columns: Mapping[str, Any], errors: Mapping[str, Any]) -> Any:
        return self.function(Indices(columns, errors, self.fitted.request.options, self.shift))

    def _probe(self) -> list[str]:
        """Run the function on one row, to see what it reads."""
        read: dict[str, Array] = defaultdict(lambda: np.ones(1))
        try:
            with np.errstate(all="ignore"):
                self._apply(read, self._errors)
        except KeyError:
            raise self._no_estimates() from None
        return list(read)

    def _must_be_read(self, scene: Scene) -> Mask:
        """In the fitted table, the rows that were left out may hold anything."""
        data = self.fitted.data
        return scene.rows & data.rows if scene.table.fetch is data.table.fetch else scene.rows

    def _column(self, name: str, scene: Scene) -> Array:
        roles, model, table = self.fitted.data.roles, self.fitted.model, scene.table
        if name in OPEN_LIMITS:
            return read_limit(name, roles, model, table)
        if name in self.variables:
            if roles.given(name) is None:
                raise InputError(f"the prediction '{self.kind}' needs {name}")
            return variable_values(roles.given(name), table)
        formula = roles.rule if name in SIDES else roles.equation
        if not (formula and formula.response):
            equation = "selection" if name in SIDES else "outcome"
            raise InputError(f"'{self.kind}' needs a left side in the {equation} equation")
        if name in SIDES:
            table = scene.observed or table
            return 2 * binary_values(formula.response, table, self._must_be_read(scene)) - 1
        if model.inputs.response == "binary":
            return binary_values(formula.response, table, np.zeros(table.rows, np.bool_))
        return numeric_values(formula.response, table)

    def given(self, scene: Scene) -> RowIndices:
        """Read the inputs that have no coefficients: limits, variables and responses."""
        names = (name for name in self.reads if name not in self.makers)
        return {name: RowIndex(self._column(name, scene)[scene.rows]) for name in names}

    def inputs(self, scene: Scene) -> RowIndices:
        indices = {name: one.values(scene, one.everything) for name, one in self.makers.items()}
        return indices | self.given(scene)

    def _units(self, columns: Mapping[str, Array], errors: Mapping[str, float]) -> dict[str, Any]:
        fit = self.fitted.fit
        sigmas = [value for name, value in errors.items() if name.endswith("sigma")]
        spread: Any = min(sigmas, default=fit.problem.unit if fit.problem else 1.0)
        if "scale" in columns:
            spread = np.exp(columns["scale"])
        units: dict[str, Any] = {}
        for name, index in columns.items():
            natural = spread if untagged(name) in ("outcome", *OPEN_LIMITS) else 1.0
            # Far below an index's own size, a step would be lost in rounding.
            unit = np.maximum(natural, 1e-3 * np.nan_to_num(np.abs(index), posinf=0.0))
            units[name] = np.where(unit > 0, unit, 1.0)
        for name, value in errors.items():
            low, high = fit.parameters[self._scalars[name]].kind.range
            units[name] = min(value - low, high - value, max(abs(value), 1.0)) or 1.0
        return units

    def _parts(
        self, terms: Terms, inputs: RowIndices, speeds: RowIndices
    ) -> Iterator[tuple[Columns, Array]]:
        for slopes, indices in ((terms.by_column, inputs), (terms.by_speed, speeds)):
            for name, slope in slopes.items():
                yield from ((part, slope) for part in indices[name].parts)
        for name, slope in terms.by_scalar.items():
            yield Columns(np.array([self._scalars[name]]), np.ones((1, slope.size))), slope

    def rows(self, inputs: RowIndices, speeds: RowIndices | None = None) -> Predicted:
        """Predict each row; with `speeds`, its derivative. One that lacks a value gets NaN."""
        speeds = speeds or {}
        columns = {name: index.values for name, index in inputs.items()}
        known = np.ones(len(next(iter(columns.values()))), np.bool_)
        for name, values in columns.items():
            known &= np.isfinite(values) if name in self.makers else ~np.isnan(values)
        if not known.any():
            return Predicted(np.full(known.size, np.nan), [])
        if not known.all():  # the special functions are not made for NaN
            columns = {k: np.where(known, v, v[known.argmax()]) for k, v in columns.items()}
        moving = {name: index.values for name, index in speeds.items()}
        terms = self.differentiable.terms(columns, self._errors, moving)
        return Predicted(
            np.where(known, terms.values, np.nan), [*self._parts(terms, inputs, speeds)]
        )

    @cached_property
    def aliases(self) -> Array:
        """The directions of the parameters that the data say nothing of, one to a row."""
        blocks = [np.zeros((0, self.size))]
        for maker in self.makers.values():
            for places, directions in maker.aliases:
                blocks.append(np.zeros((len(directions), self.size)))
                blocks[-1][:, places] = directions
        return np.vstack(blocks)

    def is_determined(self, gradient: Array, sizes: Array) -> Any:
        """Whether a gradient, whose terms have these sizes, has no part in such a direction."""
        limit = _UNDETERMINED * (np.abs(self.aliases) @ sizes)
        return ~(np.abs(self.aliases @ gradient) > limit).any(axis=0)

    def known_levels(self, table: Table) -> Mask:
        """Mark the rows whose levels and groups the fit has seen."""
        known = np.ones(table.rows, np.bool_)
        for maker in self.makers.values():
            coding = maker.coding
            factors = [
                (coding.formula.factors[name].evaluate(table), set(levels))
                for name, levels in coding.levels.items()
            ]
            if maker.group_key:
                column = self.fitted.data.roles.given(maker.group_key)
                factors.append((table.identifiers(column), set(maker.groups)))
            for labels, seen in factors:
                assert isinstance(labels, Labels)
                known &= labels.lookup([level in seen for level in labels.levels], False)
        return known
