"""What a fit's limits mean for each row: truncation, censoring, a hurdle, or an interval."""

from typing import NamedTuple

import numpy as np

from ..core.model import Model
from ..core.sample import OPEN_LIMITS
from ..errors import InputError
from ..language.expressions import Expression, is_constant
from ..numerics.jit import Array, Mask
from ..tables.table import Table
from ..tables.values import first_row
from .roles import Roles
from .variables import variable_of, variable_values

# A number that was once printed or stored with seven digits is off by less than this share.
_ROUNDING = 1e-6
_FEWEST_IN_HEAP = 3


class RowLimits(NamedTuple):
    """The limits that are given, by side, and the rows that they leave out, by cause."""

    values: dict[str, Array]
    left_out: dict[str, Mask]

    def on(self, side: str, rows: Mask) -> Array | None:
        limit = self.values.get(side)
        return None if limit is None or np.isinf(limit[rows]).all() else limit[rows]


def _storage_error(expression: Expression, table: Table) -> Array:
    """Find how far storage in single precision may have moved the expression's value."""
    reach = np.zeros(table.rows)
    for name in expression.smooth:
        if not is_constant(name, table) and table.is_single(name):
            half_step = np.spacing(table.numbers(name).astype(np.float32)).astype(float) / 2
            reach += np.nan_to_num(np.abs(expression.slope(table, name) * half_step), posinf=0.0)
    return reach


def _at_limit(response: Expression, values: Array, limit: Expression, table: Table) -> Mask:
    """Mark the rows whose value equals the limit, in the precision in which the two were stored."""
    with np.errstate(all="ignore"):
        reach = np.maximum(_storage_error(response, table), _storage_error(limit, table))
        return np.asarray(np.abs(values - limit.numbers(table)) <= reach)


def _heap(distances: Array, width: Array | float, times: float) -> Mask:
    """Mark the rows within `width` of their limit, if they are most of those `times` as near."""
    is_near: Mask = (distances > 0) & (distances <= width)
    count = np.count_nonzero(is_near)
    if count < _FEWEST_IN_HEAP:
        return np.zeros_like(is_near)
    return is_near & (2 * count > np.count_nonzero((distances > 0) & (distances <= times * width)))


def _rounded_off(side: str, response: Array, limit: Array, rows: Mask, table: Table) -> Mask:
    """Mark a heap of rows that miss their limit by a rounding error. Warn of a wider heap."""
    with np.errstate(all="ignore"):
        distances = np.where(
            rows, response - limit if side == "lower" else limit - response, np.nan
        )
        inside = response[(distances > 0) & np.isfinite(response)]
        spread = inside.std() if inside.size else 0.0
        width = np.minimum(_ROUNDING * np.maximum(np.abs(limit), spread), 1e-3 * spread)
        rounded = _heap(distances, width, 1000)
        heaped = _heap(np.where(rounded, np.nan, distances), 5e-3 * spread, 50)
    if rounded.any():
        table.notes.append(
            f"{rounded.sum()} outcomes miss the {side} limit by a rounding error (at most "
            f"{distances[rounded].max():.1g}), and count as lying at it."
        )
    if heaped.sum() >= max(10, 0.02 * inside.size):
        table.notes.append(
            f"{heaped.sum()} outcomes are heaped within {distances[heaped].max():.2g} of the "
            f"{side} limit, and do not count as lying at it. If they do lie there, give the limit "
            "as the data round it."
        )
    return rounded


def counts_infinity(side: str, roles: Roles, model: Model) -> bool:
    """Whether an outcome that is infinite on this side, such as log(0), is beyond a limit."""
    limits = model.inputs.limits
    is_given = side in limits.sides and getattr(roles, side) is not None
    return is_given and limits.beyond in ("censored", "unselected")


def read_limit(side: str, roles: Roles, model: Model, table: Table) -> Array:
    """Give each row's limit, infinite if it has none. A missing end of an interval is open."""
    given = getattr(roles, side)
    values = variable_values(OPEN_LIMITS[side] if given is None else given, table)
    if model.inputs.response == "interval":
        return np.where(np.isnan(values), OPEN_LIMITS[side], values)
    return values


def intervals(roles: Roles, model: Model, table: Table, rows: Mask) -> RowLimits:
    lower, upper = (read_limit(side, roles, model, table) for side in OPEN_LIMITS)
    if roles.lower is not None and roles.upper is not None:
        exact = _at_limit(
            variable_of(roles.lower, table), lower, variable_of(roles.upper, table), table
        )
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
        equal = _at_limit(left_side, response, variable_of(getattr(roles, side), table), table)
        equal |= _rounded_off(side, response, limit, rows & ~equal, table)
        equal |= response == OPEN_LIMITS[side]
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
    left_out["a missing or non-finite outcome"] = np.isinf(response) & rows
    return RowLimits(values, left_out)
