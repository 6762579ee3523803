"""Each row's prediction, or its change, and the gradient of their average over one scene."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.variables import variable_of
from ...maths import log
from ...numerics.jit import Array
from ...tables.table import Table
from ..predicting.indices import IndexMaker, RowIndex, Scene
from ..predicting.predictor import Predicted, Predictor, RowIndices
from .changes import Change, Setter

# A share of a value that passes any tie, also one in single precision.
_NUDGE = 2e-7


class Effect(NamedTuple):
    """`by_row` is NaN where a row has none. `sizes` are those of the gradient's terms."""

    by_row: Array
    mean: float
    gradient: Array
    sizes: Array


def _has_conditions(maker: IndexMaker, variable: str) -> bool:
    expressions = (factor.expression for factor in maker.coding.formula.factors.values())
    return any(variable in test.variables for e in expressions for test in e.conditions.values())


def _slopes(maker: IndexMaker, scene: Scene, variable: str) -> RowIndex:
    """Give the index's derivative. At a break, the mean of the one-sided ones that exist."""
    own = maker.slopes(scene, variable)
    if not _has_conditions(maker, variable):
        return own
    x = scene.table.numbers(variable)
    nudge = _NUDGE * np.where(x == 0, np.abs(x[np.abs(x) > 0]).min(initial=1.0), np.abs(x))
    columns = maker.columns_of([variable])
    here = maker.values(scene, columns).values
    nearby = [scene.on(scene.table.with_values(variable, x + h)) for h in (nudge, -nudge)]
    slopes = [maker.slopes(side, variable) for side in nearby]
    step = nudge[scene.rows]
    tolerance = 1e-3 * step * sum(np.nan_to_num(np.abs(slope.values)) for slope in slopes)
    exist = np.array(
        [
            np.abs(maker.values(side, columns).values - here - h * slope.values) <= tolerance
            for side, slope, h in zip(nearby, slopes, (step, -step), strict=True)
        ]
    )
    count = exist.sum(axis=0)
    result = own.times(1.0 * (count == 0))
    for slope, exists in zip(slopes, exist, strict=True):
        result = result.plus(slope.times(exists / np.maximum(count, 1)))
    return result


class Effects:
    """The effects of one `form` in one scene, whose rows have these `weights`."""

    def __init__(self, predictor: Predictor, scene: Scene, weights: Array, form: str) -> None:
        self._predictor = self._slope_of = self._change_of = predictor
        self._scene = scene
        self._weights = weights
        self._form = form
        self._inputs = predictor.inputs(scene)
        if form.endswith("elasticity"):
            self._slope_of = predictor.of_function(lambda rows: log(abs(predictor.function(rows))))
            self._change_of = predictor.of_function(lambda rows: log(predictor.function(rows)))
        # Those of the variable whose changes are being taken; a factor's levels share them.
        self._variables: tuple[str, ...] = ()
        self._others: dict[str, tuple[RowIndex, list[int]]] = {}
        self._base: tuple[Setter, Predicted] | None = None

    def _average(self, sides: Sequence[tuple[Predicted, Array | float]]) -> Effect:
        """Average Σ factor·values over the rows on which that is finite."""
        values = np.sum([factor * rows.values for rows, factor in sides], axis=0)
        finite = np.isfinite(values)
        shares = finite * self._weights / (finite @ self._weights)
        size = self._predictor.size
        gradient, sizes = np.zeros((2, size))
        for rows, factor in sides:
            weighted = np.where(finite, shares * factor, 0.0)
            gradient += rows.gradient(weighted, size)
            if len(self._predictor.aliases):
                sizes += rows.gradient(weighted, size, absolute=True)
        mean = float(shares[finite] @ values[finite]) if finite.any() else np.nan
        return Effect(np.where(finite, values, np.nan), mean, gradient, sizes)

    def level(self) -> Effect:
        return self._average([(self._predictor.rows(self._inputs), 1.0)])

    def _side(self, table: Table) -> Predicted:
        scene = self._scene.on(table)
        inputs = self._predictor.given(scene)
        for name, (others, columns) in self._others.items():
            inputs[name] = others.plus(self._predictor.makers[name].values(scene, columns))
        # A treatment's effect leaves the errors, and so what the row's side tells of them, alone.
        inputs |= {name: self._inputs[name] for name in ("sign", "regime") if name in inputs}
        return self._change_of.rows(inputs)

    def _hold_others(self, variables: tuple[str, ...]) -> None:
        """Make the part of each index that the variables leave alone."""
        if variables == self._variables:
            return
        self._variables = variables
        for name, maker in self._predictor.makers.items():
            columns = maker.columns_of(variables)
            others = sorted(set(maker.everything).difference(columns))
            self._others[name] = maker.values(self._scene, others, offset=False), columns

    def _derivative(self, variable: str) -> Effect:
        scene, predictor = self._scene, self._predictor
        speeds: RowIndices = {
            name: _slopes(maker, scene, variable) for name, maker in predictor.makers.items()
        }
        for name in predictor.variables:
            given = predictor.fitted.data.roles.given(name)
            if given is not None and variable in (limit := variable_of(given, scene.table)).smooth:
                speeds[name] = RowIndex(limit.slope(scene.table, variable)[scene.rows])
        factor = scene.table.numbers(variable)[scene.rows] if self._form == "elasticity" else 1.0
        return self._average([(self._slope_of.rows(self._inputs, speeds), factor)])

    def of_change(self, change: Change) -> Effect:
        if not change.sides:
            return self._derivative(*change.variables)
        up, down = change.sides
        self._hold_others(change.variables)
        if not self._base or self._base[0] is not down:
            self._base = down, self._side(down(self._scene.table))
        return self._average([(self._side(up(self._scene.table)), 1.0), (self._base[1], -1.0)])

    def of_regime(self) -> Effect:
        """Give the effect of a treatment that chooses the outcome's equation."""
        ones = np.ones(self._weights.size)
        sides = (self._inputs | {"regime": RowIndex(sign * ones)} for sign in (1, -1))
        return self._average(list(zip(map(self._change_of.rows, sides), (1.0, -1.0), strict=True)))
