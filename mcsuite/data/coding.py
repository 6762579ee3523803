"""Turn a formula's right side into columns, the same way for the fitted and for new data."""

import math
import re
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimation.sample import Design
from ..numerics.jit import Array, Mask
from .files import check_memory
from .formulas import MOST_COLUMNS, Factor, Formula
from .table import Labels, Table, Values

# Text with more levels than this is more likely a number or an identifier; C() overrules.
_MOST_IMPLICIT_LEVELS = 100
# A factor, and the level or the polynomial's column that is meant.
Piece = tuple[str, int]


def evaluate(formula: Formula, table: Table) -> dict[str, Values]:
    return {name: factor.evaluate(table) for name, factor in formula.factors.items()}


def usable(values: Values) -> Mask:
    return values.codes >= 0 if isinstance(values, Labels) else np.isfinite(values)


def _levels(factor: Factor, labels: Labels, rows: Mask) -> list[str]:
    levels = [labels.levels[code] for code in np.unique(labels.codes[rows]) if code >= 0]
    if len(levels) > _MOST_IMPLICIT_LEVELS and not factor.coding:
        raise InputError(
            f"column '{factor.name}' is text with {len(levels)} different values, such as "
            f"'{levels[0]}'. Convert it to numbers, or write C({factor.name}) if it is a factor."
        )
    if "base" not in factor.arguments:
        return levels
    if (base := str(factor.arguments["base"])) not in levels:
        raise InputError(f"{factor.name}: no row that is used has the level '{base}'")
    return [base, *(level for level in levels if level != base)]


class Coding:
    """What a formula learnt from the fitted rows: levels, centres, polynomials, and its columns."""

    def __init__(self, formula: Formula, values: Mapping[str, Values], rows: Mask) -> None:
        self.formula = formula
        self.levels: dict[str, list[str]] = {}
        self._states: dict[str, Any] = {}
        for name, factor in formula.factors.items():
            if isinstance(own := values[name], Labels):
                self.levels[name] = _levels(factor, own, rows)
            elif factor.coding:
                self._learn(factor, own[rows & usable(own)])
        if (
            sum(
                math.prod(max(len(self.levels.get(f, ())) - 1, 1) for f in t) for t in formula.terms
            )
            > MOST_COLUMNS
        ):
            raise InputError(
                f"the formula gives more than {MOST_COLUMNS} columns, which is the limit"
            )
        self.columns: dict[str, list[Piece]] = self._expand()

    def _learn(self, factor: Factor, values: Array) -> None:
        if factor.coding != "poly":
            spread = values.std(ddof=1) if factor.coding == "scale" else 1.0
            self._states[factor.name] = values.mean(), spread or 1.0
            return
        from formulaic.transforms import poly

        if np.unique(values).size <= factor.arguments["degree"]:
            raise InputError(f"{factor.name} needs more distinct values than its degree")
        poly(values, **factor.arguments, _state=self._states.setdefault(factor.name, {}))

    def _label(self, name: str, part: int, contrast: str = "") -> str:
        if name in self.levels:
            return f"{name}[{contrast}{self.levels[name][part]}]"
        return f"{name}[{part + 1}]" if self.formula.factors[name].coding == "poly" else name

    def _expand(self) -> dict[str, list[Piece]]:
        widths = {
            name: int(f.arguments.get("degree", 1)) for name, f in self.formula.factors.items()
        }
        terms = [
            list(zip(term, parts, strict=True))
            for term in self.formula.terms
            for parts in product(*(range(widths[name]) for name in term))
        ]
        if not self.levels:
            return {":".join(self._label(*piece) for piece in term): term for term in terms}
        import pandas as pd
        from formulaic import model_matrix

        # Formulaic sees stand-ins, and tells which indicator columns keep the rank full.
        pieces = list(dict.fromkeys(piece for term in terms for piece in term))
        stand_ins = {
            f"v{i}": pd.Categorical([0], range(len(self.levels[name]) or 1))
            if name in self.levels
            else [1.0]
            for i, (name, _) in enumerate(pieces)
        }
        text = [":".join(f"v{pieces.index(piece)}" for piece in term) for term in terms]
        matrix = model_matrix(
            " + ".join([str(int(self.formula.intercept)), *text]),
            pd.DataFrame(stand_ins),
            context={},
        )
        columns = {}
        for column in matrix.columns[int(self.formula.intercept) :]:
            found = [
                (pieces[int(i)][0], int(level or pieces[int(i)][1]), contrast)
                for i, contrast, level in re.findall(r"v(\d+)(?:\[(T\.|)(\d+)\])?", column)
            ]
            columns[":".join(self._label(*piece) for piece in found)] = [
                piece[:2] for piece in found
            ]
        return columns

    def _prepared(self, factor: Factor, values: Values, rows: Mask | slice) -> list[Array] | Array:
        """The columns of a numeric factor, or the codes of its levels with NaN where missing."""
        if factor.name not in self.levels:
            if isinstance(values, Labels):
                raise InputError(f"{factor.name} held numbers in the fit, and now holds text")
            if factor.coding == "poly":
                from formulaic.transforms import poly

                finite = np.where(np.isfinite(values), values, np.nan)[rows]
                return list(
                    np.array(poly(finite, **factor.arguments, _state=self._states[factor.name])).T
                )
            centre, spread = self._states.get(factor.name, (0.0, 1.0))
            return [(values[rows] - centre) / spread if factor.coding else values[rows]]
        labels = values if isinstance(values, Labels) else Labels.of_numbers(values)
        known = {level: float(code) for code, level in enumerate(self.levels[factor.name])}
        codes: Array = labels.lookup([known.get(level, -1.0) for level in labels.levels], np.nan)[
            rows
        ]
        if (codes < 0).any():
            level = labels.levels[labels.codes[rows][np.argmax(codes < 0)]]
            raise InputError(f"{factor.name} has the level '{level}', which the fit has not seen")
        return codes

    def design(self, values: Mapping[str, Values], rows: Mask) -> Design:
        """The columns on the marked rows; NaN where a value is missing."""
        count, where = int(rows.sum()), slice(None) if rows.all() else rows
        check_memory(
            8.0 * 6 * count * len(self.columns), f"a model with {len(self.columns)} columns"
        )
        prepared = {
            name: self._prepared(f, values[name], where) for name, f in self.formula.factors.items()
        }
        matrix = np.empty((len(self.columns), count))
        with np.errstate(all="ignore"):
            for column, pieces in zip(matrix, self.columns.values(), strict=True):
                for place, (name, part) in enumerate(pieces):
                    own = prepared[name]
                    piece = own[part] if isinstance(own, list) else (own == part) + 0 * own
                    column[:] = column * piece if place else piece
        return Design(tuple(self.columns), matrix, self.formula.intercept)
