"""The part of a plugin's source on which one function depends, without its layout or comments."""

import ast
import dis
import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from types import CodeType
from typing import NamedTuple

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# A statement that defines this name may change anything, as `from numpy import *` does.
EVERYTHING = "*"


class Statement(NamedTuple):
    """One statement at the top level of a file.

    Attributes:
        words: Those in its strings, which a formula may take for names.
        anonymous: If it is a registered function: its text without its name.
    """

    text: str
    defines: frozenset[str]
    reads: frozenset[str] = frozenset()
    words: frozenset[str] = frozenset()
    anonymous: str | None = None
    lines: range = range(0)


def words_in(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W\d]\w*", text) + re.findall(r"[\w.]+", text))


def texts_behind(start: Statement, statements: Sequence[Statement]) -> list[str]:
    """List the statement and all that it uses, directly or not, in an order of their own."""
    reads = {*start.reads, EVERYTHING}
    words = set(start.words)
    others = [statement for statement in statements if statement is not start]
    used = list[Statement]()
    while found := [
        other
        for other in others
        if other.defines & reads or (other.anonymous is None and other.defines & words)
    ]:
        others = [other for other in others if other not in found]
        used += found
        reads.update(*(other.reads for other in found))
        words.update(*(other.words for other in found))
    # Only among the definitions of one name does the order of the file matter.
    used.sort(key=lambda other: (sorted(other.defines), statements.index(other)))
    return [start.anonymous or start.text, *(other.text for other in used)]


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def global_names(code: CodeType, *operations: str) -> frozenset[str]:
    """Find the names that the code reads from its module, or else takes these operations on."""
    wanted = operations or ("LOAD_GLOBAL", "LOAD_NAME")
    instructions = (one for inner in nested_code(code) for one in dis.get_instructions(inner))
    return frozenset(one.argval for one in instructions if one.opname in wanted)


def _registers(decorator: ast.expr) -> bool:
    return bool(
        re.match(r"(\w+\.)?register_(estimator|likelihood|process)\(", ast.unparse(decorator))
    )


def _without_docstrings(node: ast.stmt) -> ast.stmt:
    node = deepcopy(node)
    for part in ast.walk(node):
        if isinstance(part, _DEFINITIONS) and ast.get_docstring(part) is not None:
            part.body = part.body[1:] or [ast.Pass(lineno=part.lineno, col_offset=0)]
    return node


def _changed_objects(node: ast.stmt) -> Iterator[str]:
    """Name the objects that `table[0] = 1` or `table.update()` change."""
    for part in ast.walk(node):
        target: ast.AST | None = None
        if isinstance(part, ast.Attribute | ast.Subscript) and isinstance(part.ctx, ast.Store):
            target = part
        elif isinstance(part, ast.Expr) and isinstance(part.value, ast.Call):
            target = part.value.func if isinstance(part.value.func, ast.Attribute) else None
        while isinstance(target, ast.Attribute | ast.Subscript):
            target = target.value
        if isinstance(target, ast.Name):
            yield target.id


def _statement(node: ast.stmt) -> Statement:
    decorators = getattr(node, "decorator_list", [])
    first = min(part.lineno for part in (node, *decorators))
    lines = range(first, (node.end_lineno or first) + 1)
    node = _without_docstrings(node)
    is_registered = any(map(_registers, decorators))
    if isinstance(node, _DEFINITIONS):
        node.decorator_list = [one for one in node.decorator_list if not _registers(one)]
    text = ast.unparse(node)
    code = compile(text, "<plugin>", "exec")
    defines = set(global_names(code, "STORE_NAME", "STORE_GLOBAL"))
    anonymous = None
    if not isinstance(node, _DEFINITIONS):
        defines.update(_changed_objects(node))
    elif is_registered:
        node.name = "_"
        anonymous = ast.unparse(node)
    constants = (part.value for part in ast.walk(node) if isinstance(part, ast.Constant))
    words = words_in(" ".join(value for value in constants if isinstance(value, str)))
    return Statement(text, frozenset(defines), global_names(code), words, anonymous, lines)


def _imports(node: ast.Import | ast.ImportFrom) -> Iterator[Statement]:
    """Give each imported name a statement, so that a further one changes nothing."""
    for alias in node.names:
        single = deepcopy(node)
        single.names = [alias]
        name = alias.asname or alias.name.partition(".")[0]
        lines = range(node.lineno, (node.end_lineno or node.lineno) + 1)
        yield Statement(ast.unparse(single), frozenset([name]), lines=lines)


def python_statements(source: str | bytes) -> list[Statement]:
    found = list[Statement]()
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            found += _imports(node)
        elif not (isinstance(node, ast.If) and "__name__ == '__main__'" in ast.unparse(node.test)):
            found.append(_statement(node))
    return found
