"""The numbers that a formula is called with. Arithmetic on them builds its graph."""

from numbers import Real
from typing import Any, NoReturn

import numpy as np

from . import graph
from .graph import Node

_LARGEST_PRODUCT = 16
_NUMPY_FUNCTIONS = ("exp", "log", "log1p", "expm1", "sqrt", "tanh", "cosh", "sinh")
# What NumPy calls when one of its own numbers stands on the left.
_NUMPY_OPERATORS = {
    "add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "power": "pow",
    "less": "lt", "less_equal": "le", "greater": "gt", "greater_equal": "ge", "equal": "eq",
    "not_equal": "ne", "negative": "neg", "absolute": "abs",
}  # fmt: skip
_INSTEAD = {"gammaln": "lgamma", "loggamma": "lgamma", "log_ndtr": "normal_logcdf"} | {
    name: name for name in ("where", "logaddexp", "minimum", "maximum", "isfinite")
}


class NotTraceable(TypeError):
    """A formula does something that has no derivative here. The message says what to write."""


def _refuse_function(name: str) -> NoReturn:
    if name in _INSTEAD:
        raise NotTraceable(f"{name}() cannot be traced; write maths.{_INSTEAD[name]}() instead")
    raise NotTraceable(
        f"{name}() cannot be traced. A likelihood is that of one row: write it with arithmetic "
        "and the functions of mcsuite.maths"
    )


def traced(value: Any) -> "Traced":
    if isinstance(value, Traced):
        return value
    if isinstance(value, Real | np.bool_) or (isinstance(value, np.ndarray) and not value.ndim):
        return Traced(graph.constant(float(value)))
    raise NotTraceable(f"a formula works on single numbers, not on a {type(value).__name__}")


def call(op: str, *args: Any) -> "Traced":
    return Traced(graph.apply(op, *(traced(arg).node for arg in args)))


class Traced:
    """A number on every row at once. A comparison is 1 where it holds and 0 where it does not."""

    __slots__ = ("node",)

    def __init__(self, node: Node) -> None:
        self.node = node

    def __getitem__(self, position: int) -> "Traced":
        if self.node.op not in ("normal", "logistic", "student", "student_constant"):
            raise NotTraceable("a formula sees one row; choose with maths.where(), not with [ ]")
        return Traced(graph.part(self.node, position))

    def __add__(self, other: Any) -> "Traced":
        return call("add", self, other)

    def __radd__(self, other: Any) -> "Traced":
        return call("add", other, self)

    def __mul__(self, other: Any) -> "Traced":
        return call("multiply", self, other)

    __rmul__ = __mul__

    def __neg__(self) -> "Traced":
        return self * -1

    def __pos__(self) -> "Traced":
        return self

    def __sub__(self, other: Any) -> "Traced":
        return self + -traced(other)

    def __rsub__(self, other: Any) -> "Traced":
        return traced(other) + -self

    def __truediv__(self, other: Any) -> "Traced":
        return self * call("reciprocal", other)

    def __rtruediv__(self, other: Any) -> "Traced":
        return traced(other) / self

    def __pow__(self, exponent: Any) -> "Traced":
        power = traced(exponent).node
        if power.level != graph.CONSTANT:
            # 0 to a positive power is 0, and so is its derivative.
            at_zero = call("where", traced(exponent) == 0, 1, 0 * self)
            return call("where", self == 0, at_zero, call("exp", exponent * call("log", self)))
        if power.value < 0:
            return traced(1 / self**-power.value)
        if power.value == 0.5:
            return call("sqrt", self)
        if power.value % 1 or power.value > _LARGEST_PRODUCT:
            sign = call("where", self < 0, -1, 1) if power.value % 2 == 1 else 1
            base = self if power.value % 1 else abs(self)
            return traced(sign) * call("exp", power.value * call("log", base))
        return traced(self * self ** (power.value - 1)) if power.value else traced(1)

    def __rpow__(self, base: Any) -> "Traced":
        return traced(base) ** self

    def __abs__(self) -> "Traced":
        return call("where", self < 0, -self, self)

    def __lt__(self, other: Any) -> "Traced":
        return call("less", self, other)

    def __le__(self, other: Any) -> "Traced":
        return call("less_equal", self, other)

    def __gt__(self, other: Any) -> "Traced":
        return call("less", other, self)

    def __ge__(self, other: Any) -> "Traced":
        return call("less_equal", other, self)

    def __eq__(self, other: object) -> "Traced":  # type: ignore[override]
        return call("equal", self, other)

    def __ne__(self, other: object) -> "Traced":  # type: ignore[override]
        return ~(self == other)

    def __invert__(self) -> "Traced":
        return call("where", self, 0, 1)

    def __and__(self, other: Any) -> "Traced":
        return call("where", self, call("where", other, 1, 0), 0)

    def __or__(self, other: Any) -> "Traced":
        return call("where", self, 1, call("where", other, 1, 0))

    __rand__ = __and__
    __ror__ = __or__

    def __bool__(self) -> NoReturn:
        raise NotTraceable(
            "Python's if, and, or, not, min and max cannot look at a traced value. Write "
            "maths.where(condition, a, b), with & | ~ for and, or, not; or maths.minimum and "
            "maths.maximum"
        )

    def __float__(self) -> NoReturn:
        raise NotTraceable(
            "a traced value is no plain number, so the module math cannot take it. Write "
            "maths.log, maths.exp, maths.lgamma and so on, from mcsuite.maths"
        )

    __int__ = __index__ = __float__

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise NotTraceable(
            "a traced value is no array, so SciPy and NumPy cannot take it. Write the law with "
            "mcsuite.maths, such as maths.normal_logpdf and maths.normal_logcdf"
        )

    def __array_function__(self, function: Any, *_: Any) -> NoReturn:
        _refuse_function(function.__name__)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method == "__call__" and not options:
            if name in _NUMPY_FUNCTIONS:
                return call(name, *inputs)
            if name == "square":
                return self * self
            if name in _NUMPY_OPERATORS:
                return getattr(traced(inputs[0]), f"__{_NUMPY_OPERATORS[name]}__")(*inputs[1:])
        _refuse_function(name)
