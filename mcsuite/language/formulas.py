"""R's formulas: a response, and terms that are made of factors."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..tables.table import Table
from ..tables.values import Labels, Values
from .arguments import bound
from .expressions import CODINGS, Expression
from .factors import flag_of
from .syntax.parser import LONGEST_TEXT, parse
from .syntax.tokens import quoted, tokens
from .syntax.tree import Call, Name, Node, called, canonical, literal, printed
from .terms import Algebra

_ARGUMENTS = {"C": ("base",), "factor": ("base",), "poly": ("degree", "raw")}
_DOT = Name(".")


@dataclass(frozen=True)
class Factor:
    """A part of a term. `coding` is the function in CODINGS that wraps the expression, if any."""

    name: str
    expression: Expression
    coding: str | None = None
    arguments: dict[str, Any] = field(default_factory=dict)

    @property
    def is_categorical(self) -> bool:
        return self.coding in ("C", "factor")

    def evaluate(self, table: Table) -> Values:
        numerals = set(self.expression.numerals) & set(table.names)
        if numerals and not self.expression.variables:
            raise InputError(f"in {self.name}, write `{min(numerals)}` for the column of that name")
        if self.coding and not self.is_categorical:
            return self.expression.numbers(table)
        if self.is_categorical and self.expression.column:
            return table.factor(self.expression.column)
        if isinstance(assumed := table.assumed.get(self.name), Labels):
            return assumed
        values = self.expression.evaluate(table)
        needs_levels = self.is_categorical and not isinstance(values, Labels)
        return Labels.of_numbers(np.asarray(values)) if needs_levels else values


@dataclass(frozen=True)
class Formula:
    """`factors` holds those of the terms, and the offsets. `removed` are columns after a minus."""

    response: Expression | None
    intercept: bool
    terms: list[tuple[str, ...]]
    factors: dict[str, Factor]
    removed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def offsets(self) -> list[str]:
        return [name for name, factor in self.factors.items() if factor.coding == "offset"]

    @property
    def regressors(self) -> list[str]:
        """List the columns that the right side reads."""
        return list(dict.fromkeys(v for f in self.factors.values() for v in f.expression.variables))

    @property
    def variables(self) -> list[str]:
        return (self.response.variables if self.response else []) + self.regressors

    @property
    def expressions(self) -> list[Expression]:
        inside = [factor.expression for factor in self.factors.values()]
        return [self.response, *inside] if self.response else inside


def _factor(tree: Node) -> Factor:
    coding = called(tree)
    if not isinstance(tree, Call) or coding not in CODINGS:
        expression = Expression(tree)
        name = "`Intercept`" if expression.column == "Intercept" else expression.column
        return Factor(name or expression.text, expression)
    allowed = _ARGUMENTS.get(coding, ())
    name = printed(tree)
    x, *given = bound(tree, {"x": None} | dict.fromkeys(allowed, math.nan))
    arguments = {}
    for key, node in zip(allowed, given, strict=True):
        value = flag_of(node) if isinstance(node, Name) else literal(node)
        if value is None:
            raise InputError(f"cannot read {name}; its {key} must be a plain value")
        if not (isinstance(value, float) and math.isnan(value)):
            arguments[key] = value
    if coding == "poly" and arguments.setdefault("degree", 1) not in range(1, 11):
        raise InputError(f"the degree in {name} must be a whole number from 1 to 10")
    return Factor(name, Expression(x), coding, arguments)


def _named_apart(factors: dict[str, Factor]) -> dict[str, Factor]:
    """Keep the backticks of a column that is named like another factor, such as `log(x)`."""
    names = Counter(factor.name for factor in factors.values())
    return {
        key: replace(factor, name=f"`{factor.name}`")
        if factor.expression.column == factor.name and names[factor.name] > 1
        else factor
        for key, factor in factors.items()
    }


def _right_side(right: str, response: Expression | None) -> Formula:
    known: dict[str, Factor] = {}

    def key_of(node: Node) -> str:
        key = canonical(node)
        if node == _DOT:
            return "."
        if key not in known:
            known[key] = _factor(node)
        return key

    algebra = Algebra(key_of)
    expanded = sorted(algebra.expand(parse(right, as_terms=True)).values(), key=len)
    known = _named_apart(known)
    terms = []
    factors: dict[str, Factor] = {}
    warnings = []
    for keys in expanded:
        if response and keys == (canonical(response.tree),):
            warnings.append(f"The response {response.text} is left out of its own regressors.")
            continue
        term = [known[key] for key in keys if key in known]
        factors |= {factor.name: factor for factor in term}
        if any(factor.coding == "offset" for factor in term):
            if len(keys) > 1:
                raise InputError("offset() cannot be part of an interaction")
        elif term:
            terms.append(tuple(factor.name for factor in term))
    unused = [factor for factor in known.values() if factor.name not in factors]
    if any(factor.coding == "offset" for factor in unused):
        raise InputError("an offset is always added; to subtract x write + offset(-x)")
    if not (terms or algebra.intercept or has_dot(right)):
        raise InputError("it has no regressor and no intercept")
    removed = tuple(name for factor in unused for name in factor.expression.variables)
    return Formula(response, algebra.intercept, terms, factors, removed, tuple(warnings))


def _response(left: str) -> Expression | None:
    if not left.strip():
        return None
    response = Expression.read(left)
    if not response.variables:
        numeral = next(iter(response.numerals), left.strip(" \"'"))
        raise InputError(f"the left side names no column; write `{numeral}` for one of that name")
    return response


@lru_cache(maxsize=64)
def read_formula(text: str) -> Formula:
    """Check the whole formula. No data are touched, so a dot stands for nothing yet."""
    if len(text) > LONGEST_TEXT:
        raise InputError(f"a formula may have at most {LONGEST_TEXT:,} characters")
    tilde = next((token for token in tokens(text) if token.text == "~"), None)
    try:
        if not tilde or not text[tilde.end :].strip():
            raise InputError("expected 'response ~ regressors'")
        return _right_side(text[tilde.end :], _response(text[: tilde.start]))
    except InputError as error:
        raise InputError(f'formula "{text[:200]}": {error}') from None


@lru_cache(maxsize=64)
def has_dot(text: str) -> bool:
    return any(token.text == "." for token in tokens(text))


def without_dot(text: str, others: Sequence[str], names: Sequence[str]) -> str:
    """Write out the columns `others` for each dot."""
    if absent := set(read_formula(text).removed) - set(names):
        raise InputError(f'formula "{text[:200]}": {unknown("column", min(absent), names)}')
    if not others:
        raise InputError(f"formula \"{text[:200]}\": no column is left for '.'")
    for name in others:
        if "`" in name:
            raise InputError(f"the column '{name}' has a backtick in its name; rename it")
    listed = f"({' + '.join(map(quoted, others))})"
    for token in reversed(tokens(text)):
        if token.text == ".":
            text = text[: token.start] + listed + text[token.end :]
    return text
