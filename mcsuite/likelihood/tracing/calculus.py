"""Exact derivatives of a graph, to the second order."""

from collections.abc import Callable, Sequence

from . import graph
from .graph import ONE, ZERO, Node
from .primitives import normal_log_density, student_df_score, student_log_density, with_open_limits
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


def _normal_logcdf(x: Traced) -> Traced:
    return with_open_limits(x, call("normal", x)[0])


def _bivariate_partials(value: Traced, h: Traced, k: Traced, alpha: Traced) -> list[Traced]:
    """Differentiate log Φ₂(h, k; tanh α), which has this value, in h, k and α."""
    cosh = call("cosh", alpha)
    sinh = call("sinh", alpha)
    given_h = cosh * k - sinh * h
    given_k = cosh * h - sinh * k
    of_h = normal_log_density(h) - value
    of_k = normal_log_density(k) - value
    return [
        call("exp", of_h + _normal_logcdf(given_h)),
        call("exp", of_k + _normal_logcdf(given_k)),
        call("exp", of_h + normal_log_density(given_h)) / cosh,
    ]


def _part_partials(results: Traced, position: int) -> list[Traced]:
    """Differentiate one of a primitive's three results in the primitive's arguments."""
    op = results.node.op
    if op == "student_constant":
        return [results[position + 1]]
    if op != "student":  # the parts are log F, its slope, and minus its curvature
        return [results[1] if position == 0 else -results[2]]
    x, df = map(Traced, results.node.args)
    hazard = call("exp", student_log_density(x, df) - results[0])
    factor = student_df_score(x, df) - results[1] if position else 1
    return [hazard * factor, results[position + 1]]


def _partials(node: Node) -> tuple[Sequence[Node], Sequence[Traced]]:
    """List what the node depends on, and its derivative in each."""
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
