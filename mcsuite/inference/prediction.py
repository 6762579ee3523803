"""One kind of prediction from one fit, for any rows, and its gradient in the parameters."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data import coding
from ..data.coding import Coding
from ..data.limits import read_limit
from ..data.responses import binary_values, limit_column
from ..errors import InputError, unknown
from ..estimation.predictions import LIMITS, Indices, Prediction
from ..estimation.sample import Design
from ..models.participants.truncated_probit.population import tagged
from ..numerics.jit import Array, Mask
from ..tables.table import Table
from ..tables.values import Labels
from .fitted import Fitted
from .intervals import scalar_kind
from .names import split, untagged

_STEP = 1e-4


class Input(NamedTuple):
    """What a prediction reads of each row: `known` plus the `places`' estimates times `matrix`."""

    places: list[int]
    matrix: Array
    known: Array

    @classmethod
    def given(cls, known: Array) -> "Input":
        return cls([], np.empty((0, known.size)), known)

    def at(self, estimates: Array) -> Array:
        return estimates[self.places] @ self.matrix + self.known

    def moved(self, slope: "Input", step: Array) -> "Input":
        return Input(
            self.places, self.matrix + step * slope.matrix, self.known + step * slope.known
        )

    def keep(self, rows: Mask) -> "Input":
        return Input(self.places, self.matrix[:, rows], self.known[rows])


Inputs = dict[str, Input]


class Predictor:
    """It asks the data only for what its function reads."""

    def __init__(self, fitted: Fitted, kind: str, function: Prediction) -> None:
        self.fitted, self.kind, self._function = fitted, kind, function
        self._estimates, names = fitted.fit.estimates, fitted.fit.names
        self._scalars = {
            name.removeprefix("errors."): place
            for place, name in enumerate(names)
            if untagged(split(name)[0]) == "errors"
        }
        self._errors = {name: float(self._estimates[p]) for name, p in self._scalars.items()}
        blocks = {untagged(split(name)[0]) for name in names}
        read: dict[str, Array] = defaultdict(lambda: np.ones(1))
        try:
            with np.errstate(all="ignore"):
                function(Indices(read, self._errors, fitted.request.options))
            complete = all(untagged(name) in blocks for name in read.keys() - {"sign", *LIMITS})
        except KeyError:
            complete = False
        if not complete:
            raise InputError(
                f"the fit has no estimates to predict from; its status is {fitted.fit.status}"
            )
        self._reads = list(read)
        order = list(fitted.data.codings.values())
        codings = {name: self._coding(name) for name in read if name not in ("sign", *LIMITS)}
        self.codings = dict(sorted(codings.items(), key=lambda item: order.index(item[1])))

    @classmethod
    def of(cls, fitted: Fitted, kind: str | None) -> "Predictor":
        """By default for the estimator's first kind."""
        name, kinds = fitted.estimator.name, fitted.predictions
        if not kinds or not fitted.data.codings:
            raise InputError(f"{name} makes no predictions")
        kind = kind or next(iter(kinds))
        if kind not in kinds:
            raise InputError(f"{name}: {unknown('prediction', kind, kinds)}")
        return cls(fitted, kind, kinds[kind])

    def _coding(self, index: str) -> Coding:
        """The index `outcome[0]` has the formula `outcome0` if there is one, or else `outcome`."""
        codings = self.fitted.data.codings
        return codings.get(re.sub(r"\W", "", index)) or codings[untagged(index)]

    def _cohorts(self, table: Table) -> Labels | None:
        data = self.fitted.data
        if "selection" in self.codings and data.sample.cohort_names and data.roles.cohort:
            return table.identifiers(data.roles.cohort)
        return None

    def _index(self, index: str, design: Design, table: Table, rows: Mask) -> Input:
        names, matrix = design.parameters(index), design.matrix()
        if index == "selection" and (labels := self._cohorts(table)):
            cohorts = self.fitted.data.sample.cohort_names
            for level in labels.present(rows):
                if level not in cohorts:
                    raise InputError(f"the fit has not seen the cohort '{level}'")
            names = tuple(own for c in cohorts for own in design.parameters(tagged(index, c)))
            members = (
                labels.lookup([float(level == name) for level in labels.levels], np.nan)[rows]
                for name in cohorts
            )
            matrix = np.vstack([matrix * member for member in members])
        offset = np.zeros(matrix.shape[1]) if design.offset is None else design.offset
        return Input([self.fitted.fit.names.index(name) for name in names], matrix, offset)

    def inputs(self, table: Table, rows: Mask, shift: Array | None = None) -> Inputs:
        """`shift` is added to the selection equation's regressors."""
        roles, inputs = self.fitted.data.roles, {}
        for index, learnt in self.codings.items():
            design = learnt.design(coding.evaluate(learnt.formula, table), rows, strict=True)
            if index == "selection" and shift is not None:
                design.values += shift
            inputs[index] = self._index(index, design, table, rows)
        if "sign" in self._reads and roles.rule and roles.rule.response:
            treated = binary_values(roles.rule.response, table, rows & self._must_be_read(table))
            inputs["sign"] = Input.given(2 * treated[rows] - 1)
        for side in LIMITS.keys() & self._reads:
            inputs[side] = Input.given(read_limit(side, roles, self.fitted.estimator, table)[rows])
        return inputs

    def _must_be_read(self, table: Table) -> Mask:
        """Of the fitted table, rows that were left out may hold anything."""
        data = self.fitted.data
        return data.rows if table.fetch is data.table.fetch else np.ones(table.rows, np.bool_)

    def slopes(self, table: Table, rows: Mask, variable: str) -> Inputs:
        """The exact derivatives of the inputs in a column. A row's regime stays as it is."""
        count, slopes = int(rows.sum()), {}
        for index, learnt in self.codings.items():
            design = learnt.slopes(table, rows, variable)
            slopes[index] = self._index(index, design, table, rows)
            if design.intercept:
                slopes[index].matrix[:: len(design.names) + 1] = 0.0
        for name in self._reads:
            limit = limit_column(getattr(self.fitted.data.roles, name, None), table)
            slopes.setdefault(name, Input.given(np.full(count, float(limit == variable))))
        return slopes

    def _indices(self, inputs: Inputs) -> dict[str, Array]:
        indices = {name: own.at(self._estimates) for name, own in inputs.items()}
        for name in self.codings:
            indices[name][~np.isfinite(indices[name])] = np.nan
        return indices

    def _apply(self, indices: Mapping[str, Array], errors: Mapping[str, float]) -> Array:
        values = self._function(Indices(indices, errors, self.fitted.request.options))
        return np.where(np.isnan(list(indices.values())).any(axis=0), np.nan, values)

    def values(self, inputs: Inputs) -> Array:
        """NaN on rows that lack a value."""
        with np.errstate(all="ignore"):
            return self._apply(self._indices(inputs), self._errors)

    @cached_property
    def _outcome_spread(self) -> float:
        sigmas = [value for name, value in self._errors.items() if name.endswith("sigma")]
        response = self.fitted.data.sample.response
        if self.fitted.fit.unit is not None and not sigmas:
            return self.fitted.fit.unit
        if sigmas or response is None or self.fitted.estimator.binary:
            return min(sigmas, default=1.0)
        return float(np.nanstd(response))

    def _units(self, indices: Mapping[str, Array]) -> dict[str, Array]:
        """For each input, row by row, a change over which the prediction may bend."""
        sigma = np.exp(indices["scale"]) if "scale" in indices else self._outcome_spread
        units = {}
        for name, index in indices.items():
            natural = sigma if untagged(name) in ("outcome", *LIMITS) else 1.0
            # Far below an index's own size, a step would be lost in rounding.
            unit = np.maximum(natural, 1e-3 * np.nan_to_num(np.abs(index), posinf=0.0))
            units[name] = np.where(unit > 0, unit, 1.0)
        return units

    def step_along(self, inputs: Inputs, slopes: Inputs) -> Array:
        """For each row, the change in a variable that moves no index by more than a small step."""
        units = self._units(self._indices(inputs))
        speeds = [np.abs(slopes[name].at(self._estimates)) / unit for name, unit in units.items()]
        fastest = np.max(speeds, axis=0)
        return np.asarray(_STEP / np.where(fastest > 0, fastest, _STEP))

    def gradient(self, inputs: Inputs, shares: Array) -> Array:
        """Of Σ shares·prediction, in all the fit's parameters."""
        indices, result = self._indices(inputs), np.zeros(self._estimates.size)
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
            kind = scalar_kind(self.fitted.estimator, self.fitted.fit.names[place])
            width = 3 * _STEP * (min(kind.room(value), max(abs(value), 1.0)) or 1.0)
            up, down = (
                self._apply(indices, self._errors | {name: value + h}) for h in (width, -width)
            )
            result[place] = shares @ (up - down) / (2 * width)
        return result

    def known_levels(self, table: Table) -> Mask:
        """The rows whose levels and cohort the fit has seen."""
        factors = [
            (learnt.formula.factors[name].evaluate(table), levels)
            for learnt in self.codings.values()
            for name, levels in learnt.levels.items()
        ]
        if cohorts := self._cohorts(table):
            factors.append((cohorts, list(self.fitted.data.sample.cohort_names)))
        known = np.ones(table.rows, np.bool_)
        for labels, levels in factors:
            assert isinstance(labels, Labels)
            seen = set(levels)
            known &= labels.lookup([level in seen for level in labels.levels], False)
        return known

    def on_fitted_table(self) -> Array:
        """NaN on rows that lack a value, or whose level an equation has not seen."""
        table = self.fitted.data.table
        result, rows = np.full(table.rows, np.nan), self.known_levels(table)
        with np.errstate(all="ignore"):
            result[rows] = self.values(self.inputs(table, rows))
        return result

    def on_new_table(self, table: Table) -> Array:
        with np.errstate(all="ignore"):
            values = self.values(self.inputs(table, np.ones(table.rows, np.bool_)))
        table.require_units_of(self.fitted.data.table)
        return values
