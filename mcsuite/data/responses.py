"""The values of a response."""

import numpy as np

from ..errors import InputError
from ..language.expressions import Expression
from ..numerics.jit import Array, Mask
from ..parsing import FALSE_WORDS, TRUE_WORDS
from ..tables.table import Table
from ..tables.values import Labels, Values, first_row

_MEANINGS = {
    **dict.fromkeys((*TRUE_WORDS, "1", "1.0"), 1.0),
    **dict.fromkeys((*FALSE_WORDS, "0", "0.0"), 0.0),
}


def _not_binary(response: Expression, values: Values, row: int, rows: Mask) -> str:
    """Word the cause, with comparisons that can be pasted into the formula."""
    labels = values if isinstance(values, Labels) else Labels.of_numbers(values)
    levels = labels.present(rows)
    wrong = labels.levels[labels.codes[row]] if labels.codes[row] >= 0 else "inf"
    offered = [wrong, *(level for level in levels if level != wrong and len(levels) == 2)]
    spelt = [repr(level) if isinstance(values, Labels) else level for level in offered]
    side = response.text if response.column else response.text.removeprefix("I")
    if not response.column and not side.endswith(")"):
        side = f"({side})"
    hints = " or ".join(f"I({side} == {value})" for value in spelt)
    return (
        f"the response {response.text} must be 1/0, yes/no or true/false, not {spelt[0]}. "
        f"Compare it with the value that means yes, as in {hints}"
    )


def binary_values(response: Expression, table: Table, rows: Mask | None = None) -> Array:
    """Give 1, 0 or NaN. Only the marked `rows` must be binary; others that are not give NaN."""
    values = response.evaluate(table)
    numbers = values
    if isinstance(numbers, Labels):
        meanings = [_MEANINGS.get(level.lower(), -1.0) for level in numbers.levels]
        numbers = numbers.lookup(meanings, np.nan)
    wrong = (numbers != 0) & (numbers != 1) & ~np.isnan(numbers)
    rows = np.ones(table.rows, np.bool_) if rows is None else rows
    if (row := first_row(wrong & rows)) is not None:
        raise InputError(f"{table.place(row)}: {_not_binary(response, values, row, rows)}")
    return np.where(wrong, np.nan, numbers)


def numeric_values(response: Expression, table: Table) -> Array:
    """Read a response as numbers. A response of yes and no counts as 1 and 0."""
    values = response.evaluate(table)
    if not isinstance(values, Labels):
        return values
    if {level.lower() for level in values.levels} <= {"yes", "no"}:
        return binary_values(response, table)
    return response.numbers(table)
