"""A limit or another single variable: a number, a column or an expression."""

from contextlib import suppress

import numpy as np

from ..errors import InputError, unknown
from ..language.expressions import Expression
from ..language.syntax.tree import Constant, Name
from ..numerics.jit import Array
from ..parsing import to_number
from ..tables.table import Table


def _as_number(given: float | str) -> float | None:
    with suppress(ValueError):
        return float(given) if str(given).lower().lstrip("+-") == "inf" else to_number(given)
    return None


def expression_in(given: object) -> Expression | None:
    """Read the text as an expression, if it can be one. A column may be named so all the same."""
    with suppress(InputError):
        return Expression.read(given) if isinstance(given, str) else None
    return None


def variable_of(given: float | str, table: Table, role: str = "a limit") -> Expression:
    """A column's name needs no backticks here, and comes before any other reading."""
    if isinstance(given, str) and table.spelling_of(given):
        return Expression(Name(f"`{given}`"))
    if (number := _as_number(given)) is not None:
        return Expression(Constant(number))
    expression = expression_in(given)
    if expression and (not expression.column or table.spelling_of(expression.column)):
        return expression
    cause = unknown("column", given, table.names)
    if isinstance(given, str) and "(" in given:
        try:
            Expression.read(given)
        except InputError as error:
            cause = str(error)
    raise InputError(f"{role} is a number, a column or an expression: {cause}")


def variable_values(given: float | str, table: Table, role: str = "a limit") -> Array:
    variable = variable_of(given, table, role)
    values = variable.numbers(table)
    return values if variable.column else np.array(values)
