"""Traced functions that both the laws and the rules of differentiation are built from."""

import math

from ...numerics.special import LOG_ROOT_TWO_PI
from . import graph
from .traced import Traced, call, traced

# The only inputs that may be infinite: limits, and the plain arrays that a function is tried on.
LIMITS = ("lower", "upper")
ARGUMENT = "argument"


def is_infinite(x: Traced) -> Traced:
    """Whether x is built linearly on an open limit. The data alone decide that."""
    found = traced(0)
    waiting = [x.node]
    seen = set()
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
    high = call("where", a > b, a, b)
    low = call("where", a > b, b, a)
    return call("where", low == -math.inf, high, high - call("logistic", high - low)[0])


def with_open_limits(x: Traced, finite_logcdf: Traced) -> Traced:
    """Complete a log CDF for the rows on which x is infinite."""
    at_infinity = call("where", x > 0, 0, -math.inf)
    return call("where", is_infinite(x), at_infinity, finite_logcdf)


def normal_log_density(x: Traced) -> Traced:
    return -0.5 * x * x - LOG_ROOT_TWO_PI


def student_log_density(x: Traced, df: Traced) -> Traced:
    kernel = (df + 1) / 2 * call("log1p", x * x / df)
    return call("student_constant", df)[0] - kernel


def student_df_score(x: Traced, df: Traced) -> Traced:
    """Give the derivative of Student's log density in the degrees of freedom."""
    ratio = x * x / df
    kernel = call("log1p", ratio) - (1 + 1 / df) * ratio / (1 + ratio)
    return call("student_constant", df)[1] - kernel / 2
