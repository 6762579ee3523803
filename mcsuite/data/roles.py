"""Which columns play which part in a fit."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, unknown
from ..estimation.spec import Estimator
from ..numerics.jit import Array
from ..parsing import FALSE_WORDS, TRUE_WORDS, to_number
from .expressions import Expression
from .formulas import Formula, read_formula
from .table import Labels, Table

WEIGHT_TYPES = ("sampling", "frequency")


@dataclass(frozen=True)
class Roles:
    selection: str | None = None
    outcome: str | None = None
    lower: float | str | None = None
    upper: float | str | None = None
    cohort: str | None = None
    weights: str | None = None
    weight_type: str = "sampling"
    cluster: str | None = None

    def __post_init__(self) -> None:
        if self.weight_type not in WEIGHT_TYPES:
            raise InputError(unknown("weight type", self.weight_type, WEIGHT_TYPES))
        for role in ("selection", "outcome", "cohort", "weights", "cluster"):
            if not isinstance(getattr(self, role), str | None):
                kind = "a formula" if role in ("selection", "outcome") else "the name of a column"
                raise InputError(f"{role} must be {kind}, given as text")

    @property
    def rule(self) -> Formula | None:
        return None if self.selection is None else read_formula(self.selection)

    @property
    def equation(self) -> Formula | None:
        return None if self.outcome is None else read_formula(self.outcome)

    @property
    def has_limits(self) -> bool:
        return self.lower is not None or self.upper is not None

    def columns(self) -> set[str]:
        """Every name that may be a column."""
        single = (self.lower, self.upper, self.cohort, self.weights, self.cluster)
        in_formulas = (name for f in (self.rule, self.equation) if f for name in f.variables)
        return {*in_formulas, *(name for name in single if isinstance(name, str))}

    def check(self, estimator: Estimator) -> None:
        """Refuse roles that leave the estimator without something that it needs."""
        name, rule, equation = estimator.name, self.rule, self.equation
        if estimator.selection and not rule:
            example = "s ~ z1 + z2" if estimator.selection == "indicator" else "~ z1 + z2"
            raise InputError(f'{name} needs --selection, such as "{example}"')
        if (estimator.outcome and not equation) or (equation and not equation.response):
            raise InputError(f'{name} needs --outcome with a left side, such as "y ~ x1 + x2"')
        implied = equation and estimator.outcome != "all"  # by the outcomes that are missing
        if estimator.selection == "indicator" and rule and not (rule.response or implied):
            raise InputError(f"{name} needs a left side in --selection that is 1 or 0")
        if estimator.limits and not self.has_limits:
            raise InputError(f"{name} needs --lower or --upper")
        if estimator.own and (self.weights or self.cluster):
            raise InputError(f"{name} comes from a plugin, and takes no --weights or --cluster")

    def unused(self, estimators: list[Estimator]) -> list[str]:
        """The roles that are given but that none of the estimators would read."""
        rule = self.rule
        used = {
            "selection": any(e.selection for e in estimators),
            "outcome": any(e.outcome for e in estimators)
            or bool(
                rule and not rule.response and any(e.selection == "indicator" for e in estimators)
            ),
            "cohort": any(e.cohorts for e in estimators),
        }
        used["lower"] = used["upper"] = any(e.outcome and not e.selection for e in estimators)
        return [
            role
            for role, is_used in used.items()
            if not is_used and getattr(self, role) is not None
        ]


def limit_values(limit: float | str, table: Table) -> Array:
    if isinstance(limit, str) and limit.casefold() in map(str.casefold, table.names):
        return table.numbers(limit)
    try:
        number = float(limit) if str(limit).lower().lstrip("+-") == "inf" else to_number(limit)
    except ValueError:
        raise InputError(
            f"a limit is a number or a column: {unknown('column', limit, table.names)}"
        ) from None
    return np.full(table.rows, number)


def binary_values(response: Expression, table: Table, rows: np.ndarray | None = None) -> Array:
    """1, 0 or NaN. Only the marked `rows` must be binary."""
    values = response.evaluate(table)
    if isinstance(values, Labels):
        meanings = dict.fromkeys((*TRUE_WORDS, "1", "1.0"), 1.0) | dict.fromkeys(
            (*FALSE_WORDS, "0", "0.0"), 0.0
        )
        numbers: Array = values.lookup(
            [meanings.get(level.lower(), -1.0) for level in values.levels], np.nan
        )
    else:
        numbers = values
    wrong = (numbers != 0) & (numbers != 1) & ~np.isnan(numbers)
    for row in np.flatnonzero(wrong if rows is None else wrong & rows)[:1]:
        name = ", ".join(response.variables)
        shown = (
            f"'{values.levels[values.codes[row]]}'"
            if isinstance(values, Labels)
            else f"{numbers[row]:g}"
        )
        raise InputError(
            f"{table.place(row)}: the response {name} must be 1/0, yes/no or true/false, not "
            f"{shown}. A comparison such as I({name} == {shown}) makes it so."
        )
    return numbers
