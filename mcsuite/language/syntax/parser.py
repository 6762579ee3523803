"""The one parser, with R's precedence.

Python's `**`, `and`, `or` and `not` are other spellings of R's signs. Its `%` and `in`, which R
lacks, keep Python's precedence: they bind less tightly than `%%` and `%in%`.
"""

import ast
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import NoReturn

from ...errors import InputError
from .ranges import range_at
from .tokens import TRUTH_WORDS, Token, tokens
from .tree import (
    CLOSING,
    COMPARISONS,
    MEMBERSHIPS,
    Bracketed,
    Call,
    Constant,
    Name,
    Node,
    Operation,
)

LONGEST_TEXT = 100_000
DEEPEST = 100
TOO_DEEP = f"it is nested more than {DEEPEST} levels deep, which is the limit"

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _PERCENT, _RANGE, _SIGN, _POWER = range(1, 11)
# By spelling, the operator and its precedence.
Operators = Mapping[str, tuple[str, int]]
OPERATORS: Operators = {
    **dict.fromkeys(("|", "||", "or"), ("or", _OR)),
    **dict.fromkeys(("&", "&&", "and"), ("and", _AND)),
    **{sign: (sign, _COMPARISON) for sign in (*COMPARISONS, *MEMBERSHIPS)},
    "+": ("+", _SUM),
    **dict.fromkeys(("-", "\u2212"), ("-", _SUM)),
    **{sign: (sign, _PRODUCT) for sign in "*/%"},
    "%%": ("%", _PERCENT),
    "%/%": ("%/%", _PERCENT),
    "%in%": ("in", _PERCENT),
    ":": (":", _RANGE),
    **dict.fromkeys(("^", "**"), ("**", _POWER)),
}
# R would subtract, and compare with the number.
_BARE_DATE = re.compile(r"(19|20)\d\d([-/])[01]\d\2[0-3]\d(?![\w.])")
_END = Token("end", "", 0, 0)


def _number(text: str) -> int | float:
    digits = text.replace("_", "")
    return int(digits) if digits.isdigit() and len(digits) < 300 else float(digits)


def _unquoted(text: str) -> str | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a backslash that escapes nothing stays
        try:
            return str(ast.literal_eval(text.replace("\n", r"\n").replace("\r", r"\r")))
        except (SyntaxError, ValueError):
            return None


class _Parser:
    """`among_terms` holds outside the calls of a formula's right side."""

    def __init__(self, text: str, words: Sequence[Token], operators: Operators) -> None:
        self._text = text
        self._words = words
        self._operators = operators
        self._place = 0
        self._depth = 0
        self.among_terms = False

    def _peek(self, ahead: int = 0) -> Token:
        place = self._place + ahead
        return self._words[place] if place < len(self._words) else _END

    def _take(self, sign: str) -> bool:
        is_next = self._peek()[:2] == ("sign", sign)
        self._place += is_next
        return is_next

    def _hint(self) -> str:
        word = self._peek()
        before = self._words[self._place - 1] if self._place else _END
        if word.text == "=":
            return "a comparison is written =="
        if word.text in ("'", '"', "`"):
            return f"a {word.text} is not closed"
        if word.text == "~":
            return "a '~' does not belong here"
        if word is _END:
            is_cut_short = before is _END or (before.kind == "sign" and before.text not in ")]}")
            return "it ends too early" if is_cut_short else "a bracket is not closed"
        if word.kind == "sign":
            return f"'{word.text}' is out of place; a name with spaces or signs needs `backticks`"
        joiner = "put + between regressors" if self.among_terms else "put an operator there"
        return (
            f"nothing joins {before.text} and {word.text}; {joiner}, and `backticks` round a name "
            "with spaces"
        )

    def _refuse(self, hint: str | None = None) -> NoReturn:
        raise InputError(f"cannot read '{self._text.strip()[:200]}'; {hint or self._hint()}")

    def whole(self) -> Node:
        node = self._expression(0)
        if self._peek() is not _END:
            self._refuse()
        return node

    def _infix(self) -> tuple[str, int]:
        """Look at the operator that comes next. Its precedence is -1 if none does."""
        word = self._peek()
        if word.kind not in ("sign", "name") or (word.kind == "name" and self.among_terms):
            return "", -1
        spelt = "not in" if (word.text, self._peek(1).text) == ("not", "in") else word.text
        return self._operators.get(spelt, ("", -1))

    def _expression(self, least: int) -> Node:
        """Read on while the operators have at least this precedence."""
        outer_depth = self._depth
        self._deeper()
        node = self._operand()
        while (level := self._infix()[1]) >= least:
            operators = []
            arguments = [node]
            while self._infix()[1] == level:
                operators.append(self._infix()[0])
                self._place += len(operators[-1].split())
                arguments.append(self._expression(level if level == _POWER else level + 1))
                if level == _PERCENT:  # these print at different levels, so each is a node
                    self._deeper()
                    break
            node = Operation(tuple(operators), tuple(arguments))
        self._depth = outer_depth
        return node

    def _deeper(self) -> None:
        self._depth += 1
        if self._depth > 2 * DEEPEST:
            self._refuse(TOO_DEEP)

    def _operand(self) -> Node:
        word = self._peek()
        following = self._peek(1)
        is_word_not = word[:2] == ("name", "not") and following.text not in (")", ",", "")
        if word[:2] == ("sign", "!") or (is_word_not and not self.among_terms):
            self._place += 1
            return Operation(("not",), (self._expression(_NOT),))
        if word.kind == "sign" and word.text in "+-\u2212":
            self._place += 1
            return Operation((self._operators[word.text][0],), (self._expression(_SIGN),))
        if word.kind == "sign" and word.text in CLOSING:
            return self._bracketed(word.text)
        if word.kind in ("sign", "end"):
            self._refuse()
        self._place += 1
        if word.kind == "number":
            return Constant(_number(word.text))
        if word.kind == "text":
            value = _unquoted(word.text)
            return Constant(value) if value is not None else self._refuse("a backslash is astray")
        if word.kind == "name" and word.text in TRUTH_WORDS:
            return Constant(TRUTH_WORDS[word.text])
        if word.kind == "name" and self._take("("):
            return Call(word.text, *self._arguments(")"))
        if following.text == "[" and following.start == word.end:
            return self._range(word)
        return Name(word.text)

    def _range(self, stem: Token) -> Node:
        """Read z[1:3] as a list, or among terms as their sum."""
        if not (found := range_at(self._text, stem.start)):
            self._refuse(
                "[...] picks no rows here; use ifelse() or a subset. A range of variables has "
                "whole numbers at both ends, as z[1:3] has"
            )
        while self._peek() is not _END and self._peek().start < found[1]:
            self._place += 1
        names = tuple(map(Name, found[0]))
        if not self.among_terms:
            return Bracketed("[", names)
        return Operation(("+",) * (len(names) - 1), names) if len(names) > 1 else names[0]

    def _bracketed(self, opening: str) -> Node:
        if opening == "{" and not self.among_terms:
            self._refuse()
        self._place += 1
        if self.among_terms and opening != "{":
            inside = self._expression(0)
            return Bracketed("(", (inside,)) if self._take(CLOSING[opening]) else self._refuse()
        items, keywords = self._arguments(CLOSING[opening])
        if any(keywords):
            self._refuse("a comparison is written ==")
        is_single = len(items) == 1 and self._words[self._place - 2].text != ","
        if opening == "{" and not is_single:
            self._refuse("braces hold one expression")
        return items[0] if opening == "(" and is_single else Bracketed(opening, items)

    def _arguments(self, closing: str) -> tuple[tuple[Node, ...], tuple[str, ...]]:
        was_among_terms = self.among_terms
        self.among_terms = False
        arguments = []
        keywords = list[str]()
        while not self._take(closing):
            if self._peek().kind == "name" and self._peek(1)[:2] == ("sign", "="):
                keywords.append(self._peek().text)
                self._place += 2
            elif keywords:
                keywords.append("")
            arguments.append(self._expression(0))
            if not self._take(",") and self._peek().text != closing:
                self._refuse()
        self.among_terms = was_among_terms
        return tuple(arguments), tuple(keywords)


def parse(
    text: str,
    words: Sequence[Token] | None = None,
    *,
    as_terms: bool = False,
    operators: Operators = OPERATORS,
) -> Node:
    """Read an expression, or with `as_terms` the right side of a formula.

    A caller that splits the text in a way of its own gives the `words`.
    """
    if len(text) > LONGEST_TEXT:
        raise InputError(f"it has more than {LONGEST_TEXT:,} characters, which is the limit")
    words = tokens(text) if words is None else words
    for word in words:
        if word.kind == "number" and _BARE_DATE.match(text, word.start):
            raise InputError(f"cannot read '{text[:200]}'; a date stands in quotes: \"2020-12-31\"")
    parser = _Parser(text, words, operators)
    parser.among_terms = as_terms
    return parser.whole()
