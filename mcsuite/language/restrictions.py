"""Expressions of a fit's parameters, whose names may hold brackets, signs and spaces."""

import re
from collections.abc import Collection, Iterator

from ..errors import InputError, unknown
from .expressions import FUNCTION_NAMES
from .syntax.parser import LONGEST_TEXT, parse
from .syntax.tokens import NUMBER, Token, next_token
from .syntax.tree import Node

_SPELLINGS = {"^": "**", "&&": " and ", "&": " and ", "||": " or ", "|": " or ", "%in%": " in ",
              "%%": "%", '"': "'", "`": "", "TRUE": "True", "FALSE": "False"}  # fmt: skip


def loosely(name: str) -> str:
    """Remove the differences that do not matter in a name: spaces, backticks and R's signs."""
    for sign, word in _SPELLINGS.items():
        name = name.replace(sign, word)
    return re.sub(r"(?<!\w) | (?!\w)", "", " ".join(name.split()))


class ParameterReader:
    """Reads text in which the longest of the `names` counts as one word.

    In its trees such a name is `#k`, for the k-th of the spellings in `found`.
    """

    def __init__(self, names: Collection[str], listed: Collection[str]) -> None:
        self._exact = {name for name in names if not re.fullmatch(NUMBER, name)}
        self._loose = set(map(loosely, self._exact))
        self._longest = 2 * max(map(len, names), default=0) + 10
        self._listed = listed
        self.found: list[str] = []

    def _name_at(self, text: str, first: Token) -> str | None:
        if first.kind == "sign" and first.text in "+-*/^=,;)":
            return None
        for end in range(min(len(text), first.start + self._longest), first.start, -1):
            spelt = text[first.start : end]
            if spelt[-1].isspace() or re.match(r"[\w.\[`]", text[end : end + 1]):
                continue
            is_call = text[end : end + 1] == "(" and spelt in FUNCTION_NAMES
            if not is_call and (spelt in self._exact or loosely(spelt) in self._loose):
                return spelt
        return first.text if first.kind == "quoted" else None

    def _words(self, text: str) -> Iterator[Token]:
        place = 0
        follows_number = False
        while word := next_token(text, place):
            start = word.start
            number = re.compile(NUMBER).match(text, start)
            if name := self._name_at(text, word):
                word = Token("quoted", f"`#{len(self.found)}`", start, start + len(name))
                self.found.append(name)
            elif number:
                word = Token("number", number[0], *number.span())
            elif word.kind == "name" and not text[word.end :].lstrip().startswith("("):
                whole = re.match(r"[^\s,;=+*/^()-]+", text[start:])
                raise InputError(
                    unknown("parameter", whole[0] if whole else word.text, self._listed)
                )
            if follows_number and (word.kind in ("quoted", "name") or word.text == "("):
                yield Token("sign", "*", start, start)  # "2 b" is twice b
            yield word._replace(text="==") if word.text == "=" else word
            follows_number = word.kind == "number"
            place = word.end

    def read(self, text: str) -> list[Node]:
        """Read expressions or equations that have commas or semicolons between them."""
        if len(text) > LONGEST_TEXT:
            raise InputError(f"restrictions may have at most {LONGEST_TEXT:,} characters")
        pieces: list[list[Token]] = [[]]
        depth = 0
        for word in self._words(text):
            depth += (word.text == "(") - (word.text == ")")
            if word.text in (",", ";") and not depth:
                pieces.append([])
            else:
                pieces[-1].append(word)
        return [parse(text, words) for words in pieces]
