"""The words of formulas, expressions and restrictions."""

import re
from typing import NamedTuple

# Any letter of any script, with the accents and vowel signs that \w leaves out.
_LETTER = r"(?:[\w.]|[^\s\x00-\x7f\u2212])"
NUMBER = r"(?a:(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
_TOKEN = re.compile(
    rf"""(?P<quoted>`[^`]*`)|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    rf"|(?P<number>{NUMBER})(?!{_LETTER})|(?P<name>{_LETTER}+)|(?P<comment>#.*)"
    r"|(?P<sign>%in%|%/%|%%|\*\*|[<>=!]=|&&|\|\||\S)"
)
TRUTH_WORDS = {"TRUE": True, "FALSE": False, "True": True, "False": False}


class Token(NamedTuple):
    """`kind` is quoted, text, number, name or sign."""

    kind: str
    text: str
    start: int
    end: int


def next_token(text: str, start: int) -> Token | None:
    while match := _TOKEN.search(text, start):
        if match.lastgroup != "comment":
            return Token(str(match.lastgroup), match[0], *match.span())
        start = match.end()
    return None


def tokens(text: str) -> list[Token]:
    found = list[Token]()
    while token := next_token(text, found[-1].end if found else 0):
        found.append(token)
    return found


def quoted(name: str) -> str:
    """Spell a column's name as a formula must."""
    is_bare = next_token(name, 0) == ("name", name, 0, len(name))
    return name if is_bare and name not in (".", "not", *TRUTH_WORDS) else f"`{name}`"
