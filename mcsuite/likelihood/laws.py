"""Error laws, all symmetric about zero, with logs that stay accurate far in the tails."""

import math
from dataclasses import dataclass

from ..numerics.special import LOG_ROOT_TWO_PI
from .tracing import graph
from .tracing.traced import Traced, call, traced

# The only inputs that may be infinite: limits, and the plain arrays that a function is tried on.
LIMITS, ARGUMENT = ("lower", "upper"), "argument"
# Below this change of log F across an interval, the difference of two CDFs loses digits.
_NARROW = 2e-3
_GAUSS_NODE = 0.5 / math.sqrt(3)


def is_infinite(x: Traced) -> Traced:
    """Whether x is built linearly on an open limit. The data alone decide that."""
    found, waiting, seen = traced(0), [x.node], set()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if node.op in ("add", "multiply"):
            waiting += node.args
        elif node.level == graph.CONSTANT and math.isinf(node.value):
            return traced(1)
        elif node.op == "input" and node.value in LIMITS:
            # A lower limit can be open only downwards, and an upper one upwards.
            found = found | (Traced(node) == (-math.inf if node.value == "lower" else math.inf))
        elif node.op == "input" and node.value.startswith(ARGUMENT):
            found = found | (abs(Traced(node)) == math.inf)
    return found


def logaddexp(a: Traced, b: Traced) -> Traced:
    high, low = call("where", a > b, a, b), call("where", a > b, b, a)
    return call("where", low == -math.inf, high, high - call("logistic", high - low)[0])


class Law:
    def logpdf(self, x: Traced) -> Traced:
        raise NotImplementedError

    def _finite_logcdf(self, x: Traced) -> Traced:
        raise NotImplementedError

    def logcdf(self, x: Traced) -> Traced:
        at_infinity = call("where", x > 0, 0, -math.inf)
        return call("where", is_infinite(x), at_infinity, self._finite_logcdf(x))

    def log_interval(self, low: Traced, high: Traced) -> Traced:
        """log(F(high) - F(low)). An end that comes from an open limit is left out."""
        # By symmetry, work on the side where F is small.
        flipped = low + high > 0
        near = self._finite_logcdf(call("where", flipped, -low, high))
        gap = self._finite_logcdf(call("where", flipped, -high, low)) - near
        middle, width = (low + high) / 2, high - low
        heights = (self.logpdf(middle + side * _GAUSS_NODE * width) for side in (-1, 1))
        by_quadrature = call("log", width / 2) + logaddexp(*heights)
        closed = call(
            "where", gap > -_NARROW, by_quadrature, near + call("log", -call("expm1", gap))
        )
        from_below = call("where", is_infinite(high), self._finite_logcdf(-low), closed)
        return call("where", is_infinite(low), self.logcdf(high), from_below)


class Normal(Law):
    def logpdf(self, x: Traced) -> Traced:
        return -0.5 * x * x - LOG_ROOT_TWO_PI

    def _finite_logcdf(self, x: Traced) -> Traced:
        return call("normal", x)[0]


class Logistic(Law):
    def logpdf(self, x: Traced) -> Traced:
        return self._finite_logcdf(x) + self._finite_logcdf(-x)

    def _finite_logcdf(self, x: Traced) -> Traced:
        return call("logistic", x)[0]


@dataclass(frozen=True, eq=False)
class Student(Law):
    df: Traced

    def logpdf(self, x: Traced) -> Traced:
        kernel = (self.df + 1) / 2 * call("log1p", x * x / self.df)
        return call("student_constant", self.df)[0] - kernel

    def df_score(self, x: Traced) -> Traced:
        """The derivative of `logpdf` in the degrees of freedom."""
        ratio = x * x / self.df
        kernel = call("log1p", ratio) - (1 + 1 / self.df) * ratio / (1 + ratio)
        return call("student_constant", self.df)[1] - kernel / 2

    def _finite_logcdf(self, x: Traced) -> Traced:
        return call("student", x, self.df)[0]


NORMAL, LOGISTIC = Normal(), Logistic()
