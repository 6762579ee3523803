"""Match a call's arguments to a function's, and write lists out."""

import math
from collections.abc import Mapping

from ..errors import InputError
from .syntax.tree import Bracketed, Call, Constant, Node, Operation, literal, printed

# A function's arguments in order, with None for one that must be given.
Signature = Mapping[str, float | None]
LONGEST_LIST = 100_000
_SYNONYMS = {"probs": "p"}


def bound(call: Call, signature: Signature) -> list[Node]:
    """Give the arguments in the signature's order. As in R, named ones are placed first."""
    name = call.function
    shown = (key if value is None else f"{key}={value:g}" for key, value in signature.items())
    usage = f"write {name}({', '.join(shown)})".replace("=nan", "=NA")
    given: dict[str, Node] = {}
    unnamed = []
    for keyword, argument in call.with_keywords():
        key = _SYNONYMS.get(keyword, keyword)
        if not key:
            unnamed.append(argument)
        elif key in signature and key not in given:
            given[key] = argument
        else:
            raise InputError(f"{name}() has no further argument '{keyword}'; {usage}")
    free = [key for key in signature if key not in given]
    if len(unnamed) > len(free):
        raise InputError(f"{name}() has too many arguments; {usage}")
    given |= zip(free, unnamed, strict=False)
    for key, default in signature.items():
        if key not in given:
            if default is None:
                raise InputError(f"{name}() needs its argument {key}; {usage}")
            given[key] = Constant(default)
    return [given[key] for key in signature]


def without(call: Call, keyword: str) -> tuple[Call, list[Node]]:
    """Take a named argument out of the call, and give its items."""
    pairs = call.with_keywords()
    taken = [item for key, node in pairs if key == keyword for item in items_of(node) or [node]]
    kept = [(key, node) for key, node in pairs if key != keyword]
    return Call(call.spelt, tuple(node for _, node in kept), tuple(key for key, _ in kept)), taken


def _sequence(node: Node, *given: Node) -> list[Node]:
    numbers = [value for part in given if isinstance(value := literal(part), int | float)]
    if len(numbers) != 3 or not all(map(math.isfinite, numbers[:2])):
        raise InputError(f"{printed(node)} needs plain numbers at both ends")
    first, last, step = numbers
    if math.isnan(step):
        step = 1 if last >= first else -1
    steps = (last - first) / step + 1e-10 if step else -1
    if not 0 <= steps < LONGEST_LIST:
        raise InputError(f"{printed(node)} must give from 1 to {LONGEST_LIST:,} values")
    return [Constant(first + k * step if k else first) for k in range(int(steps) + 1)]


def items_of(node: Node) -> list[Node] | None:
    """Write out c(1, 2), [1, 2], 1:5, seq(0, 1, 0.1) or several quantiles; None for no list."""
    match node:
        case Operation((":",), (first, last)):
            return _sequence(node, first, last, Constant(math.nan))
        case Call(function="seq"):
            return _sequence(node, *bound(node, {"from": None, "to": None, "by": math.nan}))
        case Call(function="c", keywords=()) | Bracketed():
            items = list[Node]()
            for part in node.arguments:
                items += items_of(part) or [part]
                if len(items) > LONGEST_LIST:
                    raise InputError(f"a list may have at most {LONGEST_LIST:,} values")
            return items
        case Operation(("*" | "/",), (listed, Constant() as factor)) if several := items_of(listed):
            return [Operation(node.operators, (item, factor)) for item in several]
        case Call(function="quantile", arguments=(x,)):
            return [Call(node.spelt, (x, Constant(k / 4))) for k in range(5)]
        case Call(function="quantile", arguments=(x, shares, *rest)) if several := items_of(shares):
            return [Call(node.spelt, (x, share, *rest), node.keywords) for share in several]
    return None
