"""Expressions as a graph in which equal terms are one node.

A node is a constant, or is shared by all rows, or varies by row. Factors of a lower level are
pulled out of every product, so that they are computed once and not for each row.
"""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any
from weakref import WeakValueDictionary

CONSTANT, SHARED, ROW = range(3)
COMPARISONS = {"less": operator.lt, "less_equal": operator.le, "equal": operator.eq}
_serials = count()


@dataclass(eq=False, repr=False)
class Node:
    """`value` is a constant's number, an input's name, or the position of a `part`."""

    op: str
    args: tuple["Node", ...]
    value: Any
    level: int
    parametric: bool
    serial: int = field(default_factory=_serials.__next__)


_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _interned(op: str, args: tuple[Node, ...], value: Any, level: int, parametric: bool) -> Node:
    key = op, repr(value), level, parametric, *(arg.serial for arg in args)
    return _nodes.setdefault(key, Node(op, args, value, level, parametric))


def _node(op: str, *args: Node, value: Any = None) -> Node:
    level = max(SHARED, *(arg.level for arg in args))
    return _interned(op, args, value, level, any(arg.parametric for arg in args))


def constant(value: float) -> Node:
    return _interned("constant", (), float(value) + 0.0, CONSTANT, False)


def given(name: str, level: int, *, parametric: bool) -> Node:
    """Add an input: a column, an index, a parameter, or a number that the data fix."""
    return _interned("input", (), name, level, parametric)


ZERO = constant(0)
ONE = constant(1)
MINUS_ONE = constant(-1)


def split(node: Node, level: int) -> tuple[Node, Node]:
    """Separate the factor of a lower level than `level`, and the rest."""
    if node.level < level:
        return node, ONE
    if node.op == "multiply" and node.args[0].level < level:
        return node.args[0], node.args[1]
    return ONE, node


def multiply(left: Node, right: Node) -> Node:
    level = max(left.level, right.level)
    if ZERO in (left, right):
        return ZERO
    if level == CONSTANT:
        return constant(left.value * right.value)
    left_factor, left = split(left, level)
    right_factor, right = split(right, level)
    if ONE in (left, right):
        core = right if left is ONE else left
    else:
        core = _node("multiply", *sorted((left, right), key=lambda node: node.serial))
    factor = multiply(left_factor, right_factor)
    return core if factor is ONE else _node("multiply", factor, core)


def add(left: Node, right: Node) -> Node:
    level = max(left.level, right.level)
    if ZERO in (left, right):
        return right if left is ZERO else left
    if level == CONSTANT:
        return constant(left.value + right.value)
    left_factor, left_core = split(left, level)
    right_factor, core = split(right, level)
    if left_core is core:
        return multiply(add(left_factor, right_factor), core)
    if left is ONE and right_factor is MINUS_ONE and _is_square_of_tanh(core):
        return sech_squared(core.args[0].args[0])  # 1 - ρ² keeps its digits as ρ nears one
    return _node("add", left, right)


def _is_square_of_tanh(node: Node) -> bool:
    return node.op == "multiply" and node.args[0] is node.args[1] and node.args[0].op == "tanh"


def sech_squared(node: Node) -> Node:
    sech = apply("reciprocal", apply("cosh", node))
    return multiply(sech, sech)


def negate(node: Node) -> Node:
    return multiply(MINUS_ONE, node)


def where(condition: Node, yes: Node, no: Node) -> Node:
    if condition.level == CONSTANT:
        return yes if condition.value else no
    return yes if yes is no else _node("where", condition, yes, no)


def part(results: Node, position: int) -> Node:
    """Pick one of the three results of a primitive that computes its own derivatives."""
    return _node("part", results, value=position)


def _reciprocal(node: Node) -> Node:
    if node.level == CONSTANT and node is not ZERO:
        return constant(1 / node.value)
    factor, core = split(node, node.level)
    if factor is not ONE:
        return multiply(_reciprocal(factor), _reciprocal(core))
    if node.op == "exp":
        return apply("exp", negate(node.args[0]))
    return node.args[0] if node.op == "reciprocal" else _node("reciprocal", node)


def apply(op: str, *args: Node) -> Node:
    """Apply any operation but `part`, simplified."""
    first = args[0]
    if op in ("add", "multiply"):
        return (add if op == "add" else multiply)(*args)
    if op == "where":
        return where(*args)
    if op == "reciprocal":
        return _reciprocal(first)
    if op in COMPARISONS and all(arg.level == CONSTANT for arg in args):
        return constant(COMPARISONS[op](*(arg.value for arg in args)))
    if (op, first.op) in (("log", "exp"), ("atanh", "tanh")):
        return first.args[0]
    if op == "atanh" and split(first, first.level)[0] is MINUS_ONE:
        return negate(apply(op, negate(first)))
    return _node(op, *args)


def in_order(roots: Iterable[Node]) -> list[Node]:
    """List every node that the roots need, each after its arguments."""
    done: dict[Node, None] = {}
    stack = list(roots)[::-1]
    while stack:
        if waiting := [arg for arg in stack[-1].args if arg not in done]:
            stack += waiting[::-1]
        else:
            done[stack.pop()] = None
    return list(done)


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    new = dict(replacements)
    for node in in_order([root]):
        if node not in new and any(arg in new for arg in node.args):
            args = [new.get(arg, arg) for arg in node.args]
            new[node] = part(args[0], node.value) if node.op == "part" else apply(node.op, *args)
    return new.get(root, root)
