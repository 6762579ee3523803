"""R's formulas. Formulaic expands the terms and chooses the contrasts; it evaluates nothing."""

import ast
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ..errors import InputError
from .expressions import CODINGS, Expression, called, from_r, parse
from .table import Labels, Table, Values

LONGEST_FORMULA = 10_000
MOST_COLUMNS = 500
_ARGUMENTS = {
    "C": ("base",),
    "factor": ("base",),
    "poly": ("degree", "raw"),
    "scale": (),
    "center": (),
}


@dataclass(frozen=True)
class Factor:
    """A part of a term. `coding` is the function in CODINGS that wraps the expression, if any."""

    name: str
    expression: Expression
    coding: str | None = None
    arguments: dict[str, Any] = field(default_factory=dict)

    def evaluate(self, table: Table) -> Values:
        if self.coding not in ("C", "factor"):
            values = self.expression.evaluate(table)
            if self.coding and isinstance(values, Labels):
                raise InputError(f"{self.name} needs numbers, not text")
            return values
        if self.expression.column:
            return table.factor(self.expression.column)
        values = self.expression.evaluate(table)
        return values if isinstance(values, Labels) else Labels.of_numbers(values)


@dataclass(frozen=True)
class Formula:
    response: Expression | None
    intercept: bool
    terms: list[tuple[str, ...]]
    factors: dict[str, Factor]

    @property
    def regressors(self) -> list[str]:
        """The columns that the right side reads."""
        return list(dict.fromkeys(v for f in self.factors.values() for v in f.expression.variables))

    @property
    def variables(self) -> list[str]:
        return (self.response.variables if self.response else []) + self.regressors


def _factor(name: str, is_column: bool) -> Factor:
    tree = ast.Name(name) if is_column else parse(name)
    coding = called(tree)
    if not isinstance(tree, ast.Call) or coding not in CODINGS:
        return Factor(name, Expression(tree))
    allowed = _ARGUMENTS[coding]
    given = dict(zip(allowed, tree.args[1:], strict=False)) | {
        str(k.arg): k.value for k in tree.keywords
    }
    arguments = {key: node.value for key, node in given.items() if isinstance(node, ast.Constant)}
    if not 0 < len(tree.args) <= 1 + len(allowed) or given.keys() - (arguments.keys() & allowed):
        usage = ", ".join(("x", *(f"{key}=..." for key in allowed)))
        raise InputError(f"cannot read {name}; write {coding}({usage}) with plain values")
    if coding == "poly" and arguments.setdefault("degree", 1) not in range(1, 11):
        raise InputError(f"the degree in {name} must be a whole number from 1 to 10")
    return Factor(name, Expression(tree.args[0]), coding, arguments)


def _check_algebra(right: str) -> None:
    """Refuse what R would silently read as something else, and what would expand without end."""
    outer, count = re.sub(r"`[^`]*`|\"[^\"]*\"|'[^']*'", "x", right), 1
    while count:
        outer, count = re.subn(r"[\w.]+\([^()]*\)|\{[^{}]*\}", "x", outer)
        if not count:
            outer, count = re.subn(r"\(([^()]*)\)", r"[\1]", outer, count=1)
    if power := re.search(r"([\w.]+)\s*\*\*\s*(\d+)", outer):
        raise InputError(f"outside I() a power is no arithmetic; write I({power[1]}^{power[2]})")
    if re.search(r"(?<![\w.])\.(?![\w.])|[|~]", outer):
        raise InputError("'.', '|' and a second '~' are not supported; list the regressors")
    crossed = max(part.count("*") for part in outer.replace("**", "").split("+"))
    if crossed > 8 or re.search(r"\*\*\s*([4-9]|\d\d)", outer):
        raise InputError(
            f"the formula has too many interactions; the limit is {MOST_COLUMNS} columns"
        )


def _right_side(right: str) -> tuple[bool, list[tuple[str, ...]], dict[str, Factor]]:
    import formulaic
    from formulaic.errors import FormulaicError

    _check_algebra(right)
    try:
        parsed = list(formulaic.Formula(right))
    except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
        raise InputError(str(error).splitlines()[0]) from None
    terms, factors = [], {}
    for term in parsed:
        if str(term) == "1":
            continue
        for factor in term.factors:
            if factor.eval_method.value == "literal":
                raise InputError(f"the constant in the term {term} belongs inside I()")
            factors[factor.expr] = _factor(factor.expr, factor.eval_method.value == "lookup")
        terms.append(tuple(factor.expr for factor in term.factors))
    if not parsed:
        raise InputError("it has no regressor and no intercept")
    return len(terms) < len(parsed), terms, factors


@lru_cache(maxsize=64)
def read_formula(text: str) -> Formula:
    """Check the whole formula. No data are touched."""
    if len(text) > LONGEST_FORMULA:
        raise InputError(f"a formula may have at most {LONGEST_FORMULA:,} characters")
    sides = re.fullmatch(r"((?:`[^`]*`|[^~`])*)~(.*)", " ".join(text.split()))
    try:
        if not sides or not sides[2].strip():
            raise InputError("expected 'response ~ regressors'")
        response = Expression(parse(from_r(sides[1], depth=1))) if sides[1].strip() else None
        return Formula(response, *_right_side(from_r(sides[2])))
    except InputError as error:
        raise InputError(f'formula "{text[:200]}": {error}') from None
