"""The change that each regressor's margin stands for."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...data.coding import Coding
from ...language.expressions import Expression, is_constant
from ...language.formulas import Factor
from ...numerics.jit import Mask
from ...tables.table import Table
from ...tables.values import Labels, Values

# Sets something on every row of a table.
Setter = Callable[[Table], Table]


class Change(NamedTuple):
    """From the second of `sides` to the first; without them, the derivative in its one variable."""

    name: str
    text: str
    variables: tuple[str, ...]
    sides: tuple[Setter, Setter] | None = None


def _spread(value: float | Labels, table: Table) -> Values:
    if isinstance(value, Labels):
        return value._replace(codes=np.full(table.rows, value.codes[0]))
    return np.full(table.rows, value)


def setting(name: str, value: float | Labels) -> Setter:
    """Give a column one value. Of labels, that is their first row's."""
    return lambda table: table.with_values(name, _spread(value, table))


def _assuming(values: Mapping[str, float | Labels]) -> Setter:
    return lambda table: table.assuming({k: _spread(v, table) for k, v in values.items()})


def on_row(values: Values, row: int) -> float | Labels:
    if isinstance(values, Labels):
        return values._replace(codes=values.codes[row : row + 1])
    return float(values[row])


# A factor, with the levels that its equation knows if it has any.
CodedFactor = tuple[Factor, list[str] | None]


def _shared_levels(terms: Iterable[CodedFactor], present: list[str]) -> list[str]:
    """List the levels that every equation knows, with the user's base first."""
    lists = sorted(terms, key=lambda term: "base" not in term[0].arguments)
    known = [levels for _, levels in lists if levels] or [present]
    return [level for level in known[0] if all(level in levels for levels in known)]


def _label(level: str) -> Labels:
    return Labels(np.zeros(1, np.int64), (level,))


def _between_levels(name: str, reads: Iterable[str], sides: dict[str, Setter]) -> Iterator[Change]:
    base, *others = sides
    for level in others:
        yield Change(f"{name}[T.{level}]", f"from {base}", (*reads,), (sides[level], sides[base]))


def between_groups(column: str, groups: Sequence[str]) -> Iterator[Change]:
    """Go from the first group's equation to each other's (Billfeld and Kim 2016, section 4.3)."""
    return _between_levels(column, [column], {k: setting(column, _label(k)) for k in groups})


def _of_categories(
    name: str, terms: list[CodedFactor], table: Table, rows: Mask
) -> Iterator[Change]:
    labels = table.factor(name)
    bare = [term for term in terms if term[0].expression.column == name]
    in_arithmetic = any(name in f.expression.smooth and levels is None for f, levels in terms)
    compared = any(name not in factor.expression.smooth for factor, _ in terms)
    values = table.values(name) if in_arithmetic or compared else labels
    sides = {}
    for level in _shared_levels(bare, labels.present(rows)):
        row = int(np.argmax(labels.codes == labels.levels.index(level)))
        sides[level] = setting(name, on_row(values, row))
    return _between_levels(name, [name], sides)


def _of_conditions(conditions: dict[str, Expression], table: Table, rows: Mask) -> Iterator[Change]:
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
            _assuming(dict(zip(conditions, s, strict=True))) for s in (true[high], false[low])
        )
        variables = dict.fromkeys(name for test in conditions.values() for name in test.variables)
        yield Change(text, f"from false to true: {text}", (*variables,), (up, down))


def changes_of(codings: Iterable[Coding], table: Table, rows: Mask) -> Iterator[Change]:
    """Give each variable's changes, in the order in which the variables first appear."""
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
            yield Change(name, "from 0 to 1", (name,), (setting(name, 1.0), setting(name, 0.0)))
        else:
            if smooth:
                yield Change(name, "derivative", (name,))
            if comparisons:
                for change in _of_conditions(comparisons, table, rows):
                    yield (change if smooth or len(comparisons) > 1 else change._replace(name=name))
    for variables, comparisons in conditions.items():
        if not variables <= discrete:
            yield from _of_conditions(comparisons, table, rows)
    for name, terms in made_factors.items():
        levels = _shared_levels(terms, [])
        sides = {level: _assuming({name: _label(level)}) for level in levels}
        yield from _between_levels(name, terms[0][0].expression.variables, sides)
