"""What a fit's limits mean for each row: truncation, censoring, a hurdle, or an interval."""

from typing import NamedTuple

import numpy as np

from ..core.model import Model
from ..core.sample import OPEN_LIMITS
from ..errors import InputError
from ..language.expressions import Expression
from ..language.syntax import quoted
from ..numerics.jit import Array, Mask
from ..tables.table import Table
from ..tables.values import first_row
from .responses import at_limit, column_or_number
from .roles import Roles


class RowLimits(NamedTuple):
    """The limits that are given, by side, and the rows that they leave out, by cause."""

    values: dict[str, Array]
    left_out: dict[str, Mask]

    def on(self, side: str, rows: Mask) -> Array | None:
        limit = self.values.get(side)
        return None if limit is None or np.isinf(limit[rows]).all() else limit[rows]


def read_limit(side: str, roles: Roles, model: Model, table: Table) -> Array:
    """Give each row's limit, infinite if it has none. A missing end of an interval is open."""
    given = getattr(roles, side)
    values = column_or_number(OPEN_LIMITS[side] if given is None else given, table)
    if model.inputs.response == "interval":
        return np.where(np.isnan(values), OPEN_LIMITS[side], values)
    return values


def intervals(roles: Roles, model: Model, table: Table, rows: Mask) -> RowLimits:
    lower, upper = (read_limit(side, roles, model, table) for side in OPEN_LIMITS)
    if isinstance(roles.lower, str) and roles.upper is not None and table.spelling_of(roles.lower):
        exact = at_limit(Expression.read(quoted(roles.lower)), lower, roles.upper, table)
        upper = np.where(exact, lower, upper)
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if (row := first_row(empty & rows)) is not None:
        raise InputError(
            f"{table.place(row)}: no value lies between the lower end {lower[row]:g} and the "
            f"upper end {upper[row]:g}"
        )
    unknown = np.isinf(lower) & np.isinf(upper)
    return RowLimits(
        {"lower": lower, "upper": upper}, {"both ends of the interval missing": unknown}
    )


def around(
    response: Array,
    left_side: Expression,
    roles: Roles,
    model: Model,
    table: Table,
    rows: Mask,
) -> RowLimits:
    """Read the limits of the marked rows.

    A response that equals a limit, in the precision in which it was stored, is set to the limit.
    """
    declared = model.inputs.limits
    sides = [side for side in declared.sides if getattr(roles, side) is not None]
    values = {side: read_limit(side, roles, model, table) for side in sides}
    if (
        len(values) == 2
        and (row := first_row((values["lower"] >= values["upper"]) & rows)) is not None
    ):
        raise InputError(f"{table.place(row)}: the lower limit is not below the upper")
    left_out = {}
    for side, limit in values.items():
        equal = at_limit(left_side, response, getattr(roles, side), table)
        response[equal] = limit[equal]
        left_out[f"a missing {side} limit"] = np.isnan(limit) & rows
        beyond = (response <= limit if side == "lower" else response >= limit) & rows
        if declared.beyond == "absent":
            left_out[f"an outcome at or beyond the {side} limit"] = beyond
        elif declared.beyond == "unselected" and roles.rule and roles.rule.response:
            row = first_row(beyond)
            if row is not None:
                raise InputError(
                    f"{table.place(row)}: the row is selected, but its outcome {response[row]:g} "
                    f"is not above the limit {limit[row]:g}. Correct the row, or take the left "
                    "side out of --selection, so that the limit decides"
                )
    return RowLimits(values, left_out)
