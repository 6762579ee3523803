"""From the text of a declaration's expressions to checked steps."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ...errors import InputError, unknown
from ...language.across import ACROSS, arguments_and_groups
from ...language.arguments import bound, items_of, without
from ...language.expressions import FUNCTION_NAMES, Expression
from ...language.factors import read_cut
from ...language.functions import constant_named
from ...language.lists import item, list_length, summed_out
from ...language.syntax.parser import TOO_DEEP, parse
from ...language.syntax.ranges import OPEN_RANGE, names_in, with_plain_ends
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
    canonical,
    children,
    literal,
    mapped,
)
from ..columns import table_of
from .draws import SAMPLERS
from .multivariate import MULTIVARIATE, components
from .steps import CHOICE, HIDDEN, RECURSION, Mistake, Place, Step, Variation, Varies

_MOST_NODES = 200_000
_FUNCTIONS = (*SAMPLERS, CHOICE, *MULTIVARIATE, *FUNCTION_NAMES, "c", "seq")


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


def _steps_on_own_past(name: str, steps: Sequence[Step]) -> list[Step]:
    """Pick the steps of a definition that depend on the variable itself, and check them."""
    dependent = {name}
    picked = []
    for step in steps:
        if not dependent.intersection(step.reads):
            continue
        if step.function == "lag":
            others = (*step.arguments[1:], *step.by)
            if any(dependent.intersection(expression.variables) for expression in others):
                raise InputError(f"the k, first and by of a lag cannot depend on {name} itself")
        elif name in step.reads:
            raise InputError(f"{name} can use only its own past, as in lag({name}, first=0)")
        elif step.function in ACROSS or step.by:
            raise InputError(
                f"{step.function}() works across rows, so it cannot depend on the past of {name}"
            )
        dependent.add(step.name)
        picked.append(step)
    groupings = {tuple(by.text for by in step.by) for step in picked if step.function == "lag"}
    if len(groupings) > 1:
        raise InputError(f"every lag of {name} must have the same by")
    return picked


_R_DRAWS = {
    "rnorm": "normal", "runif": "uniform", "rt": "student_t", "rchisq": "chi_squared",
    "rgamma": "gamma", "rbeta": "beta", "rlnorm": "lognormal", "rexp": "exponential",
    "rlogis": "logistic", "rbinom": "binomial", "rpois": "poisson",
}  # fmt: skip


class Builder:
    """Takes definitions in order. `settings` are written into them; `kinds` are the other names."""

    def __init__(self, settings: Mapping[str, Any], kinds: Mapping[str, Variation]) -> None:
        self.steps: list[Step] = []
        self.kinds = dict(kinds)
        self.settings_used: set[str] = set()
        self.to_come: Sequence[str] = ()
        self._settings = settings
        self._current = Step("", (), ())
        self._defining: Sequence[str] = ()
        self._shared: dict[tuple[str | None, str], Node] = {}
        self._draws = 0
        self._size = 0

    def constant(self, text: str) -> float:
        """Work out an expression of the settings alone."""
        self._size = 0
        expression = Expression(self._written_out(self._parsed(text), ()))
        if expression.variables:
            raise InputError(f"{expression.variables[0]} is no value of the setting")
        return float(expression.numbers(table_of({}, 1))[0])

    def names(self, key: str) -> list[str]:
        """List the names that a key such as `z[1:K]` or `u, v` stands for."""
        plain = with_plain_ends(key, self.constant)
        if OPEN_RANGE.fullmatch(plain) and names_in(plain) == [plain]:
            raise InputError(f"the ends of the range {key} must be whole numbers of the setting")
        return names_in(plain)

    def define(
        self, names: Sequence[str], text: str, place: Place, fixed: Collection[str] = ()
    ) -> list[Step]:
        """Define each name by the text, with its own draws and its own item of any list."""
        self._defining = names
        self._shared = {}
        self._size = 0
        with self._mistakes_at(place):
            tree = self._written_out(self._parsed(text), ())
            self._begin(names[0], place, fixed)
            tree = summed_out(self._with_components(tree))
            count = list_length(tree) if len(names) > 1 else None
            if count not in (None, len(names)):
                raise InputError(f"it has lists of {count} items, and defines {len(names)} names")
        defined = []
        for position, name in enumerate(names):
            self._begin(name, place, fixed)
            with self._mistakes_at(place):
                defined.append(step := self._defined(item(tree, position) if count else tree))
            if step.fixed and step.kind.drawn:
                raise Mistake(
                    ("fixed",), f"{name} depends on {step.kind.drawn}, which must then be fixed too"
                )
        return defined

    @contextmanager
    def _mistakes_at(self, place: Place) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise Mistake(place, str(error).replace("a formula", "an expression")) from None
        except RecursionError:
            raise Mistake(place, TOO_DEEP) from None

    def _begin(self, name: str, place: Place, fixed: Collection[str]) -> None:
        """A variable's stream goes by its own name, also where its key defines several."""
        stream = ("variables", name) if place[0] == "variables" else place
        self._current = Step(name, place, (), stream=stream, fixed=name in fixed)
        self._draws = 0

    def _defined(self, tree: Node) -> Step:
        name = self._current.name
        is_new = name not in self.kinds  # else it is a column of the data, which is replaced
        self.kinds.setdefault(name, Variation(Varies.BY_ROW))
        start = len(self.steps)
        value = replace(self._current, arguments=self._checked([self._lifted(tree)]), stream=())
        step = self._add(value)
        inner = _steps_on_own_past(name, self.steps[start:]) if is_new else []
        if not inner:
            return step
        recursion = replace(step, arguments=(), function=RECURSION, inner=tuple(inner))
        recursion = replace(recursion, by=next(s.by for s in inner if s.function == "lag"))
        within = {other.name for other in inner}
        self.steps[start:] = [s for s in self.steps[start:] if s.name not in within] + [recursion]
        return recursion

    def _with_components(self, node: Node) -> Node:
        """Put a list of its components in place of each multivariate draw."""
        node = mapped(node, self._with_components)
        if isinstance(node, Call) and node.function in MULTIVARIATE:
            return Bracketed("[", tuple(components(node, len(self._defining), self)))
        return node

    def hidden(self, node: Node, function: str | None = None) -> Node:
        """Make a step of the node, or of a function of its items. Equal ones are one step."""
        if function is None and isinstance(node, Constant):
            return node
        stream = self._current.stream
        self._current = replace(self._current, stream=(*stream, "argument"))
        node = self._lifted(summed_out(node))
        self._current = replace(self._current, stream=stream)
        if (key := (function, canonical(node))) not in self._shared:
            arguments = self._checked(children(node) if function else [node])
            name = f"{HIDDEN}{len(self.kinds)}"
            self._add(Step(name, self._current.place, arguments, function))
            self._shared[key] = Name(f"`{name}`")
        return self._shared[key]

    def component(self, call: Call, position: int) -> Node:
        """Make one of the independent draws behind a multivariate one."""
        step = self._step_of(call)
        stream = "variables", self._defining[position], "component", self._draws
        return Name(f"`{self._add(replace(step, stream=stream)).name}`")

    def _parsed(self, text: str) -> Node:
        if text.count("(") > text.count(")") and "`" not in text:
            raise InputError(
                f"a bracket of '{text}' is not closed. Within braces YAML ends a value at a "
                "comma, so put the expression in quotes there"
            )
        return parse(with_plain_ends(text, self.constant))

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
            if name in self.kinds or name in self._defining:
                return node
            if (value := constant_named(name)) is None:
                raise InputError(self._unknown(name))
            return Constant(value)
        if isinstance(node, Call) and node.function not in _FUNCTIONS:
            if ours := _R_DRAWS.get(node.function):
                raise InputError(
                    f"for R's {node.function}(n, ...) write {ours}(...), without the n"
                )
            raise InputError(unknown("function", node.function, _FUNCTIONS))
        compares = isinstance(node, Operation) and node.operators[0] in (*COMPARISONS, *MEMBERSHIPS)
        beside_text = compares and any(map(_has_text, children(node)))
        return mapped(node, lambda child: self._written_out(child, within, beside_text))

    def _unknown(self, name: str) -> str:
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
            name=f"{HIDDEN}{len(self.kinds)}",
            function=function,
            arguments=self._checked(arguments),
            by=self._checked(by),
            shares=self._checked(shares),
            stream=() if function in ACROSS else (*self._current.stream, self._draws),
        )

    def _varies(self, names: Iterable[str]) -> Varies:
        return max((self.kinds[name].varies for name in names), default=Varies.NEVER)

    def _add(self, step: Step) -> Step:
        if ahead := [name for name in step.reads if name not in self.kinds]:
            raise InputError(f"{ahead[0]} is defined further down, or on this very line")
        varies = self._varies(step.reads)
        drawn = next(filter(None, (self.kinds[name].drawn for name in step.reads)), None)
        if step.stream or step.function in ACROSS:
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
