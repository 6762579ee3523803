"""Where margins are taken: at chosen values, at the means, and within groups."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...data.variables import expression_in, variable_of
from ...errors import InputError, unknown
from ...numerics.jit import Mask
from ...parsing import FALSE_WORDS, TRUE_WORDS, to_number
from ...tables.table import Table
from ...tables.values import Labels, number_label
from ..fitted import Fitted
from .changes import Setter, on_row, setting

MEANS = "means"
MOST_PLACES = 2000
At = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None
Shown = float | str


class Values(NamedTuple):
    """The values that `at` lists by variable, and whether all else stands at its mean."""

    by_variable: dict[str, list[Any]]
    means: bool


def _listed(text: str) -> list[Any]:
    """Read 30,40 or 30:60:5, which goes from 30 to 60 in steps of 5."""
    if not re.fullmatch(r"[-+\d.eE ]+(:[-+\d.eE ]+){1,2}", text):
        return [piece.strip().strip("\"'") for piece in text.split(",")]
    try:
        first, last, step = [*map(to_number, text.split(":")), 1.0][:3]
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError):
        count = 0
    if not 2 <= count <= MOST_PLACES:
        raise InputError(
            f"--at: a range is FROM:TO:STEP, of 2 to {MOST_PLACES:,} values; not {text}"
        )
    return [float(f"{first + k * step:.12g}") for k in range(count)]


def read_at(at: At) -> Values:
    found: dict[str, list[Any]] = {}
    items = [at] if isinstance(at, str | Mapping) else list(at or ())
    for item in items:
        if isinstance(item, Mapping):
            for name, given in item.items():
                is_list = isinstance(given, Iterable) and not isinstance(given, str)
                found.setdefault(name, []).extend(given if is_list else [given])
        elif item not in (MEANS, "mean"):
            name, has_sign, text = str(item).partition("=")
            if not has_sign:
                raise InputError(f"--at takes NAME=VALUE,... or 'means'; not '{item}'")
            found.setdefault(name.strip(), []).extend(_listed(text))
    if empty := [name for name, values in found.items() if not values]:
        raise InputError(f"--at gives {empty[0]} no value")
    return Values(found, any(item in (MEANS, "mean") for item in items))


def model_variables(fitted: Fitted) -> list[str]:
    """List the columns that any of the fit's predictions may read."""
    roles = fitted.data.roles
    names = [name for coding in fitted.data.codings.values() for name in coding.formula.regressors]
    if fitted.model.inputs.outcome_on_all_rows and roles.rule and roles.rule.response:
        names += roles.rule.response.variables
    for key in ("lower", "upper", *(item.key for item in fitted.model.inputs.further)):
        given = roles.given(key)
        if key not in fitted.data.codings and isinstance(given, str):
            expression = expression_in(given)
            names += expression.variables if expression else [given]
    return list(dict.fromkeys(filter(fitted.data.table.spelling_of, names)))


def _is_factor(fitted: Fitted, name: str) -> bool:
    return any(
        coding.formula.factors[factor].expression.column == name
        for coding in fitted.data.codings.values()
        for factor in coding.levels
    )


def _number(given: Any) -> float | None:
    if isinstance(given, bool | np.bool_) or str(given).lower() in (*TRUE_WORDS, *FALSE_WORDS):
        return float(str(given).lower() in TRUE_WORDS)
    try:
        return to_number(given if isinstance(given, str) else float(given))
    except (TypeError, ValueError):
        return None


def _value(fitted: Fitted, table: Table, name: str, given: Any) -> tuple[Shown, Setter]:
    values = table.values(name)
    number = _number(given)
    if not (isinstance(values, Labels) or _is_factor(fitted, name)):
        if number is None or not math.isfinite(number):
            raise InputError(f"--at: {name} takes numbers, not '{given}'; all means are --at means")
        return number, setting(name, number)
    labels = table.factor(name)
    present = labels.present(fitted.data.rows)
    level = str(given)
    if level not in present:
        alike = (one for one in present if number is not None and _number(one) == number)
        level = next(alike, level)
    if level not in present:
        raise InputError(f"--at: for {name}, {unknown('level', given, present)}")
    value = on_row(values, int(np.argmax(labels.codes == labels.levels.index(level))))
    is_number = isinstance(value, float) and number_label(value) == level
    return value if isinstance(value, float) and is_number else level, setting(name, value)


def settings(
    fitted: Fitted, table: Table, at: Values
) -> Iterator[tuple[dict[str, Shown], list[Setter]]]:
    """Cross the values. The last variable's change fastest."""
    known = model_variables(fitted)
    if strays := [name for name in at.by_variable if name not in known]:
        raise InputError(f"--at: {unknown('variable of the model', strays[0], known)}")
    choices = [
        dict(_value(fitted, table, name, given) for given in values).items()
        for name, values in at.by_variable.items()
    ]
    for chosen in product(*choices):
        shown, setters = [one for one, _ in chosen], [one for _, one in chosen]
        yield dict(zip(at.by_variable, shown, strict=True)), setters


def groups(
    table: Table, rows: Mask, over: Sequence[str]
) -> Iterator[tuple[dict[str, Shown], Mask]]:
    """List the groups that these rows have. A row that lacks a grouping value is in none."""
    if not over:
        yield {}, rows
        return
    name, *rest = over
    variable = variable_of(name, table, "--over")
    values = table.factor(variable.column) if variable.column else variable.evaluate(table)
    labels = values if isinstance(values, Labels) else Labels.of_numbers(np.asarray(values))
    are_numbers = not isinstance(variable.evaluate(table), Labels)
    if variable.is_condition:
        labels = labels.renamed(["true" if level == "1" else "false" for level in labels.levels])
    for level in labels.present(rows):
        number = _number(level) if are_numbers and not variable.is_condition else None
        members = rows & (labels.codes == labels.levels.index(level))
        for shown, inside in groups(table, members, rest):
            yield {name: level if number is None else number, **shown}, inside
