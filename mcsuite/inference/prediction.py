"""One kind of prediction from one fit, for any rows, and its gradient in the parameters."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..core.inputs import Variable
from ..core.parameters import tagged, untagged
from ..core.predictions import Indices, Prediction
from ..core.sample import OPEN_LIMITS, Design
from ..data import coding
from ..data.limits import read_limit
from ..data.responses import binary_values
from ..data.variables import variable_of, variable_values
from ..errors import InputError, unknown
from ..numerics.jit import Array, Mask
from ..tables.table import Table
from ..tables.values import Labels
from .fitted import Fitted

_STEP = 1e-4


class RowIndex(NamedTuple):
    """What a prediction reads of each row: `known` plus the `places`' estimates times `matrix`."""

    places: list[int]
    matrix: Array
    known: Array

    @classmethod
    def given(cls, known: Array) -> "RowIndex":
        return cls([], np.empty((0, known.size)), known)

    def at(self, estimates: Array) -> Array:
        return estimates[self.places] @ self.matrix + self.known

    def moved(self, slope: "RowIndex", step: Array) -> "RowIndex":
        return RowIndex(
            self.places, self.matrix + step * slope.matrix, self.known + step * slope.known
        )

    def keep(self, rows: Mask) -> "RowIndex":
        return RowIndex(self.places, self.matrix[:, rows], self.known[rows])


RowIndices = dict[str, RowIndex]


class Predictor:
    """It asks the data only for what its function reads."""

    def __init__(self, fitted: Fitted, kind: str, function: Prediction) -> None:
        self.fitted = fitted
        self.kind = kind
        self._function = function
        fit = fitted.fit
        self._estimates = fit.estimates
        self._scalars = {
            parameter.name.removeprefix("errors."): place
            for place, parameter in enumerate(fit.parameters)
            if untagged(parameter.block) == "errors"
        }
        self._errors = {name: float(fit.estimates[place]) for name, place in self._scalars.items()}
        self._variables = [
            item.key for item in fitted.model.inputs.further if isinstance(item, Variable)
        ]
        self._reads = self._probe()
        given = {"sign", *OPEN_LIMITS, *self._variables}
        indices = [name for name in self._reads if name not in given]
        blocks = {untagged(parameter.block) for parameter in fit.parameters}
        if not blocks.issuperset(map(untagged, indices)):
            raise self._no_estimates()
        self.codings = {
            index: equation
            for equation in fitted.data.codings.values()
            for index in indices
            if fitted.coding_of(index) is equation
        }
        # The indices that have other coefficients in each group, with the key of those groups.
        self.grouped = {
            index: key
            for index in indices
            for key, grouping in fitted.sample.groups.items()
            if any(
                parameter.block == tagged(index, grouping.names[0]) for parameter in fit.parameters
            )
        }

    def _no_estimates(self) -> InputError:
        return InputError(
            f"the fit has no estimates to predict from; its status is {self.fitted.fit.status}"
        )

    def _probe(self) -> list[str]:
        """Run the function on one row, to see what it reads."""
        read: dict[str, Array] = defaultdict(lambda: np.ones(1))
        try:
            with np.errstate(all="ignore"):
                self._function(Indices(read, self._errors, self.fitted.request.options))
        except KeyError:
            raise self._no_estimates() from None
        return list(read)

    @classmethod
    def of(cls, fitted: Fitted, kind: str | None) -> "Predictor":
        """Prepare to make one kind of prediction, by default the model's first."""
        kinds = fitted.predictions
        if not kinds or not fitted.data.codings:
            raise InputError(f"{fitted.model.name} makes no predictions")
        kind = kind or next(iter(kinds))
        if kind not in kinds:
            raise InputError(f"{fitted.model.name}: {unknown('prediction', kind, kinds)}")
        return cls(fitted, kind, kinds[kind])

    def _group_labels(self, key: str, table: Table) -> Labels:
        return table.identifiers(self.fitted.data.roles.given(key))

    def _index(self, index: str, design: Design, table: Table, rows: Mask) -> RowIndex:
        parameters = design.parameters(index)
        matrix = design.matrix()
        if key := self.grouped.get(index):
            labels = self._group_labels(key, table)
            groups = self.fitted.sample.groups[key].names
            for level in labels.present(rows):
                if level not in groups:
                    raise InputError(f"the fit has not seen the {key} '{level}'")
            parameters = tuple(
                chain.from_iterable(design.parameters(tagged(index, name)) for name in groups)
            )
            members = (
                labels.lookup([float(level == name) for level in labels.levels], np.nan)[rows]
                for name in groups
            )
            matrix = np.vstack([matrix * member for member in members])
        offset = np.zeros(matrix.shape[1]) if design.offset is None else design.offset
        return RowIndex(self.fitted.fit.positions(parameters), matrix, offset)

    def inputs(self, table: Table, rows: Mask, shift: Array | None = None) -> RowIndices:
        """Build what the prediction reads.

        `shift` is added to the selection equation's regressors.
        """
        roles = self.fitted.data.roles
        inputs = {}
        for index, equation in self.codings.items():
            design = equation.design(coding.evaluate(equation.formula, table), rows, strict=True)
            if index == "selection" and shift is not None:
                design.values += shift
            inputs[index] = self._index(index, design, table, rows)
        if "sign" in self._reads and roles.rule and roles.rule.response:
            treated = binary_values(roles.rule.response, table, rows & self._must_be_read(table))
            inputs["sign"] = RowIndex.given(2 * treated[rows] - 1)
        for name in self._reads:
            if name in OPEN_LIMITS:
                inputs[name] = RowIndex.given(
                    read_limit(name, roles, self.fitted.model, table)[rows]
                )
            elif name in self._variables:
                if roles.given(name) is None:
                    raise InputError(f"the prediction '{self.kind}' needs {name}")
                inputs[name] = RowIndex.given(variable_values(roles.given(name), table)[rows])
        return inputs

    def _must_be_read(self, table: Table) -> Mask:
        """In the fitted table, the rows that were left out may hold anything."""
        data = self.fitted.data
        return data.rows if table.fetch is data.table.fetch else np.ones(table.rows, np.bool_)

    def slopes(self, table: Table, rows: Mask, variable: str) -> RowIndices:
        """Give the exact derivatives of the inputs in a column. A row's regime stays as it is."""
        slopes = {}
        for index, equation in self.codings.items():
            design = equation.slopes(table, rows, variable)
            slopes[index] = self._index(index, design, table, rows)
            if design.intercept:
                slopes[index].matrix[:: len(design.names) + 1] = 0.0
        for name in self._reads:
            if name not in slopes:
                given = self.fitted.data.roles.given(name)
                slope = variable_of(0 if given is None else given, table).slope(table, variable)
                slopes[name] = RowIndex.given(slope[rows])
        return slopes

    def _indices(self, inputs: RowIndices) -> dict[str, Array]:
        indices = {name: index.at(self._estimates) for name, index in inputs.items()}
        for name in self.codings:
            indices[name][~np.isfinite(indices[name])] = np.nan
        return indices

    def _apply(self, indices: Mapping[str, Array], errors: Mapping[str, float]) -> Array:
        values = self._function(Indices(indices, errors, self.fitted.request.options))
        return np.where(np.isnan(list(indices.values())).any(axis=0), np.nan, values)

    def values(self, inputs: RowIndices) -> Array:
        """Predict each row. One that lacks a value gets NaN."""
        with np.errstate(all="ignore"):
            return self._apply(self._indices(inputs), self._errors)

    @cached_property
    def _outcome_spread(self) -> float:
        sigmas = [value for name, value in self._errors.items() if name.endswith("sigma")]
        if sigmas:
            return min(sigmas)
        if self.fitted.fit.problem:
            return self.fitted.fit.problem.unit
        response = self.fitted.sample.response
        if response is None or self.fitted.model.inputs.response == "binary":
            return 1.0
        return float(np.nanstd(response))

    def _units(self, indices: Mapping[str, Array]) -> dict[str, Array]:
        """Give for each input and row a change over which the prediction may bend."""
        sigma = np.exp(indices["scale"]) if "scale" in indices else self._outcome_spread
        units = {}
        for name, index in indices.items():
            natural = sigma if untagged(name) in ("outcome", *OPEN_LIMITS) else 1.0
            # Far below an index's own size, a step would be lost in rounding.
            unit = np.maximum(natural, 1e-3 * np.nan_to_num(np.abs(index), posinf=0.0))
            units[name] = np.where(unit > 0, unit, 1.0)
        return units

    def step_along(self, inputs: RowIndices, slopes: RowIndices) -> Array:
        """Give each row's change in a variable that moves no index by more than a small step."""
        units = self._units(self._indices(inputs))
        speeds = [np.abs(slopes[name].at(self._estimates)) / unit for name, unit in units.items()]
        fastest = np.max(speeds, axis=0)
        return np.asarray(_STEP / np.where(fastest > 0, fastest, _STEP))

    def gradient(self, inputs: RowIndices, shares: Array) -> Array:
        """Differentiate Σ shares·prediction in all the fit's parameters."""
        indices = self._indices(inputs)
        result = np.zeros(self._estimates.size)
        units = self._units(indices)
        for name in self.codings:
            step = 3 * _STEP * units[name]
            up, down = (
                self._apply(indices | {name: indices[name] + h}, self._errors)
                for h in (step, -step)
            )
            result[inputs[name].places] += inputs[name].matrix @ (shares * (up - down) / (2 * step))
        for name, place in self._scalars.items():
            value = self._errors[name]
            low, high = self.fitted.fit.parameters[place].kind.range
            width = 3 * _STEP * (min(value - low, high - value, max(abs(value), 1.0)) or 1.0)
            up, down = (
                self._apply(indices, self._errors | {name: value + h}) for h in (width, -width)
            )
            result[place] = shares @ (up - down) / (2 * width)
        return result

    def known_levels(self, table: Table) -> Mask:
        """Mark the rows whose levels and groups the fit has seen."""
        factors = [
            (equation.formula.factors[name].evaluate(table), levels)
            for equation in self.codings.values()
            for name, levels in equation.levels.items()
        ]
        for key in self.grouped.values():
            factors.append(
                (self._group_labels(key, table), list(self.fitted.sample.groups[key].names))
            )
        known = np.ones(table.rows, np.bool_)
        for labels, levels in factors:
            assert isinstance(labels, Labels)
            seen = set(levels)
            known &= labels.lookup([level in seen for level in labels.levels], False)
        return known

    def on_fitted_table(self) -> Array:
        """Predict for the rows of the fit's table.

        A row gets NaN if it lacks a value, or if an equation has not seen its level.
        """
        table = self.fitted.data.table
        result = np.full(table.rows, np.nan)
        rows = self.known_levels(table)
        with np.errstate(all="ignore"):
            result[rows] = self.values(self.inputs(table, rows))
        return result

    def on_new_table(self, table: Table) -> Array:
        table = table.beside(self.fitted.data.table)
        with np.errstate(all="ignore"):
            values = self.values(self.inputs(table, np.ones(table.rows, np.bool_)))
        table.require_units_of(self.fitted.data.table)
        return values
