"""The arithmetic, logic and functions that work row by row, each with its derivatives."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .arguments import Signature

_OF_X: Signature = {"x": None}


class RowFunction(NamedTuple):
    """`partials` gives the derivative in each argument. A step function has none.

    Without a `signature` it takes two or more arguments, and is applied to each in turn.
    """

    value: Callable[..., Any]
    partials: Callable[..., tuple[Any, ...]] | None = None
    signature: Signature | None = _OF_X


def _lesser(a: Any, b: Any) -> Any:
    """Give 1 where a is the lesser. At a tie the two slopes are averaged."""
    return (a < b) + 0.5 * (a == b)


def _power(base: Any, power: Any) -> Any:
    """A negative number has whole powers only, as in R, even if one of the two is infinite."""
    values = np.power(base + 0.0, power)  # as in R, -0 counts as 0
    is_broken = power % 1 != 0
    return np.where((base < 0) & is_broken, np.nan, values) if np.any(is_broken) else values


def _quotient(a: Any, b: Any) -> Any:
    return np.where(np.isinf(a), a / b, np.floor_divide(a, b)) + 0.0  # which turns -0 into 0


def _power_partials(base: Any, power: Any) -> tuple[Any, Any]:
    of_base = np.where(power == 0, 0.0, power * base ** (power - 1))
    return of_base, np.where(base == 0, 0.0, base**power * np.log(base))


def _log(x: Any, base: Any) -> Any:
    exact = {math.e: np.log, 2.0: np.log2, 10.0: np.log10}
    if not np.ndim(base) and float(base) in exact:
        return exact[float(base)](x)
    return np.log(x) / np.log(base)


def _log_partials(x: Any, base: Any) -> tuple[Any, Any]:
    return 1 / (x * np.log(base)), -np.log(x) / (base * np.log(base) ** 2)


def _round(x: Any, digits: Any) -> Any:
    """Take the nearer of the two candidates, and at a tie the even one, as R's manual has it."""
    if not np.any(digits):
        return np.rint(x)
    scale = 10.0 ** np.floor(digits + 0.5)
    whole = np.floor(x * scale)
    below = whole / scale
    above = np.ceil(x * scale) / scale
    is_below = (x - below < above - x) | ((x - below == above - x) & (whole % 2 == 0))
    return np.where(np.abs(whole) >= 1e15, x, np.where(is_below, below, above))


def _choose(test: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(test), np.nan, np.where(test, yes, no))


def _special(name: str, *arguments: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*arguments)


def _normal_pdf(x: Any) -> Any:
    return np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)


def _student_cdf(x: Any, df: Any) -> Any:
    return _special("stdtr", df, x)


def _student_quantile(p: Any, df: Any) -> Any:
    return _special("stdtrit", df, p)


def _student_cdf_partials(x: Any, df: Any) -> tuple[Any, Any]:
    log_density = -(df + 1) / 2 * np.log1p(x * x / df) - _special("betaln", 0.5, df / 2)
    in_df = (_student_cdf(x, df * (1 + 1e-5)) - _student_cdf(x, df * (1 - 1e-5))) / (2e-5 * df)
    return np.exp(log_density) / np.sqrt(df), in_df


def _student_quantile_partials(p: Any, df: Any) -> tuple[Any, Any]:
    density, in_df = _student_cdf_partials(_student_quantile(p, df), df)
    return 1 / density, -in_df / density


_normal_quantile = partial(_special, "ndtri")
FUNCTIONS = {
    "I": RowFunction(np.positive, lambda x: (1.0,)),
    "numeric": RowFunction(np.positive, lambda x: (1.0,)),
    "log": RowFunction(_log, _log_partials, {"x": None, "base": math.e}),
    "log2": RowFunction(np.log2, lambda x: (1 / (x * math.log(2)),)),
    "log10": RowFunction(np.log10, lambda x: (1 / (x * math.log(10)),)),
    "log1p": RowFunction(np.log1p, lambda x: (1 / (1 + x),)),
    "exp": RowFunction(np.exp, lambda x: (np.exp(x),)),
    "expm1": RowFunction(np.expm1, lambda x: (np.exp(x),)),
    "sqrt": RowFunction(np.sqrt, lambda x: (0.5 / np.sqrt(x),)),
    "abs": RowFunction(np.abs, lambda x: (np.sign(x),)),
    "pmin": RowFunction(np.minimum, lambda a, b: (_lesser(a, b), _lesser(b, a)), None),
    "pmax": RowFunction(np.maximum, lambda a, b: (_lesser(b, a), _lesser(a, b)), None),
    "ifelse": RowFunction(
        _choose,
        lambda test, yes, no: (0.0, test != 0, test == 0),
        {"test": None, "yes": None, "no": None},
    ),
    "floor": RowFunction(np.floor),
    "ceiling": RowFunction(np.ceil),
    "trunc": RowFunction(np.trunc),
    "integer": RowFunction(np.trunc),
    "round": RowFunction(_round, None, {"x": None, "digits": 0}),
    "sign": RowFunction(np.sign),
    "sin": RowFunction(np.sin, lambda x: (np.cos(x),)),
    "cos": RowFunction(np.cos, lambda x: (-np.sin(x),)),
    "tanh": RowFunction(np.tanh, lambda x: (np.cosh(x) ** -2,)),
    "atanh": RowFunction(np.arctanh, lambda x: (1 / (1 - x * x),)),
    "asinh": RowFunction(np.arcsinh, lambda x: (1 / np.hypot(1, x),)),
    "normal_pdf": RowFunction(_normal_pdf, lambda x: (-x * _normal_pdf(x),)),
    "normal_cdf": RowFunction(partial(_special, "ndtr"), lambda x: (_normal_pdf(x),)),
    "normal_quantile": RowFunction(
        _normal_quantile, lambda p: (1 / _normal_pdf(_normal_quantile(p)),), {"p": None}
    ),
    "logistic_cdf": RowFunction(
        partial(_special, "expit"), lambda x: (0.25 / np.cosh(x / 2) ** 2,)
    ),
    "logistic_quantile": RowFunction(
        partial(_special, "logit"), lambda p: (1 / (p * (1 - p)),), {"p": None}
    ),
    "student_t_cdf": RowFunction(_student_cdf, _student_cdf_partials, {"x": None, "df": None}),
    "student_t_quantile": RowFunction(
        _student_quantile, _student_quantile_partials, {"p": None, "df": None}
    ),
}
_R_NAMES = {
    "dnorm": "normal_pdf",
    "pnorm": "normal_cdf",
    "qnorm": "normal_quantile",
    "plogis": "logistic_cdf",
    "qlogis": "logistic_quantile",
}
FUNCTIONS |= {r_name: FUNCTIONS[name] for r_name, name in _R_NAMES.items()}
ARITHMETIC = {
    "+": RowFunction(np.add, lambda a, b: (1.0, 1.0)),
    "-": RowFunction(np.subtract, lambda a, b: (1.0, -1.0)),
    "*": RowFunction(np.multiply, lambda a, b: (b, a)),
    "/": RowFunction(np.divide, lambda a, b: (1 / b, -a / b**2)),
    "**": RowFunction(_power, _power_partials),
    "%": RowFunction(lambda a, b: np.mod(a, b) + 0.0, lambda a, b: (1.0, -np.floor(a / b))),
    "%/%": RowFunction(_quotient),
}
SIGNS = {"-": RowFunction(np.negative, lambda x: (-1.0,)), "+": FUNCTIONS["I"]}
_CONSTANTS = {"pi": math.pi, "NA": math.nan, "NaN": math.nan, "Inf": math.inf}


def constant_named(name: str) -> float | None:
    """Give the number that a name such as pi or 2L stands for, where nothing else has the name."""
    if name.endswith("L") and name[:-1].isdecimal():
        return float(name[:-1])
    return _CONSTANTS.get(name)


def unless_missing(truth: Any, *operands: Any) -> Any:
    return np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, truth)


def negation(value: Any) -> Any:
    return unless_missing(value == 0, value)


def conjunction(a: Any, b: Any) -> Any:
    """False and missing is false, as in R: whatever is missing, the result is known."""
    return np.where((a == 0) | (b == 0), 0.0, unless_missing(1.0, a, b))


def disjunction(a: Any, b: Any) -> Any:
    return negation(conjunction(negation(a), negation(b)))
