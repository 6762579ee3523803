"""An equation's linear index on any rows, with the columns that give its gradient."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core.parameters import coefficients_of, tagged
from ...data.coding import Coding, Piece, Prepared, piece_of
from ...errors import InputError
from ...numerics.jit import Array, Integers, Mask
from ...tables.sizes import check_memory
from ...tables.table import Table
from ..fitted import Fitted

# A column's share in a dropped one is rounding error below this.
_NO_SHARE = 1e-7


class Columns(NamedTuple):
    """Some of a design's columns, and the places of their coefficients."""

    places: Integers
    matrix: Array


class RowIndex(NamedTuple):
    """Each row's value. It is what is known, plus each part's coefficients times its columns."""

    values: Array
    parts: tuple[Columns, ...] = ()

    def plus(self, other: "RowIndex") -> "RowIndex":
        return RowIndex(self.values + other.values, self.parts + other.parts)

    def times(self, factors: Array) -> "RowIndex":
        """A factor of zero removes a row, whatever it holds."""

        def scaled(values: Array) -> Array:
            return np.where(factors == 0, 0.0, factors * values)

        parts = (part._replace(matrix=scaled(part.matrix)) for part in self.parts)
        return RowIndex(scaled(self.values), tuple(parts))


@dataclass(frozen=True)
class Scene:
    """The rows to predict for.

    Attributes:
        shifts: By the name of a regressor of the selection rule, what is added to it on each row.
        shares: The rows' shares, if every factor of a term is to stand at its mean.
        observed: In that case the table from before, which says who is treated.
    """

    table: Table
    rows: Mask
    shifts: Mapping[str, Array] = field(default_factory=dict)
    shares: Array | None = None
    observed: Table | None = None

    def on(self, table: Table) -> "Scene":
        return replace(self, table=table)


class IndexMaker:
    """Makes one index. A dropped column counts too, with a coefficient of zero after the fit's.

    `first` is the place of the first of those. `group_key` names the groups that have
    coefficients of their own, if there are any.
    """

    def __init__(self, fitted: Fitted, name: str, coding: Coding, first: int) -> None:
        self._fitted = fitted
        self._name = name
        self.coding = coding
        blocks = {parameter.block for parameter in fitted.fit.parameters}
        groups = fitted.sample.groups
        keys = (key for key in groups if tagged(name, groups[key].names[0]) in blocks)
        self.group_key = next(keys, None)
        self.groups = groups[self.group_key].names if self.group_key else ("",)
        intercept: dict[str, list[Piece]] = {"Intercept": []} if coding.formula.intercept else {}
        self._kept = intercept | coding.columns
        self._columns = list((self._kept | coding.dropped).items())
        self.extra = len(self.groups) * len(coding.dropped)
        own = [coefficients_of(tagged(name, group), tuple(self._kept)) for group in self.groups]
        added = np.arange(first, first + self.extra).reshape(len(self.groups), -1)
        self._places = np.hstack((np.array(list(map(fitted.fit.positions, own)), int), added))
        self._coefficients = np.append(fitted.fit.estimates, np.zeros(first + self.extra))

    @property
    def everything(self) -> range:
        return range(len(self._columns))

    def columns_of(self, variables: Collection[str]) -> list[int]:
        """List the columns that these variables bear on."""
        if self.group_key and self._fitted.data.roles.given(self.group_key) in variables:
            return list(self.everything)
        factors = self.coding.formula.factors
        touched = {k for k in factors if set(variables) & set(factors[k].expression.variables)}
        return [k for k, (_, pieces) in enumerate(self._columns) if touched & dict(pieces).keys()]

    def _prepared(self, scene: Scene, columns: Iterable[int]) -> dict[str, Prepared]:
        names = {name for k in columns for name, _ in self._columns[k][1]}
        factors = self.coding.formula.factors
        return {
            name: self.coding.prepared(name, factors[name].evaluate(scene.table), scene.rows, True)
            for name in factors
            if name in names or factors[name].coding == "offset"
        }

    def _members(self, scene: Scene) -> list[Any]:
        if not self.group_key:
            return [1.0]
        labels = scene.table.identifiers(self._fitted.data.roles.given(self.group_key))
        if strays := [level for level in labels.present(scene.rows) if level not in self.groups]:
            raise InputError(f"the fit has not seen the {self.group_key} '{strays[0]}'")
        return [
            labels.lookup([float(level == group) for level in labels.levels], np.nan)[scene.rows]
            for group in self.groups
        ]

    def _index(self, scene: Scene, columns: Mapping[int, Any], known: Any) -> RowIndex:
        count = int(np.count_nonzero(scene.rows))
        check_memory(8.0 * 3 * count * len(columns), f"a prediction with {len(columns)} columns")
        matrix = np.empty((len(columns), count))
        for row, values in zip(matrix, columns.values(), strict=True):
            row[:] = values
        if self.group_key:
            matrix = np.vstack([matrix * member for member in self._members(scene)])
        places = self._places[:, list(columns)].ravel()
        return RowIndex(self._coefficients[places] @ matrix + known, (Columns(places, matrix),))

    def _product(self, scene: Scene, prepared: Mapping[str, Prepared], pieces: list[Piece]) -> Any:
        parts = (piece_of(prepared[name], part) for name, part in pieces)
        return math.prod(parts if scene.shares is None else map(scene.shares.dot, parts), start=1.0)

    def values(self, scene: Scene, columns: Collection[int], *, offset: bool = True) -> RowIndex:
        """Give these columns' part of the index."""
        prepared = self._prepared(scene, columns)
        shifts = scene.shifts if self._name == "selection" else {}
        # Where all rows have one level, the columns of the others are zero.
        only = {
            name: codes[0]
            for name, codes in prepared.items()
            if isinstance(codes, np.ndarray) and codes.size and (codes == codes[0]).all()
        }
        found = {}
        for k in columns:
            name, pieces = self._columns[k]
            if name in shifts or all(only.get(factor, part) == part for factor, part in pieces):
                found[k] = self._product(scene, prepared, pieces) + shifts.get(name, 0.0)
        offsets = self.coding.formula.offsets if offset else []
        known = sum(self._product(scene, prepared, [(name, 0)]) for name in offsets)
        return self._index(scene, found, known)

    def slopes(self, scene: Scene, variable: str) -> RowIndex:
        """Give the index's exact derivative in a variable."""
        columns = self.columns_of([variable])
        prepared = self._prepared(scene, columns)
        slopes = {
            name: self.coding.slopes(name, scene.table, scene.rows, variable)
            for name in prepared
            if name not in self.coding.levels
            and variable in self.coding.formula.factors[name].expression.smooth
        }

        def slope(pieces: list[Piece]) -> Any:
            moving = (name for name, _ in pieces if name in slopes)
            return sum(self._product(scene, prepared | {k: slopes[k]}, pieces) for k in moving)

        found = {k: slope(self._columns[k][1]) for k in columns}
        known = sum(slope([(name, 0)]) for name in self.coding.formula.offsets)
        return self._index(scene, found, known)

    def places_of(self, variables: Collection[str]) -> Integers:
        return self._places[:, self.columns_of(variables)].ravel()

    @cached_property
    def aliases(self) -> list[Columns]:
        """For each group, the directions of its coefficients that no fitted row can tell from 0."""
        if not self.coding.dropped:
            return []
        data = self._fitted.data
        equation = next(name for name, one in data.codings.items() if one is self.coding)
        rows = data.rows.copy()
        rows[data.rows] = data.seen[equation]
        scene = Scene(data.table, rows)
        prepared = self._prepared(scene, self.everything)
        ones = np.ones(np.count_nonzero(rows))
        matrix = np.array([ones * self._product(scene, prepared, p) for _, p in self._columns])
        sizes = np.linalg.norm(matrix, axis=1)
        sizes[sizes == 0] = 1.0
        kept, dropped = np.split(matrix / sizes[:, None], [len(self._kept)])
        shares = np.linalg.lstsq(kept.T, dropped.T)[0].T
        shares[np.abs(shares) < _NO_SHARE] = 0.0
        directions = np.hstack((-shares, np.eye(len(dropped)))) / sizes
        return [Columns(places, directions) for places in self._places]
