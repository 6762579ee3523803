"""Arithmetic on lists such as z[1:3], item by item, and sums across their items."""

from collections.abc import Iterator
from dataclasses import replace

from ..errors import InputError
from .across import ACROSS
from .arguments import items_of
from .syntax.tree import MEMBERSHIPS, Bracketed, Call, Constant, Node, Operation, called, mapped

_ACROSS_ITEMS = ("sum", "mean", "pmin", "pmax")
# Lists have a meaning of their own in these, and so they have after `by=` and `%in%`.
_TAKE_LISTS = ("cut", "choice", "quantile", "min", "max")


def _items(node: Node) -> list[Node] | None:
    is_list = isinstance(node, Bracketed) or called(node) in ("c", "seq")
    return items_of(node) if is_list else None


def _places_by_item(node: Node) -> list[int]:
    """Give the positions of the arguments in which a list is taken item by item."""
    if isinstance(node, Operation):
        return [0] if node.operators[0] in MEMBERSHIPS else list(range(len(node.arguments)))
    if isinstance(node, Call) and node.function not in _TAKE_LISTS:
        return [place for place, (key, _) in enumerate(node.with_keywords()) if key != "by"]
    return []


def _lengths(node: Node) -> Iterator[int]:
    if (items := _items(node)) is not None:
        yield len(items)
    elif isinstance(node, Operation | Call):
        for place in _places_by_item(node):
            yield from _lengths(node.arguments[place])


def list_length(node: Node) -> int | None:
    """Count the items of the lists in the node, if it has any."""
    lengths = sorted(set(_lengths(node)))
    if len(lengths) > 1:
        raise InputError(f"it combines lists of {lengths[0]} and of {lengths[-1]} items")
    return lengths[0] if lengths else None


def item(node: Node, position: int) -> Node:
    """Put one of its items in the place of each list."""
    if (items := _items(node)) is not None:
        return items[position]
    if not isinstance(node, Operation | Call):
        return node
    arguments = list(node.arguments)
    for place in _places_by_item(node):
        arguments[place] = item(arguments[place], position)
    return replace(node, arguments=tuple(arguments))


def summed_out(node: Node) -> Node:
    """Write sum(z[1:2]^2) as z1^2 + z2^2, and likewise mean(), pmin() and pmax() of a list."""
    node = mapped(node, summed_out)
    if not isinstance(node, Call) or len(node.arguments) != 1:
        return node
    if node.function not in _ACROSS_ITEMS or not (count := list_length(node.arguments[0])):
        return node
    items = tuple(item(node.arguments[0], position) for position in range(count))
    if count == 1:
        return items[0]
    if node.function not in ACROSS:
        return Call(node.spelt, items)
    total = Operation(("+",) * (count - 1), items)
    return total if node.function == "sum" else Operation(("/",), (total, Constant(count)))
