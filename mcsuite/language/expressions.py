"""Arithmetic on columns. Expressions are checked and then interpreted; Python never runs them."""

import ast
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..numerics.jit import Array
from ..tables.table import Table
from ..tables.values import Labels, Values, absent, number_label
from ..text import tidy
from . import operations
from .operations import ARITHMETIC, COMPARISONS, FUNCTIONS, Operation
from .syntax import called, canonical, column, parse

# These make a term of their own kind, and so must stand outermost in it.
CODINGS = ("C", "factor", "poly", "scale", "center", "offset")
_IS_MISSING = "is.na"
_DEEPEST = 100
_EXACT_UP_TO = 2.0**53  # beyond it, neighbouring whole numbers are one float
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d( [\d:.]+)?")


def _is_logical(node: ast.expr) -> bool:
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_negation or isinstance(node, ast.Compare | ast.BoolOp) or called(node) == _IS_MISSING


def _members(node: ast.expr) -> list[ast.expr]:
    """What follows %in%: c(1, 2), a list in brackets, or one value."""
    if isinstance(node, ast.Call) and called(node) == "c" and node.args and not node.keywords:
        return node.args
    if isinstance(node, ast.List | ast.Tuple) and node.elts:
        return node.elts
    if isinstance(node, ast.Constant):
        return [node]
    raise InputError("%in% needs a list of values, such as c(1, 2)")


class Expression:
    """A checked expression over a table's columns, which may call the given `functions`.

    `variables` are the columns that it reads, and `smooth` those that it reads outside any
    condition. `conditions` are its outermost comparisons and logic, by their canonical text.
    """

    def __init__(self, tree: ast.expr, functions: Mapping[str, Operation] = FUNCTIONS) -> None:
        self._tree = tree
        self._functions = functions
        self.variables: list[str] = []
        self.smooth: set[str] = set()
        self._conditions: dict[ast.expr, str] = {}
        self._check(tree, False, 0)
        self.column = column(tree)
        self.text = ast.unparse(tree)

    @classmethod
    def read(cls, text: str) -> "Expression":
        return cls(parse(text))

    @property
    def conditions(self) -> dict[str, "Expression"]:
        return {text: Expression(node, self._functions) for node, text in self._conditions.items()}

    @property
    def numerals(self) -> list[str]:
        """The numbers that are written in it."""
        constants = (node for node in ast.walk(self._tree) if isinstance(node, ast.Constant))
        return [str(node.value) for node in constants if isinstance(node.value, int | float)]

    def _operands(self, node: ast.expr) -> list[ast.expr]:
        """What an allowed node is computed from. Anything else is refused."""
        match node:
            case ast.Constant(value=int() | float() | str()):
                return []
            case ast.BinOp(op=op) if type(op) in ARITHMETIC:
                return [node.left, node.right]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Not()):
                return [node.operand]
            case ast.BoolOp():
                return node.values
            case ast.Compare(ops=[ast.In() | ast.NotIn()]):
                return [node.left, *_members(node.comparators[0])]
            case ast.Compare(ops=ops) if all(type(op) in COMPARISONS for op in ops):
                return [node.left, *node.comparators]
            case ast.Call():
                return self._arguments(node, called(node) or "")
        raise InputError(f"'{ast.unparse(node)}' is not allowed in a formula")

    def _arguments(self, node: ast.Call, name: str) -> list[ast.expr]:
        if name in CODINGS and name not in self._functions:
            raise InputError(f"{name}() must stand outermost in a term on the right side")
        if name != _IS_MISSING and name not in self._functions:
            allowed = ", ".join([*self._functions, _IS_MISSING, *CODINGS])
            raise InputError(f"{name}() is not allowed in a formula; the functions are {allowed}")
        count = 1 if name == _IS_MISSING else self._functions[name].arguments
        if len(node.args) != count or node.keywords:
            raise InputError(f"{name}() takes {count} argument(s)")
        return node.args

    def _check(self, node: ast.expr, in_condition: bool, depth: int) -> None:
        if depth > _DEEPEST:
            raise InputError("an expression in the formula is nested too deeply")
        if (name := column(node)) is not None:
            self.variables.append(name)
            if not in_condition:
                self.smooth.add(name)
            return
        for operand in self._operands(node):
            self._check(operand, in_condition or _is_logical(node), depth + 1)
        if _is_logical(node) and not in_condition:
            self._conditions[node] = canonical(node)

    def evaluate(self, table: Table) -> Values:
        if self.column is not None:
            return table.values(self.column)
        with np.errstate(all="ignore"):  # rows that are not finite are counted later
            return np.broadcast_to(self._number(self._tree, table), table.rows)

    def slope(self, table: Table, variable: str) -> Array:
        """The exact derivative in a column, row by row. Conditions count as constant."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._slope(self._tree, table, variable), table.rows)

    def _operation(self, node: ast.expr) -> Operation:
        if isinstance(node, ast.BinOp | ast.UnaryOp):
            return ARITHMETIC[type(node.op)]
        return self._functions[called(node) or ""]

    def _slope(self, node: ast.expr, table: Table, variable: str) -> Any:
        if isinstance(node, ast.Name | ast.Constant) or _is_logical(node):
            return float(column(node) == variable)
        operands = self._operands(node)
        partials = self._operation(node).partials
        slopes = [self._slope(operand, table, variable) for operand in operands]
        if partials is None or not any(np.any(slope) for slope in slopes):
            return 0.0
        factors = partials(*(self._number(operand, table) for operand in operands))
        # A branch that a row does not take must not pass on its NaN.
        return sum(
            np.where((factor == 0) | (slope == 0), 0.0, factor * slope)
            for factor, slope in zip(factors, slopes, strict=True)
        )

    def _number(self, node: ast.expr, table: Table) -> Any:
        if (name := column(node)) is not None:
            return table.numbers(name)
        if isinstance(node, ast.Constant):
            if not isinstance(node.value, int | float):
                raise InputError(f"{ast.unparse(node)} is text, where a number is needed")
            return np.float64(str(+node.value))
        if self._conditions.get(node) in table.assumed:
            return table.assumed[self._conditions[node]]
        if _is_logical(node):
            return self._truth(node, table)
        arguments = (self._number(operand, table) for operand in self._operands(node))
        return self._operation(node).value(*arguments)

    def _truth(self, node: ast.expr, table: Table) -> Any:
        """1, 0 or NaN."""
        operands = self._operands(node)
        if isinstance(node, ast.Call):
            name = column(operands[0])
            return 1.0 * absent(table.values(name) if name else self._number(operands[0], table))
        if not isinstance(node, ast.Compare):
            values = [self._number(operand, table) for operand in operands]
            if not isinstance(node, ast.BoolOp):
                return operations.negation(*values)
            is_and = isinstance(node.op, ast.And)
            return (operations.conjunction if is_and else operations.disjunction)(*values)
        if isinstance(node.ops[0], ast.In | ast.NotIn):
            matches = (self._compare(ast.Eq, node.left, one, table) for one in operands[1:])
            # As in R, a missing value is in no list.
            found = np.nan_to_num(operations.disjunction(*matches))
            return found if isinstance(node.ops[0], ast.In) else 1 - found
        steps = zip(node.ops, pairwise(operands), strict=True)
        return operations.conjunction(
            *(self._compare(type(op), left, right, table) for op, (left, right) in steps)
        )

    def _compare(self, operator: type, left: ast.expr, right: ast.expr, table: Table) -> Any:
        if _is_text(left, table) or _is_text(right, table):
            return _compare_text(operator, left, right, table)
        sides = [self._number(left, table), self._number(right, table)]
        if all(np.any(np.abs(side) >= _EXACT_UP_TO) for side in sides):
            sides = _exact_ranks(left, right, table) or sides
        if any(name and table.is_single(name) for name in (column(left), column(right))):
            sides = [np.asarray(side, np.float32) for side in sides]
        return operations.compare(operator, *sides)


def _is_text(node: ast.expr, table: Table) -> bool:
    if (name := column(node)) is not None:
        return isinstance(table.values(name), Labels)
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _exact_ranks(left: ast.expr, right: ast.expr, table: Table) -> list[Array] | None:
    """Each side's place among all their values, if both are whole numbers as they were written."""
    sides = []
    for node in (left, right):
        name = column(node)
        constant = Labels(np.zeros(table.rows, np.int64), (ast.unparse(node),))
        sides.append(constant if name is None else table.groups(name))
    if not all(re.fullmatch(r"-?\d+", level) for side in sides for level in side.levels):
        return None
    values = sorted({int(level) for side in sides for level in side.levels})
    ranks = {value: float(rank) for rank, value in enumerate(values)}
    return [side.lookup([ranks[int(level)] for level in side.levels], np.nan) for side in sides]


def _as_labels(node: ast.expr, table: Table) -> Labels:
    if (name := column(node)) is not None:
        return table.groups(name)
    if not re.fullmatch(r"""-?[\d.]+|['"].*""", ast.unparse(node), re.DOTALL):
        raise InputError(f"{ast.unparse(node)} is a number, and is compared with text")
    value = ast.literal_eval(node)
    level = tidy(value) if isinstance(value, str) else number_label(value)
    return Labels(np.zeros(table.rows, np.int64), (level,))


def _compare_text(operator: type, left: ast.expr, right: ast.expr, table: Table) -> Any:
    first = _as_labels(left, table)
    second = _as_labels(right, table)
    levels = sorted({*first.levels, *second.levels})
    if operator not in (ast.Eq, ast.NotEq):
        if not all(map(_ISO_DATE.fullmatch, levels)):
            raise InputError(
                f"{ast.unparse(left)} and {ast.unparse(right)} cannot be put in order: that needs "
                "numbers, or dates written as 2020-12-31"
            )
    elif (column(left) or column(right)) and not set(first.levels) & set(second.levels):
        data, given = (first, second) if column(left) else (second, first)
        for level in given.levels[:1]:
            table.notes.append(
                f"No row has the value in a comparison: {unknown('level', level, data.levels)}"
            )
    ranks = {level: float(rank) for rank, level in enumerate(levels)}
    sides = (side.lookup([ranks[name] for name in side.levels], np.nan) for side in (first, second))
    return operations.compare(operator, *sides)
