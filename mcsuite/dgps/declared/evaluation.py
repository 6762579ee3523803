"""Carry out a process's steps for many replications at once, with their rows end to end."""

from collections.abc import Iterable, Mapping
from copy import copy
from typing import Any

import numpy as np

from ...errors import InputError
from ...language.across import ACROSS, RowGroups
from ...language.comparisons import NO_SUCH_LEVEL
from ...language.expressions import Expression
from ...language.syntax.tree import literal
from ...numerics.jit import Array, Integers
from ...tables.table import Table
from ...tables.values import Labels, Values
from ..columns import table_of, taken
from .draws import SAMPLERS, choice
from .multivariate import CHECKED_STEPS
from .randomness import Key, Randomness
from .recursion import PeriodRandomness, periods
from .steps import CHOICE, HIDDEN, Mistake, Place, Step


class Evaluation:
    """`columns` holds each name's values. One that is the same on all rows has no dimension."""

    def __init__(
        self, key: Key, numbers: Integers, rows: int, constants: Mapping[str, float]
    ) -> None:
        self.key = key
        self.numbers = numbers
        self.rows = rows
        self.size = numbers.size * rows
        self.columns: dict[str, Values] = {
            name: np.array(value, float) for name, value in constants.items()
        }
        self.columns["row"] = np.tile(np.arange(1.0, rows + 1), numbers.size)
        self._places: dict[str, Place] = {}
        self._groups: dict[tuple[str, ...], RowGroups] = {}
        # Where `fixed` draws come from; a calibration shares those of its cell.
        self.fixed_key = key

    def _random(self, stream: Key, fixed: bool) -> Randomness:
        key, numbers = (self.fixed_key, 0 * self.numbers) if fixed else (self.key, self.numbers)
        return Randomness((*key, *stream), numbers, self.rows)

    def start_from(self, data: Mapping[str, Values], data_rows: int, fixed: bool) -> None:
        """Draw rows of the data with replacement."""
        rows = (self._random(("data",), fixed).uniforms() * data_rows).astype(np.int64)
        rows = np.minimum(rows, data_rows - 1)
        self.columns = {name: taken(column, rows) for name, column in data.items()} | self.columns

    def run(self, steps: Iterable[Step]) -> None:
        for step in steps:
            try:
                with np.errstate(all="ignore"):
                    value = self._value(step)
            except InputError as error:
                is_named = step.function and not step.function.startswith(HIDDEN)
                within = f"in {step.function}(), " if is_named else ""
                raise Mistake(step.place, f"{within}{error}") from None
            if step.name in self.columns:  # a column of the data is replaced
                self._groups.clear()
            self.columns[step.name] = value
            self._places[step.name] = step.place

    def whole(self, name: str) -> Values:
        """Give the variable with a value on every row."""
        values = self.columns[name]
        return values if isinstance(values, Labels) else self._spread(values)

    def by_sample(self, name: str) -> Array:
        values = self.whole(name)
        if isinstance(values, Labels):
            raise Mistake(self._places[name], "this is text, where a number is needed")
        return values[:: self.rows].copy()

    def _spread(self, values: Array) -> Array:
        return values if values.ndim else np.full(self.size, values)

    def _table(self, expression: Expression) -> Table:
        return table_of({name: self.columns[name] for name in expression.variables}, self.size)

    def _evaluated(self, expression: Expression) -> Values:
        values = expression.evaluate(table := self._table(expression))
        for note in table.notes:
            if note.startswith(NO_SUCH_LEVEL):
                raise InputError(note)
        if isinstance(values, Labels) or not values.ndim:
            return values
        return np.array(values[0]) if values.strides == (0,) else values

    def _number(self, expression: Expression) -> Any:
        if isinstance(values := self._evaluated(expression), Labels):
            raise InputError(f"{expression.text} is text, where a number is needed")
        return values

    def _grouped(self, by: tuple[Expression, ...]) -> RowGroups:
        texts = tuple(expression.text for expression in by)
        if texts not in self._groups:
            keys = [
                np.where(column.codes < 0, np.nan, column.codes)
                if isinstance(column, Labels)
                else self._spread(column)
                for column in map(self._evaluated, by)
            ]
            self._groups[texts] = RowGroups(keys, self.numbers.size, self.rows)
        return self._groups[texts]

    def _value(self, step: Step) -> Values:
        if step.function is None:
            return self._evaluated(step.arguments[0])
        if step.inner:
            return self._recursion(step)
        if step.function in CHECKED_STEPS:
            return np.asarray(CHECKED_STEPS[step.function](*map(self._number, step.arguments)))
        if step.function not in ACROSS:
            return self._drawn(step, self._random(step.stream, step.fixed))
        across = ACROSS[step.function]
        groups = self._grouped(step.by)
        first, *others = map(self._number, step.arguments)
        return across.by_row(groups, self._spread(first), *others)

    def _on_rows(self, rows: Integers, names: Iterable[str]) -> "Evaluation":
        """Make an evaluation of these names on some of the rows."""
        part = copy(self)
        part.size = rows.size
        part.columns = {}
        for name in names:
            values = self.columns[name]
            is_single = not np.ndim(values.codes if isinstance(values, Labels) else values)
            part.columns[name] = values if is_single else taken(values, rows)
        return part

    def _sources(self, lag: Step, groups: RowGroups) -> Integers:
        steps = np.unique(self._number(lag.arguments[1]))
        if steps.size > 1 or not 1 <= steps[0] < 1e15 or steps[0] % 1:
            raise InputError("the k of a variable's own lag must be one whole number from 1")
        return groups.earlier(int(steps[0]))

    def _recursion(self, recursion: Step) -> Array:
        groups = self._grouped(recursion.by)
        steps = recursion.inner
        results = {step.name: np.full(self.size, np.nan) for step in steps}
        self.columns |= results
        sources = {s.name: self._sources(s, groups) for s in steps if s.function == "lag"}
        draws = {
            s.name: PeriodRandomness(self._random(s.stream, s.fixed)) for s in steps if s.stream
        }
        for rows in periods(groups):
            for step in steps:
                now = self._on_rows(rows, step.reads)
                if step.name in sources:
                    lagged, _, first = step.arguments
                    earlier = sources[step.name][rows]
                    past = self._on_rows(earlier, lagged.variables)._number(lagged)
                    values = np.where(earlier < 0, now._number(first), past)
                elif step.name in draws:
                    draws[step.name].rows = rows
                    if isinstance(drawn := now._drawn(step, draws[step.name]), Labels):
                        raise InputError(
                            "a variable that uses its own past must be made of numbers"
                        )
                    values = drawn
                else:
                    values = now._number(step.arguments[0])
                results[step.name][rows] = values
        return np.where(groups.missing, np.nan, results[recursion.name])

    def _drawn(self, step: Step, random: Randomness) -> Values:
        law = str(step.function)
        shares = list(map(self._number, step.shares))
        if law == CHOICE:
            arguments = [
                text if isinstance(text := literal(given.tree), str) else self._number(given)
                for given in step.arguments
            ]
            values = choice(random, arguments, shares)
        else:
            arguments = list(map(self._number, step.arguments))
            values = SAMPLERS[law].sample(random, *arguments)
        if not step.by:
            return values
        groups = self._grouped(step.by)
        for column in filter(np.ndim, (*arguments, *shares)):
            if not np.array_equal(column, column[groups.leaders], equal_nan=True):
                raise InputError("an argument differs within a group, which gets only one draw")
        values = taken(values, groups.leaders)
        if isinstance(values, Labels):
            return values._replace(codes=np.where(groups.missing, -1, values.codes))
        return np.where(groups.missing, np.nan, values)
