"""What a fit's limits mean for each row: truncation, censoring, a hurdle, or an interval."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..estimation.predictions import LIMITS
from ..estimation.spec import Estimator
from ..language.expressions import Expression
from ..language.syntax import quoted
from ..numerics.jit import Array, Mask
from ..tables.table import Table
from .responses import at_limit, limit_values
from .roles import Roles


class Limits(NamedTuple):
    """The limits that are given, by side, and the rows that they leave out, by cause."""

    values: dict[str, Array]
    left_out: dict[str, Mask]

    def on(self, side: str, rows: Mask) -> Array | None:
        own = self.values.get(side)
        return None if own is None or np.isinf(own[rows]).all() else own[rows]


def read_limit(side: str, roles: Roles, estimator: Estimator, table: Table) -> Array:
    """Infinite where there is none. A missing end of an interval is open."""
    given = getattr(roles, side)
    values = limit_values(LIMITS[side] if given is None else given, table)
    if estimator.outcome == "interval":
        return np.where(np.isnan(values), LIMITS[side], values)
    return values


def intervals(roles: Roles, estimator: Estimator, table: Table, rows: Mask) -> Limits:
    lower, upper = (read_limit(side, roles, estimator, table) for side in LIMITS)
    if isinstance(roles.lower, str) and roles.upper is not None and table.own_name(roles.lower):
        exact = at_limit(Expression.read(quoted(roles.lower)), lower, roles.upper, table)
        upper = np.where(exact, lower, upper)
    for row in np.flatnonzero(((lower > upper) | (lower == np.inf) | (upper == -np.inf)) & rows)[
        :1
    ]:
        raise InputError(
            f"{table.place(row)}: no value lies between the lower end {lower[row]:g} and the "
            f"upper end {upper[row]:g}"
        )
    unknown = np.isinf(lower) & np.isinf(upper)
    return Limits({"lower": lower, "upper": upper}, {"both ends of the interval missing": unknown})


def around(
    response: Array,
    left_side: Expression,
    roles: Roles,
    estimator: Estimator,
    table: Table,
    rows: Mask,
) -> Limits:
    """For the marked `rows`. A response that equals a limit in its own precision is set to it."""
    sides = [side for side in estimator.sides if getattr(roles, side) is not None]
    values = {side: read_limit(side, roles, estimator, table) for side in sides}
    if len(values) == 2:
        for row in np.flatnonzero((values["lower"] >= values["upper"]) & rows)[:1]:
            raise InputError(f"{table.place(row)}: the lower limit is not below the upper")
    left_out = {}
    for side, limit in values.items():
        equal = at_limit(left_side, response, getattr(roles, side), table)
        response[equal] = limit[equal]
        left_out[f"a missing {side} limit"] = np.isnan(limit) & rows
        beyond = (response <= limit if side == "lower" else response >= limit) & rows
        if estimator.beyond_limits == "absent":
            left_out[f"an outcome at or beyond the {side} limit"] = beyond
        elif estimator.beyond_limits == "unselected" and roles.rule and roles.rule.response:
            for row in np.flatnonzero(beyond)[:1]:
                raise InputError(
                    f"{table.place(row)}: the row is selected, but its outcome {response[row]:g} "
                    f"is not above the limit {limit[row]:g}. Correct the row, or take the left "
                    "side out of --selection, so that the limit decides"
                )
    return Limits(values, left_out)
