"""R's formulas. Formulaic expands the terms, of which it sees only stand-ins."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from ..errors import InputError, unknown
from ..tables.table import Table
from ..tables.values import Labels, Values
from .expressions import CODINGS, Expression
from .syntax import Token, called, canonical, parse, quoted, tokens

LONGEST_FORMULA = 10_000
MOST_COLUMNS = 500
_ARGUMENTS = {"C": ("base",), "factor": ("base",), "poly": ("degree", "raw")}
_OTHERS = "others"  # the stand-in for a dot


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
        if not self.is_categorical:
            if self.coding and self.expression.column:
                return table.numbers(self.expression.column)
            return self.expression.evaluate(table)
        if self.expression.column:
            return table.factor(self.expression.column)
        values = table.assumed.get(self.name, self.expression.evaluate(table))
        return values if isinstance(values, Labels) else Labels.of_numbers(values)


@dataclass(frozen=True)
class Formula:
    """`factors` holds those of the terms, and the offsets. `removed` are columns after a minus."""

    response: Expression | None
    intercept: bool
    terms: list[tuple[str, ...]]
    factors: dict[str, Factor]
    removed: tuple[str, ...] = ()

    @property
    def offsets(self) -> list[str]:
        return [name for name, factor in self.factors.items() if factor.coding == "offset"]

    @property
    def regressors(self) -> list[str]:
        """The columns that the right side reads."""
        return list(dict.fromkeys(v for f in self.factors.values() for v in f.expression.variables))

    @property
    def variables(self) -> list[str]:
        return (self.response.variables if self.response else []) + self.regressors


def _factor(tree: ast.expr) -> Factor:
    coding = called(tree)
    if not isinstance(tree, ast.Call) or coding not in CODINGS:
        expression = Expression(tree)
        name = "`Intercept`" if expression.column == "Intercept" else expression.column
        return Factor(name or expression.text, expression)
    allowed = _ARGUMENTS.get(coding, ())
    given = dict(zip(allowed, tree.args[1:], strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in tree.keywords}
    name = ast.unparse(tree)
    usage = ", ".join(("x", *(f"{key}=..." for key in allowed)))
    unreadable = InputError(f"cannot read {name}; write {coding}({usage}) with plain values")
    if not 0 < len(tree.args) <= 1 + len(allowed) or given.keys() - set(allowed):
        raise unreadable
    try:
        arguments = {key: ast.literal_eval(node) for key, node in given.items()}
    except (ValueError, TypeError):
        raise unreadable from None
    if coding == "poly" and arguments.setdefault("degree", 1) not in range(1, 11):
        raise InputError(f"the degree in {name} must be a whole number from 1 to 10")
    return Factor(name, Expression(tree.args[0]), coding, arguments)


def _closing(found: Sequence[Token], opening: int) -> int:
    depth = 0
    for place in range(opening, len(found)):
        depth += (found[place].text in ("(", "{")) - (found[place].text in (")", "}"))
        if not depth:
            return place
    raise InputError("a bracket is not closed")


def _with_stand_ins(right: str) -> tuple[list[str], dict[str, Factor]]:
    """The algebra of the right side, word by word, and the factor behind each stand-in."""
    found = tokens(right)
    place = 0
    words: list[str] = []
    stand_ins: dict[str, str] = {}
    factors: dict[str, Factor] = {}
    while place < len(found):
        token = found[place]
        first = place
        is_call = token.kind == "name" and [t.text for t in found[place + 1 : place + 2]] == ["("]
        if is_call or token.text == "{":
            place = _closing(found, place + is_call)
        if token.text == ".":
            words.append(_OTHERS)
        elif token.kind in ("name", "quoted") or token.text == "{":
            source = right[found[first].start : found[place].end]
            tree = parse(source[1:-1] if token.text == "{" else source)
            factor = _factor(tree)
            words.append(stand_ins.setdefault(canonical(tree), f"v{len(stand_ins)}"))
            if words[-1] not in factors:
                factors[words[-1]] = factor
        else:
            words.append({"^": "**", "\u2212": "-"}.get(token.text, token.text))
        place += 1
    names = [factor.name for factor in factors.values()]
    for key, factor in factors.items():
        if factor.expression.column == factor.name and names.count(factor.name) > 1:
            factors[key] = replace(factor, name=f"`{factor.name}`")
    return words, factors


def _check_algebra(words: list[str], factors: dict[str, Factor]) -> None:
    """Refuse what R would silently read as something else, and what would expand without end."""
    for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
        if word == "**" and before in factors:
            power = f"{factors[before].name}^{after}"
            raise InputError(f"outside I() a power is no arithmetic; write I({power})")
        if word[0] in "|~":
            raise InputError("'|' and a second '~' are not supported; list the regressors")
        if word in factors and after in factors:
            raise InputError(
                f"nothing joins {factors[word].name} and {factors[after].name}; put + between "
                "regressors, and `backticks` round a name with spaces"
            )
        if word[0] in "\"'":
            raise InputError(f"{word} is text; a column's name goes in `backticks`")
        if re.match(r"[\d.]", word) and word not in ("0", "1") and before != "**":
            raise InputError(
                f"the constant {word} belongs inside I(); a column of that name is `{word}`"
            )
    algebra = " ".join(words)
    crossed = max(part.count("*") for part in algebra.replace("**", "").split("+"))
    if crossed > 8 or re.search(r"\*\* ([4-9]|\d\d)", algebra):
        raise InputError(
            f"the formula has too many interactions; the limit is {MOST_COLUMNS} columns"
        )


def _right_side(right: str, response: Expression | None) -> Formula:
    import formulaic
    from formulaic.errors import FormulaicError

    words, known = _with_stand_ins(right)
    _check_algebra(words, known)
    try:
        parsed = [[f.expr for f in term.factors] for term in formulaic.Formula(" ".join(words))]
    except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
        message = str(error).splitlines()[0]
        named = re.sub(r"\bv\d+\b", lambda m: known[m[0]].name if m[0] in known else m[0], message)
        raise InputError(named) from None
    terms = []
    factors: dict[str, Factor] = {}
    for term in parsed:
        in_term = [known[word] for word in term if word in known]
        if term != ["1"] and set(term) - {*known, _OTHERS}:
            raise InputError("a constant in a term belongs inside I()")
        factors |= {factor.name: factor for factor in in_term}
        if any(factor.coding == "offset" for factor in in_term):
            if len(term) > 1:
                raise InputError("offset() cannot be part of an interaction")
        elif in_term:
            terms.append(tuple(factor.name for factor in in_term))
    unused = [factor for factor in known.values() if factor.name not in factors]
    if any(factor.coding == "offset" for factor in unused):
        raise InputError("an offset is always added; to subtract x write + offset(-x)")
    if not terms and ["1"] not in parsed and _OTHERS not in words:
        raise InputError("it has no regressor and no intercept")
    removed = tuple(name for factor in unused for name in factor.expression.variables)
    return Formula(response, ["1"] in parsed, terms, factors, removed)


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
    if len(text) > LONGEST_FORMULA:
        raise InputError(f"a formula may have at most {LONGEST_FORMULA:,} characters")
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
    """The formula with the columns `others` written out for each dot."""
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
