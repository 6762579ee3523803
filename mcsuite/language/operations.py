"""The arithmetic and logic that an expression may use, each with its derivatives."""

import ast
import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """`partials` gives the derivative in each argument; None means that they are all zero."""

    arguments: int
    value: Callable[..., Any]
    partials: Callable[..., tuple[Any, ...]] | None = None


def _lesser(a: Any, b: Any) -> Any:
    """1 where a is the lesser; at a tie the two slopes are averaged."""
    return (a < b) + 0.5 * (a == b)


def _power_partials(base: Any, power: Any) -> tuple[Any, Any]:
    of_base = np.where(power == 0, 0.0, power * base ** (power - 1))
    return of_base, np.where(base == 0, 0.0, base**power * np.log(base))


def _choose(test: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(test), np.nan, np.where(test, yes, no))


FUNCTIONS = {
    "I": Operation(1, np.positive, lambda x: (1.0,)),
    "log": Operation(1, np.log, lambda x: (1 / x,)),
    "log2": Operation(1, np.log2, lambda x: (1 / (x * math.log(2)),)),
    "log10": Operation(1, np.log10, lambda x: (1 / (x * math.log(10)),)),
    "log1p": Operation(1, np.log1p, lambda x: (1 / (1 + x),)),
    "exp": Operation(1, np.exp, lambda x: (np.exp(x),)),
    "sqrt": Operation(1, np.sqrt, lambda x: (0.5 / np.sqrt(x),)),
    "abs": Operation(1, np.abs, lambda x: (np.sign(x),)),
    "pmin": Operation(2, np.minimum, lambda a, b: (_lesser(a, b), _lesser(b, a))),
    "pmax": Operation(2, np.maximum, lambda a, b: (_lesser(b, a), _lesser(a, b))),
    "ifelse": Operation(3, _choose, lambda test, yes, no: (0.0, test != 0, test == 0)),
}
ARITHMETIC: dict[type, Operation] = {
    ast.Add: Operation(2, np.add, lambda a, b: (1.0, 1.0)),
    ast.Sub: Operation(2, np.subtract, lambda a, b: (1.0, -1.0)),
    ast.Mult: Operation(2, np.multiply, lambda a, b: (b, a)),
    ast.Div: Operation(2, np.divide, lambda a, b: (1 / b, -a / b**2)),
    ast.Pow: Operation(2, np.power, _power_partials),
    ast.Mod: Operation(2, np.mod, lambda a, b: (1.0, -np.floor(a / b))),
    ast.USub: Operation(1, np.negative, lambda x: (-1.0,)),
    ast.UAdd: Operation(1, np.positive, lambda x: (1.0,)),
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal,
}  # fmt: skip


def _unless_missing(truth: Any, *operands: Any) -> Any:
    return np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, truth)


def compare(operator: type, left: Any, right: Any) -> Any:
    return _unless_missing(COMPARISONS[operator](left, right), left, right)


def negation(value: Any) -> Any:
    return _unless_missing(value == 0, value)


def conjunction(*values: Any) -> Any:
    """False and missing is false, as in R: whatever is missing, the result is known."""
    any_false = reduce(np.logical_or, (value == 0 for value in values))
    return np.where(any_false, 0.0, _unless_missing(1.0, *values))


def disjunction(*values: Any) -> Any:
    return negation(conjunction(*map(negation, values)))
