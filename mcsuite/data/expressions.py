"""Arithmetic on columns. Expressions are checked and then interpreted; Python never runs them."""

import ast
import keyword
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..numerics.jit import Array
from .spelling import tidy
from .table import Labels, Table, Values

FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "I": (1, np.positive),
    "log": (1, np.log),
    "log2": (1, np.log2),
    "log10": (1, np.log10),
    "log1p": (1, np.log1p),
    "exp": (1, np.exp),
    "sqrt": (1, np.sqrt),
    "abs": (1, np.abs),
    "pmin": (2, np.minimum),
    "pmax": (2, np.maximum),
    "ifelse": (3, lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no))),
}
# These learn from the data, and so must stand outermost in a term.
CODINGS = ("C", "factor", "poly", "scale", "center")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.Mod: np.mod, ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal,
    ast.And: np.logical_and, ast.Or: np.logical_or, ast.Not: np.logical_not,
}  # fmt: skip
_QUOTED = re.compile(r"""(`[^`]*`|"[^"]*"|'[^']*')""")
_WORDS = {"TRUE": "True", "FALSE": "False", "and": "and", "or": "or", "not": "not"}


def from_r(text: str, depth: int = 0) -> str:
    """Respell R's operators, which Python would read with another meaning or precedence."""

    def respell(match: re.Match[str]) -> str:
        nonlocal depth
        token = match[0]
        depth += (token in "({") - (token in ")}")
        if token == "^":
            return "**"
        if depth <= 0 or token in ("True", "False"):
            return token
        if keyword.iskeyword(token) or token in _WORDS:
            return _WORDS.get(token, f"`{token}`")
        return {"&": " and ", "|": " or ", "!": " not ", "%": "%"}.get(token[0], token)

    pieces = _QUOTED.split(text)
    pieces[::2] = [
        re.sub(r"[\w.]+|&+|\|+|!(?!=)|%+|[\^(){}]", respell, piece) for piece in pieces[::2]
    ]
    return "".join(pieces)


def dotted(node: ast.expr) -> str | None:
    """A name, which in R may hold dots."""
    if isinstance(node, ast.Attribute) and (stem := dotted(node.value)):
        return f"{stem}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def called(node: ast.expr) -> str | None:
    if not isinstance(node, ast.Call):
        return None
    return (dotted(node.func) or ast.unparse(node.func)).removeprefix("np.").removeprefix("as.")


def parse(text: str) -> ast.expr:
    names: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        if not match[0].startswith("`"):
            return match[0]
        names[key := f"_quoted_{len(names)}_"] = match[0][1:-1]
        return key

    try:
        tree = ast.parse(_QUOTED.sub(stand_in, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read '{text.strip()}'; a name with spaces needs `backticks`"
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return tree


def _operands(node: ast.expr) -> list[ast.expr]:
    """What an allowed node is computed from. Anything else is refused."""
    match node:
        case ast.Constant(value=int() | float() | str()):
            return []
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            return [node.left, node.right]
        case ast.UnaryOp(op=op) if type(op) in _OPERATORS or type(op) in _LOGIC:
            return [node.operand]
        case ast.BoolOp():
            return node.values
        case ast.Compare(ops=[op]) if type(op) in _LOGIC:
            return [node.left, *node.comparators]
        case ast.Call():
            name = called(node) or ""
            if name in CODINGS:
                raise InputError(f"{name}() must stand outermost in a term on the right side")
            if name not in FUNCTIONS:
                allowed = ", ".join([*FUNCTIONS, *CODINGS])
                raise InputError(
                    f"{name}() is not allowed in a formula; the functions are {allowed}"
                )
            if len(node.args) != FUNCTIONS[name][0] or node.keywords:
                raise InputError(f"{name}() takes {FUNCTIONS[name][0]} argument(s)")
            return node.args
    raise InputError(f"'{ast.unparse(node)}' is not allowed in a formula")


class Expression:
    """`variables` are the columns that it reads; `compared` those that it turns into steps."""

    def __init__(self, tree: ast.expr) -> None:
        self._tree = tree
        self.variables: list[str] = []
        self.compared: set[str] = set()
        self._check(tree, False, 0)
        self.column = dotted(tree) and self.variables[0]

    def _check(self, node: ast.expr, in_step: bool, depth: int) -> None:
        if depth > 100:
            raise InputError("an expression in the formula is nested too deeply")
        if name := dotted(node):
            self.variables.append(tidy(name))
            self.compared.update(self.variables[-1:] * in_step)
            return
        for operand in _operands(node):
            self._check(operand, in_step or isinstance(node, ast.Compare | ast.BoolOp), depth + 1)

    def evaluate(self, table: Table) -> Values:
        with np.errstate(all="ignore"):  # rows that are not finite are counted later
            value = self._value(self._tree, table)
        if isinstance(value, Labels):
            return value
        return np.broadcast_to(self._number(self._tree, value, table), table.rows)

    def _number(self, node: ast.expr, value: Any, table: Table) -> Any:
        if isinstance(value, Labels) and (name := dotted(node)):
            return table.numbers(tidy(name))
        if isinstance(value, str | Labels):
            raise InputError(f"{ast.unparse(node)} is text, where a number is needed")
        return value

    def _value(self, node: ast.expr, table: Table) -> Any:
        if name := dotted(node):
            return table.values(tidy(name))
        if isinstance(node, ast.Constant):
            return node.value if isinstance(node.value, str) else np.float64(str(+node.value))  # type: ignore[operator]
        operands = _operands(node)
        values = [self._value(operand, table) for operand in operands]
        operator = type(node.ops[0] if isinstance(node, ast.Compare) else getattr(node, "op", None))
        if operator in (ast.Eq, ast.NotEq) and {type(value) for value in values} == {Labels, str}:
            labels, level = sorted(values, key=lambda value: isinstance(value, str))
            return _is_level(labels, level, operator is ast.Eq, table)
        numbers = [self._number(*pair, table) for pair in zip(operands, values, strict=True)]
        if operator not in _LOGIC:
            return (_OPERATORS.get(operator) or FUNCTIONS[called(node) or ""][1])(*numbers)
        truth = (
            _LOGIC[operator](*numbers) if len(numbers) == 1 else reduce(_LOGIC[operator], numbers)
        )
        return np.where(reduce(np.logical_or, map(np.isnan, numbers)), np.nan, truth)


def _is_level(labels: Labels, level: str, equal: bool, table: Table) -> Array:
    if level not in labels.levels:
        table.notes.append(
            f"No row has the value in a comparison: {unknown('level', level, labels.levels)}"
        )
    return labels.lookup([float((name == level) == equal) for name in labels.levels], np.nan)
