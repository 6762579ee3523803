"""The tree of an expression, and the text that it prints as."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from ...text import tidy
from .tokens import quoted


@dataclass(frozen=True)
class Constant:
    value: bool | int | float | str


@dataclass(frozen=True)
class Name:
    """It is `spelt` as it was typed, backticks and all."""

    spelt: str

    @property
    def name(self) -> str:
        return tidy(self.spelt.strip("`"))


@dataclass(frozen=True)
class Call:
    """`keywords` name the last of the `arguments`, or are empty where one has no name."""

    spelt: str
    arguments: tuple["Node", ...]
    keywords: tuple[str, ...] = ()

    @property
    def function(self) -> str:
        return self.spelt.removeprefix("np.").removeprefix("as.")

    def with_keywords(self) -> list[tuple[str, "Node"]]:
        unnamed = [""] * (len(self.arguments) - len(self.keywords))
        return list(zip((*unnamed, *self.keywords), self.arguments, strict=True))


@dataclass(frozen=True)
class Bracketed:
    """A list such as [1, 2]. Among a formula's terms, also (a + b) and {a + b}."""

    opening: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True)
class Operation:
    """One operator before one argument, or operators of one precedence between several.

    A long sum is therefore one wide node, and not a deep tree.
    """

    operators: tuple[str, ...]
    arguments: tuple["Node", ...]

    @property
    def is_prefix(self) -> bool:
        return len(self.arguments) == 1


Node = Constant | Name | Call | Bracketed | Operation
CLOSING = {"(": ")", "[": "]", "{": "}"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
MEMBERSHIPS = ("in", "not in")

# Parameters are named by this text, so it keeps the brackets that released versions print.
_PRINTED_LEVELS = {
    "or": 1, "and": 2, "not": 3, **dict.fromkeys((*COMPARISONS, *MEMBERSHIPS), 4),
    "+": 9, "-": 9, "*": 10, "/": 10, "%": 10, "%/%": 10.4, ":": 10.7, "**": 12,
}  # fmt: skip
_SIGN_LEVEL = 11


def children(node: Node) -> tuple[Node, ...]:
    return () if isinstance(node, Constant | Name) else node.arguments


def walk(node: Node) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        yield (current := waiting.pop())
        waiting += children(current)[::-1]


def mapped(node: Node, change: Callable[[Node], Node]) -> Node:
    """Copy a node, with each of its children changed."""
    if isinstance(node, Constant | Name):
        return node
    return replace(node, arguments=tuple(map(change, node.arguments)))


def column(node: Node) -> str | None:
    """Give the column that the node names, if it is a name."""
    return node.name if isinstance(node, Name) else None


def called(node: Node) -> str | None:
    """Give the function that the node calls, if it is a call."""
    return node.function if isinstance(node, Call) else None


def literal(node: Node) -> bool | int | float | str | None:
    """Give the value of a constant, or of a number with a sign."""
    match node:
        case Constant(value):
            return value
        case Operation(("-" | "+" as sign,), (Constant(int() | float() as value),)):
            return -value if sign == "-" else +value
    return None


def _constant_text(value: bool | int | float | str) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return "NA" if math.isnan(value) else repr(value).replace("inf", "1e309")
    return repr(value)


def _operation_text(node: Operation, spell: Callable[[Name], str]) -> tuple[str, float]:
    operator = node.operators[0]
    level = _PRINTED_LEVELS[operator]
    if node.is_prefix:
        level = level if operator == "not" else _SIGN_LEVEL
        operand = _text(node.arguments[0], spell, level)
        return (f"not {operand}" if operator == "not" else operator + operand), level
    pieces = []
    for place, argument in enumerate(node.arguments):
        if operator in ("and", "or"):
            needed = level + 1 + place
        else:
            is_free = place == (1 if operator == "**" else 0)
            needed = level if is_free and level != _PRINTED_LEVELS["=="] else level + 0.1
        pieces += [*node.operators[place - 1 : place], _text(argument, spell, needed)]
    return ("" if operator == ":" else " ").join(pieces), level


def _text(node: Node, spell: Callable[[Name], str], needed: float = 0) -> str:
    match node:
        case Constant(value):
            text = _constant_text(value)
            return f"({text})" if text.startswith("-") and needed > _SIGN_LEVEL else text
        case Name():
            return spell(node)
        case Call():
            listed = (
                (key and f"{key}=") + _text(item, spell) for key, item in node.with_keywords()
            )
            return f"{node.spelt}({', '.join(listed)})"
        case Bracketed(opening, items):
            comma = "," if opening == "(" and len(items) == 1 else ""
            inside = ", ".join(_text(item, spell) for item in items)
            return f"{opening}{inside}{comma}{CLOSING[opening]}"
    text, level = _operation_text(node, spell)
    return f"({text})" if level < needed else text


def printed(node: Node) -> str:
    """Write the node with its names as they were typed. It reads back as the same tree."""
    return _text(node, lambda name: name.spelt)


def canonical(node: Node) -> str:
    """Write text that is the same for every spelling of the node."""
    return _text(node, lambda name: quoted(name.name))
