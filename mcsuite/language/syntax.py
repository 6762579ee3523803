"""Read R's spelling of an expression into a tree. Nothing here evaluates anything."""

import ast
import copy
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import InputError
from ..text import tidy

# Any letter of any script, with the accents and vowel signs that \w leaves out.
_LETTER = r"(?:[\w.]|[^\s\x00-\x7f\u2212])"
_TOKEN = re.compile(
    rf"""(?P<quoted>`[^`]*`)|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    rf"|(?P<number>(?a:(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?))(?!{_LETTER})"
    rf"|(?P<name>{_LETTER}+)|(?P<sign>%in%|\*\*|[<>=!]=|&+|\|+|%+|\S)"
)
_SIGNS = {
    "^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "%%": "%",
    "%in%": "in", "\u2212": "-",
}  # fmt: skip
_LITERALS = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False"}
_INFIX_WORDS = ("and", "or", "in", "not")


class Token(NamedTuple):
    """`kind` is quoted, text, number, name or sign."""

    kind: str
    text: str
    start: int
    end: int


def tokens(text: str) -> list[Token]:
    return [Token(str(m.lastgroup), m[0], m.start(), m.end()) for m in _TOKEN.finditer(text)]


def quoted(name: str) -> str:
    """A column's name as a formula must spell it."""
    bare = [(token.kind, token.text) for token in tokens(name)] == [("name", name)]
    return name if bare and name not in (".", "not", *_LITERALS) else f"`{name}`"


def _in_python(found: list[Token], names: dict[str, str]) -> Iterator[str]:
    """Python's words for R's, with a stand-in for each column, whose spelling `names` keeps."""
    after_operand = False
    for token, following in zip(found, [*(t.text for t in found[1:]), ""], strict=True):
        word = _SIGNS.get(token.text, token.text)
        is_operand = token.kind != "sign"
        if token.kind == "name":
            is_negation = word == "not" and following not in (")", ",", "")
            if is_negation or (word in _INFIX_WORDS and after_operand):
                is_operand = False
            elif word in _LITERALS:
                word = _LITERALS[word]
            elif following != "=":
                names[word := f"_{len(names)}"] = token.text
        elif token.kind == "quoted":
            names[word := f"_{len(names)}"] = token.text
        after_operand = is_operand or word in (")", "]")
        yield word


def parse(text: str) -> ast.expr:
    """A name's `id` is spelt as it was typed, backticks and all."""
    names: dict[str, str] = {}
    found = tokens(text)
    try:
        tree = ast.parse(" ".join(_in_python(found, names)), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = "a name with spaces or signs needs `backticks`"
        if any(token.text == "=" for token in found):
            hint = "a comparison is written =="
        elif re.search(r"\d{4}-\d\d-\d\d", text):
            hint = 'a date stands in quotes, as "2020-12-31" does'
        elif re.search(r"\d\s*:\s*\d", text):
            hint = "there are no ranges; list the values, as c(1, 2, 3) does"
        raise InputError(f"cannot read '{text.strip()}'; {hint}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return tree


def column(node: ast.expr) -> str | None:
    """The column that the node names, if it is a name."""
    return tidy(node.id.strip("`")) if isinstance(node, ast.Name) else None


def called(node: ast.expr) -> str | None:
    """The function that the node calls, if it is a call."""
    if not isinstance(node, ast.Call):
        return None
    return ast.unparse(node.func).removeprefix("np.").removeprefix("as.")


def canonical(node: ast.expr) -> str:
    """Text that is the same for every spelling of the node."""
    node = copy.deepcopy(node)
    for part in ast.walk(node):
        if isinstance(part, ast.Name):
            part.id = quoted(column(part) or "")
    return ast.unparse(node)
