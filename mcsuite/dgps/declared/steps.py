"""A declared process as a list of checked steps.

Each draw, summary or lag becomes a step of its own under a hidden name. What is left is an
expression of the formulas' language.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

from ...errors import InputError, unknown
from ...language.across import ACROSS, arguments_and_groups
from ...language.arguments import bound, items_of, without
from ...language.expressions import FUNCTION_NAMES, Expression
from ...language.factors import read_cut
from ...language.functions import constant_named
from ...language.syntax.parser import TOO_DEEP, parse
from ...language.syntax.tree import (
    COMPARISONS,
    MEMBERSHIPS,
    Bracketed,
    Call,
    Constant,
    Name,
    Node,
    Operation,
    called,
    children,
    literal,
    mapped,
)
from .draws import SAMPLERS

Place = tuple[str, ...]
HIDDEN = "#"
CHOICE = "choice"
_MOST_NODES = 200_000


class Mistake(InputError):
    """Bad input at a `place` among the keys of the config's `dgp`."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(f"{'.'.join(place)}: {cause}")
        self.place = place
        self.cause = cause


class Varies(IntEnum):
    """Over what a value changes."""

    NEVER = 0
    BY_SAMPLE = 1
    BY_ROW = 2


class Variation(NamedTuple):
    """`drawn` names a variable through which a value changes between replications, if one does."""

    varies: Varies = Varies.NEVER
    drawn: str | None = None


@dataclass(frozen=True)
class Step:
    """Without a `function`, its value is its one argument. `stream` names a draw's numbers."""

    name: str
    place: Place
    arguments: tuple[Expression, ...]
    function: str | None = None
    by: tuple[Expression, ...] = ()
    shares: tuple[Expression, ...] = ()
    stream: tuple[str | int, ...] = ()
    fixed: bool = False
    kind: Variation = field(default_factory=Variation)

    @property
    def means_gaps(self) -> bool:
        """Whether it is written to leave some rows missing or infinite."""
        return any({"nan", "inf"} & set(expression.numerals) for expression in self.arguments)

    @property
    def reads(self) -> list[str]:
        return [
            name
            for expression in (*self.arguments, *self.by, *self.shares)
            for name in expression.variables
        ]


def needed(steps: Sequence[Step], names: Iterable[str]) -> tuple[list[Step], set[str]]:
    """Find the steps behind these names, and the names that those steps take from outside."""
    wanted = set(names)
    kept = list[Step]()
    for step in reversed(steps):
        if step.name in wanted:
            wanted = wanted - {step.name} | set(step.reads)
            kept.append(step)
    return kept[::-1], wanted


def _has_text(node: Node) -> bool:
    """Whether it is text, or a list with some."""
    parts = children(node) if isinstance(node, Bracketed) or called(node) == "c" else [node]
    return any(isinstance(literal(part), str) for part in parts)


def _choices(call: Call) -> tuple[list[Node], list[Node]]:
    """Read the values and probabilities of choice(c(1, 2), p=c(0.3, 0.7)) or choice(1, 2)."""
    call, shares = without(call, "p")
    values = list(call.arguments)
    if values and (listed := items_of(values[0])) is not None and len(values) <= 2:
        shares += [share for node in values[1:] for share in items_of(node) or [node]]
        values = listed
    if any(call.keywords) or not values or len(shares) not in (0, len(values)):
        raise InputError("write choice(c(1, 2, 3)), or with as many probabilities p=c(...)")
    return values, shares


class Builder:
    """Takes definitions in order. `settings` are written into them; `kinds` are the other names."""

    def __init__(self, settings: Mapping[str, Any], kinds: Mapping[str, Variation]) -> None:
        self.steps: list[Step] = []
        self.kinds = dict(kinds)
        self.settings_used: set[str] = set()
        self.to_come: Sequence[str] = ()
        self._settings = settings
        self._current = Step("", (), ())
        self._draws = 0
        self._size = 0

    def define(self, name: str, text: str, place: Place, *, fixed: bool = False) -> Step:
        self._current = Step(name, place, (), fixed=fixed)
        self._draws = 0
        self._size = 0
        try:
            tree = self._lifted(self._written_out(self._parsed(text), ()))
            step = self._add(replace(self._current, arguments=self._checked([tree])))
        except InputError as error:
            raise Mistake(place, str(error).replace("a formula", "an expression")) from None
        except RecursionError:
            raise Mistake(place, TOO_DEEP) from None
        if fixed and step.kind.drawn:
            raise Mistake(
                ("fixed",), f"{name} depends on {step.kind.drawn}, which must then be fixed too"
            )
        return step

    @staticmethod
    def _parsed(text: str) -> Node:
        if text.count("(") > text.count(")") and "`" not in text:
            raise InputError(
                f"a bracket of '{text}' is not closed. Within braces YAML ends a value at a "
                "comma, so put the expression in quotes there"
            )
        return parse(text)

    def _setting(self, name: str, value: Any, within: tuple[str, ...], as_text: bool) -> Node:
        if isinstance(value, list):
            return Bracketed(
                "[", tuple(self._setting(name, item, within, as_text) for item in value)
            )
        if not isinstance(value, str | int | float):
            raise InputError(f"the setting's value of {name} is no number, text or list")
        if as_text or not isinstance(value, str):
            return Constant(value)
        if name in within:
            raise InputError(f"the setting's value of {name} refers to itself")
        try:
            return self._written_out(self._parsed(value), (*within, name))
        except InputError as error:
            raise InputError(f"in the setting's value of {name}: {error}") from None

    def _written_out(self, node: Node, within: tuple[str, ...], as_text: bool = False) -> Node:
        """Put the setting's values in place of their names. Beside text, a value is text."""
        self._size += 1
        if self._size > _MOST_NODES:
            raise InputError(
                f"written out, it has more than {_MOST_NODES:,} parts, which is the limit"
            )
        if isinstance(node, Name):
            name = node.name
            if name in self._settings:
                self.settings_used.add(name)
                return self._setting(name, self._settings[name], within, as_text)
            if name in self.kinds:
                return node
            if (value := constant_named(name)) is None:
                raise InputError(self._unknown(name))
            return Constant(value)
        functions = [*SAMPLERS, CHOICE, *FUNCTION_NAMES, "c", "seq"]
        if isinstance(node, Call) and node.function not in functions:
            raise InputError(unknown("function", node.function, functions))
        compares = isinstance(node, Operation) and node.operators[0] in (*COMPARISONS, *MEMBERSHIPS)
        beside_text = compares and any(map(_has_text, children(node)))
        return mapped(node, lambda child: self._written_out(child, within, beside_text))

    def _unknown(self, name: str) -> str:
        if name == self._current.name:
            return f"{name} cannot use itself; autoregress(x, rho) makes a recursion"
        if name in self.to_come:
            return f"{name} is defined further down; a variable may use only those above it"
        shown = [other for other in (*self.kinds, *self._settings) if not other.startswith(HIDDEN)]
        return unknown("name", name, shown)

    def _lifted(self, node: Node) -> Node:
        """Put a hidden name in place of each call that is a step of its own."""
        if isinstance(node, Call) and node.function == "cut":  # its breaks may be summaries
            first, *others = node.arguments
            node = read_cut(replace(node, arguments=(self._lifted(first), *others))).as_call()
        node = mapped(node, self._lifted)
        if isinstance(node, Call) and node.function in (*SAMPLERS, CHOICE, *ACROSS):
            return Name(f"`{self._add(self._step_of(node)).name}`")
        return node

    @staticmethod
    def _checked(nodes: Iterable[Node]) -> tuple[Expression, ...]:
        return tuple(map(Expression, nodes))

    def _step_of(self, call: Call) -> Step:
        function = call.function
        shares = list[Node]()
        plain, by = without(call, "by")
        if function == CHOICE:
            arguments, shares = _choices(plain)
        elif function in SAMPLERS:
            arguments = bound(plain, SAMPLERS[function].signature)
        else:
            arguments, by = arguments_and_groups(call)
        self._draws += function not in ACROSS
        return replace(
            self._current,
            name=f"{HIDDEN}{len(self.steps)}",
            function=function,
            arguments=self._checked(arguments),
            by=self._checked(by),
            shares=self._checked(shares),
            stream=() if function in ACROSS else (*self._current.place, self._draws),
        )

    def _varies(self, names: Iterable[str]) -> Varies:
        return max((self.kinds[name].varies for name in names), default=Varies.NEVER)

    def _add(self, step: Step) -> Step:
        varies = self._varies(step.reads)
        drawn = next(filter(None, (self.kinds[name].drawn for name in step.reads)), None)
        if step.function:
            is_summary = step.function in ACROSS and ACROSS[step.function].is_summary
            one_a_group = is_summary or bool(step.stream and step.by)
            of_groups = self._varies(
                name for expression in step.by for name in expression.variables
            )
            varies = max(of_groups, Varies.BY_SAMPLE) if one_a_group else Varies.BY_ROW
        if step.stream and not step.fixed:
            drawn = self._current.name
        self.steps.append(step := replace(step, kind=Variation(varies, drawn)))
        self.kinds[step.name] = step.kind
        return step
