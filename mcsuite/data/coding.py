"""Turn a formula's right side into columns, the same way for the fitted and for new data."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice, product

import numpy as np

from ..core.sample import Design, Origin
from ..errors import InputError
from ..language.formulas import Factor, Formula
from ..language.syntax.tokens import quoted
from ..language.terms import MOST_COLUMNS
from ..numerics.jit import Array, Mask
from ..tables.cells import numerals
from ..tables.sizes import check_memory
from ..tables.table import Table
from ..tables.values import Labels, Values, number_label, usable
from . import bases
from .indicators import Block, blocks_of

# Text with more levels than this is more likely a number or an identifier; C() overrules.
_MOST_IMPLICIT_LEVELS = 100
# A factor, and the level or the polynomial's column that is meant.
Piece = tuple[str, int]
# The columns of a numeric factor, or the codes of its levels with NaN where missing.
Prepared = list[Array] | Array


def evaluate(formula: Formula, table: Table) -> dict[str, Values]:
    return {name: factor.evaluate(table) for name, factor in formula.factors.items()}


def _levels(factor: Factor, labels: Labels, rows: Mask) -> list[str]:
    """List the levels on the marked rows, with the base first."""
    levels = labels.present(rows)
    if len(levels) > _MOST_IMPLICIT_LEVELS and not factor.coding and factor.expression.column:
        raise InputError(
            f"column '{factor.name}' is text or dates with {len(levels)} different values, such as "
            f"'{levels[0]}'. Convert it to numbers, or write C({quoted(factor.name)}) if it is a "
            "factor."
        )
    if "base" not in factor.arguments:
        return levels
    base = factor.arguments["base"]
    base = base if isinstance(base, str) else number_label(+base if base in (0, 1) else base)
    if base not in levels:
        raise InputError(f"{factor.name}: no row that the equation uses has the level '{base}'")
    return [base, *(level for level in levels if level != base)]


def _by_name(columns: list[tuple[str, list[Piece]]]) -> dict[str, list[Piece]]:
    for name, count in Counter(name for name, _ in columns).items():
        if count > 1:
            raise InputError(f"two regressors would both be named {name}; rename the column")
    return dict(columns)


def piece_of(prepared: Prepared, part: int) -> Array:
    return prepared[part] if isinstance(prepared, list) else (prepared == part) + 0 * prepared


class Coding:
    """What a formula learnt from the fitted rows: levels, centres, polynomials, and its columns.

    Levels come from the `seen` rows, on which the equation is estimated. Centres and polynomials
    come from all `rows`, each of which counts `counts` times.
    """

    def __init__(
        self, formula: Formula, values: Mapping[str, Values], rows: Mask, seen: Mask, counts: Array
    ) -> None:
        self.formula = formula
        self.levels: dict[str, list[str]] = {}
        self.warnings = list(formula.warnings)
        self._bases: dict[str, bases.Basis] = {}
        for name, factor in formula.factors.items():
            if isinstance(column := values[name], Labels):
                self.levels[name] = _levels(factor, column, seen if seen.any() else rows)
                if not factor.coding and not column.declared:
                    self._warn_of_numerals(name)
            elif factor.coding in ("poly", "scale", "center"):
                known = usable(column[rows])
                self._bases[name] = bases.learn(factor, column[rows][known], counts[known])
        self.columns: dict[str, list[Piece]] = self._expand()
        # The columns that the fitted rows cannot tell from the others.
        self.dropped: dict[str, list[Piece]] = {}

    def _warn_of_numerals(self, name: str) -> None:
        if found := numerals(self.levels[name]):
            self.warnings.append(
                f"Column '{name}' looks like numbers or dates, such as '{found[0]}', but is used "
                f"as a factor with {len(self.levels[name])} levels. Convert it to numbers, or "
                f"write C({quoted(name)}) if that is meant."
            )

    @property
    def origin(self) -> Origin:
        """Say which of the table's columns the response and each regressor are made of."""
        factors = self.formula.factors
        regressors = {
            regressor: frozenset(
                variable for name, _ in pieces for variable in factors[name].expression.variables
            )
            for regressor, pieces in self.columns.items()
        }
        response = self.formula.response
        return Origin(frozenset(response.variables if response else ()), regressors)

    def _label(self, name: str, part: int, contrast: str = "") -> str:
        if name in self.levels:
            return f"{name}[{contrast}{self.levels[name][part]}]"
        return f"{name}[{part + 1}]" if self.formula.factors[name].coding == "poly" else name

    def _block_columns(
        self, block: Block, parts: Mapping[str, int]
    ) -> Iterator[tuple[str, list[Piece]]]:
        """The first factor's level changes fastest, as in R."""
        ranges = [
            range(int(by_contrasts), len(self.levels[name]))
            if name in self.levels
            else [parts[name]]
            for name, by_contrasts in block.items()
        ]
        for backwards in product(*ranges[::-1]):
            pieces = list(zip(block, backwards[::-1], strict=True))
            labels = (self._label(name, part, "T." if block[name] else "") for name, part in pieces)
            yield ":".join(labels), pieces

    def _expand(self) -> dict[str, list[Piece]]:
        formula = self.formula
        degrees = {name: int(f.arguments.get("degree", 1)) for name, f in formula.factors.items()}
        blocks = blocks_of(formula.terms, self.levels, formula.intercept)
        columns = (
            column
            for term, of_term in zip(formula.terms, blocks, strict=True)
            for parts in product(*(range(degrees[name]) for name in term))
            for block in of_term
            for column in self._block_columns(block, dict(zip(term, parts, strict=True)))
            if block
        )
        most = MOST_COLUMNS + (not formula.intercept)
        listed = list(islice(columns, most + 1))
        if len(listed) > most:
            raise InputError(
                f"the formula gives more than {MOST_COLUMNS} columns, which is the limit"
            )
        return _by_name(listed)

    def prepared(self, name: str, values: Values, rows: Mask | slice, strict: bool) -> Prepared:
        if name not in self.levels:
            if isinstance(values, Labels):
                raise InputError(f"{name} held numbers in the fit, and now holds text")
            basis = self._bases.get(name)
            return basis.columns(values[rows])[0] if basis else [values[rows]]
        labels = values if isinstance(values, Labels) else Labels.of_numbers(values)
        known = {level: float(code) for code, level in enumerate(self.levels[name])}
        by_level = [known.get(level, -1.0 if strict else np.nan) for level in labels.levels]
        codes: Array = labels.lookup(by_level, np.nan)[rows]
        if (codes < 0).any():
            level = labels.levels[labels.codes[rows][np.argmax(codes < 0)]]
            raise InputError(f"{name} has the level '{level}', which the fit has not seen")
        return codes

    def _design(self, matrix: Array, offsets: list[Array]) -> Design:
        offset = np.sum(offsets, axis=0) if offsets else None
        return Design(tuple(self.columns), matrix, self.formula.intercept, offset)

    def design(self, values: Mapping[str, Values], rows: Mask, *, strict: bool = False) -> Design:
        """Make the columns on the marked rows, with NaN where a value is missing.

        A level that the fit has not seen gives NaN too, or an error if `strict`.
        """
        count = int(rows.sum())
        where = slice(None) if rows.all() else rows
        check_memory(
            8.0 * 6 * count * len(self.columns), f"a model with {len(self.columns)} columns"
        )
        matrix = np.empty((len(self.columns), count))
        with np.errstate(all="ignore"):
            prepared = {name: self.prepared(name, values[name], where, strict) for name in values}
            for column, pieces in zip(matrix, self.columns.values(), strict=True):
                for place, (name, part) in enumerate(pieces):
                    piece = piece_of(prepared[name], part)
                    column[:] = column * piece if place else piece
            offsets = [prepared[name][0] for name in self.formula.offsets]
            return self._design(matrix, offsets)

    def of_columns(self, fitted: Table, columns: Mapping[str, np.ndarray]) -> Design:
        """Make the design of every row of other data than the `fitted`."""
        import pandas as pd

        table = Table.of_frame(pd.DataFrame(columns)).beside(fitted)
        return self.design(
            evaluate(self.formula, table), np.ones(table.rows, np.bool_), strict=True
        )

    def slopes(self, name: str, table: Table, rows: Mask, variable: str) -> list[Array]:
        """Differentiate a numeric factor's columns exactly, in one of the table's columns."""
        expression = self.formula.factors[name].expression
        inner = expression.slope(table, variable)[rows]
        if basis := self._bases.get(name):
            return [outer * inner for outer in basis.columns(expression.numbers(table)[rows])[1]]
        return [inner]
