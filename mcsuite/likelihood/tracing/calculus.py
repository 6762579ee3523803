"""Exact derivatives of a graph, to the second order."""

from collections.abc import Callable, Sequence

from ..laws import NORMAL, Student
from . import graph
from .graph import ONE, ZERO, Node
from .traced import Traced, call

# The derivative of a function, from its argument and its value.
_SLOPES: dict[str, Callable[[Traced, Traced], Traced]] = {
    "exp": lambda x, value: value,
    "log": lambda x, value: 1 / x,
    "log1p": lambda x, value: 1 / (1 + x),
    "expm1": lambda x, value: call("exp", x),
    "sqrt": lambda x, value: 0.5 / value,
    "reciprocal": lambda x, value: -value * value,
    "tanh": lambda x, value: Traced(graph.sech_squared(x.node)),
    "cosh": lambda x, value: call("sinh", x),
    "sinh": lambda x, value: call("cosh", x),
    "atanh": lambda x, value: 1 / ((1 - x) * (1 + x)),
    "asinh": lambda x, value: 1 / call("cosh", value),
    "lgamma": lambda x, value: call("digamma", x),
    "digamma": lambda x, value: call("trigamma", x),
}


def _bivariate_partials(value: Traced, h: Traced, k: Traced, alpha: Traced) -> list[Traced]:
    """Of log Φ₂(h, k; tanh α)."""
    cosh, sinh = call("cosh", alpha), call("sinh", alpha)
    given_h, given_k = cosh * k - sinh * h, cosh * h - sinh * k
    of_h, of_k = NORMAL.logpdf(h) - value, NORMAL.logpdf(k) - value
    return [
        call("exp", of_h + NORMAL.logcdf(given_h)),
        call("exp", of_k + NORMAL.logcdf(given_k)),
        call("exp", of_h + NORMAL.logpdf(given_h)) / cosh,
    ]


def _part_partials(results: Traced, position: int) -> list[Traced]:
    """In the arguments of the primitive."""
    op = results.node.op
    if op == "student_constant":
        return [results[position + 1]]
    if op != "student":  # the parts are log F, its slope, and minus its curvature
        return [results[1] if position == 0 else -results[2]]
    x, df = map(Traced, results.node.args)
    law = Student(df)
    hazard = call("exp", law.logpdf(x) - results[0])
    return [hazard * (law.df_score(x) - results[1] if position else 1), results[position + 1]]


def _partials(node: Node) -> tuple[Sequence[Node], Sequence[Traced]]:
    """What the node depends on, and its derivative in each."""
    args = [Traced(arg) for arg in node.args]
    if node.op == "multiply":
        return node.args, args[::-1]
    if node.op == "part":
        return node.args[0].args, _part_partials(args[0], node.value)
    if node.op == "bivariate":
        return node.args, _bivariate_partials(Traced(node), *args)
    if node.op in _SLOPES:
        return node.args, [_SLOPES[node.op](args[0], Traced(node))]
    return (), ()


def derivatives(roots: Sequence[Node], variable: Node) -> list[Node]:
    """Forward mode, so that a branch which is not taken never passes on its NaN."""
    slopes = {variable: ONE}
    moved = {variable}
    for node in graph.in_order(roots):
        if not moved.intersection(node.args):
            continue
        moved.add(node)
        of_args = [slopes.get(arg, ZERO) for arg in node.args]
        if node.op == "add":
            slopes[node] = graph.add(*of_args)
        elif node.op == "where":
            slopes[node] = graph.where(node.args[0], *of_args[1:])
        else:
            slopes[node] = ZERO
            for arg, partial in zip(*_partials(node), strict=True):
                term = graph.multiply(partial.node, slopes.get(arg, ZERO))
                slopes[node] = graph.add(slopes[node], term)
    return [slopes.get(root, ZERO) for root in roots]
