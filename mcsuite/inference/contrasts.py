"""The change that each regressor's margin stands for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..data.coding import Coding
from ..language.expressions import Expression, is_constant
from ..language.formulas import Factor
from ..numerics.jit import Mask
from ..tables.table import Table
from ..tables.values import Labels


class Contrast(NamedTuple):
    """From the second of `sides` to the first; without them, the derivative in `name`."""

    name: str
    change: str
    sides: tuple[Table, Table] | None = None


# A factor, with the levels that its equation knows if it has any.
CodedFactor = tuple[Factor, list[str] | None]


def _shared_levels(terms: Iterable[CodedFactor], present: list[str]) -> list[str]:
    """List the levels that every equation knows, with the user's base first."""
    lists = sorted(terms, key=lambda term: "base" not in term[0].arguments)
    known = [levels for _, levels in lists if levels] or [present]
    return [level for level in known[0] if all(level in levels for levels in known)]


def _everywhere(level: str, table: Table) -> Labels:
    return Labels(np.zeros(table.rows, np.int64), (level,))


def _between_levels(name: str, sides: dict[str, Table]) -> Iterator[Contrast]:
    base, *others = sides
    for level in others:
        yield Contrast(f"{name}[T.{level}]", f"from {base}", (sides[level], sides[base]))


def between_groups(column: str, groups: Sequence[str], table: Table) -> Iterator[Contrast]:
    """Go from the first group's equation to each other's (Billfeld and Kim 2016, section 4.3)."""
    sides = {name: table.with_values(column, _everywhere(name, table)) for name in groups}
    return _between_levels(column, sides)


def _of_categories(
    name: str, terms: list[CodedFactor], table: Table, rows: Mask
) -> Iterator[Contrast]:
    labels = table.factor(name)
    bare = [term for term in terms if term[0].expression.column == name]
    in_arithmetic = any(name in f.expression.smooth and levels is None for f, levels in terms)
    compared = any(name not in factor.expression.smooth for factor, _ in terms)
    values = table.values(name) if in_arithmetic or compared else labels
    sides = {}
    for level in _shared_levels(bare, labels.present(rows)):
        row = int(np.argmax(labels.codes == labels.levels.index(level)))
        if isinstance(values, Labels):
            same = values._replace(codes=np.full(table.rows, values.codes[row]))
            sides[level] = table.with_values(name, same)
        else:
            sides[level] = table.with_values(name, np.full(table.rows, values[row]))
    return _between_levels(name, sides)


def _of_conditions(
    conditions: dict[str, Expression], table: Table, rows: Mask
) -> Iterator[Contrast]:
    """Take each condition from false to true, with the others on the same columns kept possible.

    So `age > 50` beside `age > 30` is the step from between the two to above both.
    """
    truths = np.array([np.asarray(test.evaluate(table))[rows] for test in conditions.values()]).T
    states = np.unique(np.nan_to_num(truths), axis=0)
    for place, text in enumerate(conditions):
        true, false = (states[states[:, place] == value][:100] for value in (1, 0))
        if not (len(true) and len(false)):
            continue
        differences = (true[:, None] != false[None]).sum(axis=2)
        high, low = np.unravel_index(differences.argmin(), differences.shape)
        up, down = (
            table.assuming({t: np.full(table.rows, v) for t, v in zip(conditions, s, strict=True)})
            for s in (true[high], false[low])
        )
        yield Contrast(text, f"from false to true: {text}", (up, down))


def contrasts(codings: Iterable[Coding], table: Table, rows: Mask) -> Iterator[Contrast]:
    """Give each variable's contrasts, in the order in which the variables first appear."""
    by_variable: dict[str, list[CodedFactor]] = defaultdict(list)
    made_factors: dict[str, list[CodedFactor]] = defaultdict(list)
    conditions: dict[frozenset[str], dict[str, Expression]] = defaultdict(dict)
    for coding in codings:
        for name, factor in coding.formula.factors.items():
            term = (factor, coding.levels.get(name))
            expression = factor.expression
            if name in coding.levels and not expression.column:
                made_factors[name].append(term)
                continue
            for variable in dict.fromkeys(expression.direct):
                if not is_constant(variable, table):
                    by_variable[variable].append(term)
            for text, condition in expression.conditions.items():
                # Otherwise the condition only joins the pieces of a curve, as in a spline.
                if not expression.smooth & set(condition.variables):
                    read = (v for v in condition.direct if not is_constant(v, table))
                    conditions[frozenset(read)][text] = condition

    discrete = set()
    for name, terms in by_variable.items():
        smooth = any(name in factor.expression.smooth for factor, _ in terms)
        comparisons = conditions.pop(frozenset([name]), {})
        if any(factor.expression.column == name and levels is not None for factor, levels in terms):
            discrete.add(name)
            yield from _of_categories(name, terms, table, rows)
        elif not isinstance(v := table.values(name), Labels) and np.isin(v[rows], (0, 1)).all():
            discrete.add(name)
            one, zero = (table.with_values(name, np.full(table.rows, x)) for x in (1.0, 0.0))
            yield Contrast(name, "from 0 to 1", (one, zero))
        else:
            if smooth:
                yield Contrast(name, "derivative")
            if comparisons:
                for contrast in _of_conditions(comparisons, table, rows):
                    yield (
                        contrast if smooth or len(comparisons) > 1 else contrast._replace(name=name)
                    )
    for variables, comparisons in conditions.items():
        if not variables <= discrete:
            yield from _of_conditions(comparisons, table, rows)
    for name, terms in made_factors.items():
        levels = _shared_levels(terms, [])
        sides = {level: table.assuming({name: _everywhere(level, table)}) for level in levels}
        yield from _between_levels(name, sides)
