"""A model as the log-likelihood of one row, and its translation into a program."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.parameters import Parameter, Parameters, split_name
from ..core.sample import OPEN_LIMITS
from ..numerics.jit import Integers
from .scalars import Scalar
from .tracing import graph
from .tracing.calculus import derivatives
from .tracing.graph import ONE, ROW, SHARED, ZERO, Node
from .tracing.program import NONE, Program, Tables, Term, assemble, of_columns
from .tracing.traced import NotTraceable, Traced, traced

DATA = ("selected", "y", "lower", "upper")
EQUATIONS = ("selection", "outcome", "scale")
# Conditions on the data sort the rows into branches, up to this depth. Others are tested by row.
_DEEPEST = 6


def arguments(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def by_name(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call the function with the values that it names. One with ** gets them all."""
    if inspect.getfullargspec(function).varkw:
        return function(**values)
    return function(**{name: values[name] for name in arguments(function)})


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A model's log-likelihood of one row, with what the search must know of it.

    Attributes:
        formula: It takes data, indices and scalars by name.
        equations: The names of its linear indices, which are those of the sample's designs.
        location: The outcome and its limits enter only through their distance from the outcome's
            index. The search then counts from least squares, in that fit's residual SD: the unit.
        stretches: By equation, a function of the scalars in which its index counts instead.
        derived: Further arguments of the formula, each a function of the others.
        variables: Further columns of the sample that the formula reads.
        constants: Numbers that each problem gives.
        labels: Other names for equations and scalars in the results.
    """

    formula: Callable[..., Any]
    equations: tuple[str, ...]
    scalars: Mapping[str, Scalar] = field(default_factory=dict)
    location: bool = False
    stretches: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    derived: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    variables: tuple[str, ...] = ()
    constants: tuple[str, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def blocks(self) -> tuple[str, ...]:
        return tuple(self.labels.get(name, name) for name in self.equations)

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        return tuple(name for name in self.equations if name.startswith("outcome"))

    @cached_property
    def scalar_parameters(self) -> Parameters:
        return tuple(
            Parameter(
                *split_name(self.labels.get(name, f"errors.{name}")),
                scalar.kind,
                no_effect=scalar.no_effect,
            )
            for name, scalar in self.scalars.items()
        )

    @cached_property
    def data(self) -> tuple[str, ...]:
        return tuple(name for name in DATA if name in arguments(self.formula))


class Translation(NamedTuple):
    """A likelihood's program, and `sorter`, which gives each row's branch from the data.

    The program's sources are the equations, then the data. In its memory, `reported` has a row
    for each equation's stretch and each scalar: the places of its value and of its slopes in the
    scalars.
    """

    program: Program
    sorter: Tables
    reported: Integers


def _column(name: str) -> Node:
    return graph.given(name, ROW, parametric=False)


def _fixed(name: str) -> Node:
    return graph.given(name, SHARED, parametric=False)


def _first_condition(root: Node) -> Node | None:
    """Find the outermost test of the data alone."""
    waiting = [root]
    seen = set()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        is_test = node.op in graph.COMPARISONS or node is _column("selected")
        if is_test and node.level == ROW and not node.parametric:
            return node
        waiting += node.args[::-1]
    return None


def _branches(root: Node, found: list[Node], depth: int = 0) -> Node:
    """Add the formula of each branch to `found`, and return the number of a row's branch."""
    condition = _first_condition(root) if depth < _DEEPEST else None
    if condition is None:
        if root not in found:
            found.append(root)
        return graph.constant(found.index(root))
    sides = (graph.substitute(root, {condition: answer}) for answer in (ONE, ZERO))
    return graph.where(condition, *(_branches(side, found, depth + 1) for side in sides))


def _terms(value: Node, variables: Mapping[int, Node], weight: Node) -> list[Term]:
    """List the value, then the gradient, then the Hessian's lower triangle."""
    slopes = {code: derivatives([value], node)[0] for code, node in variables.items()}
    terms = [(NONE, code, slope) for code, slope in slopes.items()]
    for count, (code, node) in enumerate(variables.items(), 1):
        row = derivatives(list(slopes.values())[:count], node)
        terms += [(code, other, entry) for other, entry in zip(variables, row, strict=False)]
    terms = [(NONE, NONE, value), *(term for term in terms if term[2] is not ZERO)]
    return [(left, right, graph.multiply(node, weight)) for left, right, node in terms]


def _inputs(likelihood: Likelihood, columns: tuple[str, ...]) -> tuple[dict[str, Any], list[Node]]:
    """Make every argument that the formula may ask for; and the indices and scalars as searched."""
    values: dict[str, Any] = {name: traced(far) for name, far in OPEN_LIMITS.items()}
    values |= {name: Traced(_column(name)) for name in columns} | {"unit": Traced(_fixed("unit"))}
    indices = [graph.given(name, ROW, parametric=True) for name in likelihood.equations]
    scalars = [graph.given(name, SHARED, parametric=True) for name in likelihood.scalars]
    unit = values["unit"]
    for node, (name, kind) in zip(scalars, likelihood.scalars.items(), strict=True):
        values[name] = kind.value(Traced(node)) * (unit if kind.in_units else 1)
    values |= {name: Traced(_fixed(name)) for name in likelihood.constants}
    for node in indices:
        stretch = unit if node.value == "outcome" else 1
        if node.value in likelihood.stretches:
            stretch = by_name(likelihood.stretches[node.value], values)
        values[f"{node.value} stretch"] = traced(stretch)
        values[node.value] = Traced(node) * stretch + values.get(f"{node.value} offset", 0)
    for name, function in likelihood.derived.items():
        values[name] = by_name(function, values)
    return values, indices + scalars


def _trace(likelihood: Likelihood, values: Mapping[str, Any]) -> Node:
    result = by_name(likelihood.formula, values)
    if not isinstance(result, Traced):
        raise NotTraceable(f"it must return a row's log-likelihood, not {result!r:.40}")
    return result.node


@cache
def branches_first_on_selection(likelihood: Likelihood) -> bool:
    """Whether a problem has the selected rows before all others."""
    root = _trace(likelihood, _inputs(likelihood, DATA)[0])
    return _first_condition(root) is _column("selected")


def inputs_of(likelihood: Likelihood, selected: bool | None = None) -> set[str]:
    """Name all that the formula reads; on rows that are `selected` or not, if that is given."""
    root = _trace(likelihood, _inputs(likelihood, DATA)[0])
    if selected is not None:
        root = graph.substitute(root, {_column("selected"): graph.constant(selected)})
    return {node.value for node in graph.in_order([root]) if node.op == "input"}


@lru_cache(maxsize=256)
def translate(likelihood: Likelihood, columns: tuple[str, ...], size: int) -> Translation:
    """Translate the formula for a sample with these columns, and a point of this `size`."""
    values, working = _inputs(likelihood, columns)
    root = _trace(likelihood, values)
    weight = ONE
    if "weights" in columns:
        weight = _column("weights")
        root = graph.where(graph.apply("equal", weight, ZERO), ZERO, root)
    formulas: list[Node] = []
    branch = _branches(root, formulas)

    indices = working[: len(likelihood.equations)]
    scalars = working[len(likelihood.equations) :]
    variables = dict(enumerate(indices)) | dict(enumerate(scalars, NONE - len(scalars)))
    stretches = [f"{name} stretch" for name in likelihood.equations]
    shown = [values[name].node for name in (*stretches, *likelihood.scalars)]
    table = [shown, *(derivatives(shown, scalar) for scalar in scalars)]
    program, places = assemble(
        [_terms(formula, variables, weight) for formula in formulas],
        [*indices, *map(_column, columns)],
        parameters={node: position for position, node in enumerate(scalars, size - len(scalars))},
        size=size,
        fixed=[_fixed(name) for name in ("unit", *likelihood.constants)],
        wanted=[node for row in table for node in row],
    )
    if likelihood.location:  # the outcome and its limits are centred, so they share its rows
        outcomes = [likelihood.equations.index(name) for name in likelihood.outcomes]
        for name in {"y", *OPEN_LIMITS}.intersection(columns):
            program.uses[len(indices) + columns.index(name)] = program.uses[outcomes].any(axis=0)
    sorter = of_columns(branch, list(map(_column, columns)))
    return Translation(program, sorter, np.reshape(places, (len(table), -1)).T.copy())
