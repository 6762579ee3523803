"""A digest of what each of a process's variables is, however it was typed."""

from collections.abc import Mapping
from dataclasses import replace

from ...digests import digest
from ...language.expressions import Expression
from ...language.syntax.tree import Call, Constant, Name, Node, canonical, mapped
from .program import DeclaredProgram
from .steps import Step

Meanings = dict[str, str]


def _written(node: Node, meanings: Mapping[str, str]) -> Node:
    """Put each name's digest in its place, and spell numbers and functions in one way."""
    match node:
        case Name(name=name):
            return Name(meanings.get(name, name))
        case Constant(int(value)):
            return Constant(float(value))
        case Call():
            node = replace(node, spelt=node.function)
    return mapped(node, lambda child: _written(child, meanings))


def _of_step(step: Step, meanings: Meanings) -> str:
    def texts(expressions: tuple[Expression, ...]) -> list[str]:
        return [canonical(_written(expression.tree, meanings)) for expression in expressions]

    if step.inner:
        within = meanings | {step.name: "itself"}
        for inner in step.inner[:-1]:
            within[inner.name] = _of_step(inner, within)
        return digest(step.function, _of_step(step.inner[-1], within))
    if step.function is None and (name := step.arguments[0].column) in meanings:
        return meanings[name]
    is_fixed = step.fixed and bool(step.stream)
    parts = map(texts, (step.arguments, step.by, step.shares))
    return digest(step.function, *parts, step.stream, is_fixed)


def _through_steps(program: DeclaredProgram, given: Meanings) -> Meanings:
    meanings = dict(given)
    for step in program.steps:
        meanings[step.name] = _of_step(step, meanings)
    return meanings


def meanings_of(program: DeclaredProgram, data_columns: Mapping[str, str]) -> Meanings:
    """Digest every variable, truth and hidden step. `data_columns` are the data's own digests.

    A calibrated unknown is known by its equations, since its last digits depend on the machine.
    """
    given = {name: digest(values, program.fixes_rows) for name, values in data_columns.items()}
    given |= {name: name for name in ("n", "row")}
    unknowns = {name: f"unknown{place}" for place, name in enumerate(program.equations)}
    meanings = _through_steps(program, given | unknowns)
    if not unknowns:
        return meanings
    system = [meanings[side] for sides in program.equations.values() for side in sides]
    solved = {name: digest(system, unknown) for name, unknown in unknowns.items()}
    return _through_steps(program, given | solved)
