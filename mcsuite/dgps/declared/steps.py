"""A declared process as a list of checked steps.

Each draw, summary or lag becomes a step of its own under a hidden name. What is left is an
expression of the formulas' language.
"""

import ast
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

from ...errors import InputError, unknown
from ...language.expressions import Expression
from ...language.formulas import LONGEST_FORMULA
from ...language.syntax import called, column, parse
from .draws import SAMPLERS
from .functions import CONSTANTS, ROW_FUNCTIONS
from .groups import ACROSS

Place = tuple[str, ...]
HIDDEN = "#"
CHOICE = "choice"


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


def _items(node: ast.expr) -> list[ast.expr] | None:
    if isinstance(node, ast.List | ast.Tuple):
        return node.elts
    return node.args if isinstance(node, ast.Call) and called(node) == "c" else None


def _is_text(node: ast.expr) -> bool:
    parts = _items(node) or [node]
    return any(isinstance(part, ast.Constant) and isinstance(part.value, str) for part in parts)


def _bound(call: ast.Call, name: str, defaults: Mapping[str, float | None]) -> list[ast.expr]:
    """Give the call's arguments in order, with the defaults filled in."""
    shown = (key if value is None else f"{key}={value:g}" for key, value in defaults.items())
    usage = f"write {name}({', '.join(shown)})".replace("=nan", "=NA")
    if len(call.args) > len(defaults):
        raise InputError(f"{name}() has too many arguments; {usage}")
    given = dict(zip(defaults, call.args, strict=False))
    for keyword in call.keywords:
        if keyword.arg not in defaults or keyword.arg in given:
            raise InputError(f"{name}() has no further argument '{keyword.arg}'; {usage}")
        given[str(keyword.arg)] = keyword.value
    for key, default in defaults.items():
        if key not in given and default is None:
            raise InputError(f"{name}() needs its argument {key}; {usage}")
    return [given.get(key) or ast.Constant(default) for key, default in defaults.items()]


def _choices(call: ast.Call) -> tuple[list[ast.expr], list[ast.expr]]:
    """Read the values and probabilities of choice(c(1, 2), p=c(0.3, 0.7)) or choice(1, 2)."""
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    values = call.args
    rest = [keywords.pop("p")] if "p" in keywords else []
    if call.args and (listed := _items(call.args[0])) is not None:
        values = listed
        rest = call.args[1:] + rest
    shares = _items(rest[0]) or [] if rest else []
    if keywords or not values or len(rest) > 1 or (rest and len(shares) != len(values)):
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

    def define(self, name: str, text: str, place: Place, *, fixed: bool = False) -> Step:
        self._current = Step(name, place, (), fixed=fixed)
        self._draws = 0
        try:
            tree = self._lifted(self._written_out(self._parsed(text), ()))
            step = self._add(replace(self._current, arguments=self._checked([tree])))
        except InputError as error:
            raise Mistake(place, str(error).replace("a formula", "an expression")) from None
        except RecursionError:
            raise Mistake(place, "the expression is nested too deeply") from None
        if fixed and step.kind.drawn:
            raise Mistake(
                ("fixed",), f"{name} depends on {step.kind.drawn}, which must then be fixed too"
            )
        return step

    @staticmethod
    def _parsed(text: str) -> ast.expr:
        if len(text) > 10 * LONGEST_FORMULA:
            raise InputError(f"an expression may have at most {10 * LONGEST_FORMULA:,} characters")
        if text.count("(") > text.count(")") and "`" not in text:
            raise InputError(
                f"a bracket of '{text}' is not closed. Within braces YAML ends a value at a "
                "comma, so put the expression in quotes there"
            )
        return parse(text)

    def _setting(self, name: str, value: Any, within: tuple[str, ...], as_text: bool) -> ast.expr:
        if isinstance(value, list):
            return ast.List([self._setting(name, item, within, as_text) for item in value])
        if as_text or not isinstance(value, str):
            return ast.Constant(value)
        if name in within:
            raise InputError(f"the setting's value of {name} refers to itself")
        try:
            tree: ast.expr = self._written_out(self._parsed(value), (*within, name))
        except InputError as error:
            raise InputError(f"in the setting's value of {name}: {error}") from None
        return tree

    def _written_out(self, node: Any, within: tuple[str, ...], as_text: bool = False) -> Any:
        """Put the setting's values in place of their names. Beside text, a value is text."""
        if isinstance(node, list):
            return [self._written_out(item, within, as_text) for item in node]
        if not isinstance(node, ast.expr | ast.keyword):
            return node
        if isinstance(node, ast.Name):
            name = str(column(node))
            if name in self._settings:
                self.settings_used.add(name)
                return self._setting(name, self._settings[name], within, as_text)
            if name not in self.kinds and name not in CONSTANTS:
                raise InputError(self._unknown(name))
            return node if name in self.kinds else ast.Constant(CONSTANTS[name])
        if isinstance(node, ast.Call):
            functions = [*SAMPLERS, CHOICE, *ACROSS, *ROW_FUNCTIONS, "is.na", "c"]
            if called(node) not in functions:
                raise InputError(unknown("function", called(node), functions))
        as_text = isinstance(node, ast.Compare) and any(
            map(_is_text, (node.left, *node.comparators))
        )
        for part, value in ast.iter_fields(node):
            if part != "func":
                setattr(node, part, self._written_out(value, within, as_text))
        return node

    def _unknown(self, name: str) -> str:
        if name == self._current.name:
            return f"{name} cannot use itself; autoregress(x, rho) makes a recursion"
        if name in self.to_come:
            return f"{name} is defined further down; a variable may use only those above it"
        shown = [other for other in (*self.kinds, *self._settings) if not other.startswith(HIDDEN)]
        return unknown("name", name, shown)

    def _lifted(self, node: Any) -> Any:
        """Put a hidden name in place of each call that is a step of its own."""
        if isinstance(node, list):
            return [self._lifted(item) for item in node]
        if not isinstance(node, ast.expr | ast.keyword):
            return node
        for part, value in ast.iter_fields(node):
            setattr(node, part, self._lifted(value))
        if isinstance(node, ast.Call) and called(node) in (*SAMPLERS, CHOICE, *ACROSS):
            return ast.Name(f"`{self._add(self._step_of(node)).name}`")
        return node

    @staticmethod
    def _checked(nodes: Iterable[ast.expr]) -> tuple[Expression, ...]:
        return tuple(Expression(node, ROW_FUNCTIONS) for node in nodes)

    def _step_of(self, call: ast.Call) -> Step:
        function = str(called(call))
        shares = list[ast.expr]()
        by = [n for k in call.keywords if k.arg == "by" for n in _items(k.value) or [k.value]]
        call.keywords = [keyword for keyword in call.keywords if keyword.arg != "by"]
        if function == CHOICE:
            arguments, shares = _choices(call)
        else:
            defaults = (
                SAMPLERS[function].defaults if function in SAMPLERS else ACROSS[function].defaults
            )
            arguments = _bound(call, function, defaults)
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
