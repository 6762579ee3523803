"""Arithmetic on columns. Expressions are checked and then interpreted; Python never runs them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.jit import Array
from ..tables.table import Table
from ..tables.values import Labels, Values, absent
from ..text import tidy
from . import summaries
from .across import ACROSS, arguments_and_groups
from .arguments import bound, items_of
from .comparisons import Side, compare, days_since_1970, is_among, labels_of, without_times
from .factors import choose_labels, cut_values, read_cut
from .functions import (
    ARITHMETIC,
    FUNCTIONS,
    SIGNS,
    RowFunction,
    conjunction,
    constant_named,
    disjunction,
    negation,
)
from .lists import summed_out
from .syntax.parser import DEEPEST, TOO_DEEP, parse
from .syntax.tree import (
    COMPARISONS,
    MEMBERSHIPS,
    Bracketed,
    Call,
    Constant,
    Name,
    Node,
    Operation,
    called,
    canonical,
    column,
    literal,
    printed,
    walk,
)

# These make a term of their own kind, and so must stand outermost in it.
CODINGS = ("C", "factor", "poly", "scale", "center", "offset")
FUNCTION_NAMES = (*FUNCTIONS, *ACROSS, "is.na", "cut", "Date", "character")
_OF_TEXT = ("cut", "ifelse", "I", "numeric", "Date", "character")
_CONVERSIONS = ("numeric", "integer", "Date", "character")
_LOGIC = ("not", "and", "or", *COMPARISONS, *MEMBERSHIPS)


def _is_logical(node: Node) -> bool:
    return node.operators[0] in _LOGIC if isinstance(node, Operation) else called(node) == "is.na"


def _has_list(tree: Node) -> bool:
    return any(isinstance(node, Bracketed) or called(node) == "c" for node in walk(tree))


def _members(node: Node) -> list[Node]:
    """List what follows %in%: a list, or one value."""
    if members := items_of(node) or (literal(node) is not None and [node]):
        return members
    raise InputError("%in% needs a list of values, such as c(1, 2)")


def _call_operands(call: Call) -> Sequence[Node]:
    name = call.function
    if name in CODINGS:
        raise InputError(f"{name}() must stand outermost in a term on the right side")
    if name not in FUNCTION_NAMES:
        spelt = [f"as.{known}" if known in _CONVERSIONS else known for known in FUNCTION_NAMES]
        allowed = ", ".join([*spelt, "C(x, base=...)", *CODINGS[1:]])
        raise InputError(f"{name}() is not allowed in a formula; the functions are {allowed}")
    if name in ACROSS:
        arguments, by = arguments_and_groups(call)
        return [*arguments, *by]
    if name == "cut":
        cut = read_cut(call)
        return [cut.x, *cut.breaks]
    signature = FUNCTIONS[name].signature if name in FUNCTIONS else {"x": None}
    if signature is None and (len(call.arguments) < 2 or call.keywords):
        raise InputError(f"{name}() takes two or more arguments, without names")
    return call.arguments if signature is None else bound(call, signature)


def _operands(node: Node) -> Sequence[Node]:
    """List what an allowed node is computed from. Anything else is refused."""
    match node:
        case Constant() | Name():
            return ()
        case Operation(("in" | "not in",), (left, right)):
            return [left, *_members(right)]
        case Operation(operators) if not {":", *MEMBERSHIPS} & set(operators):
            return node.arguments
        case Call(function=name) if name not in ("c", "seq"):
            return _call_operands(node)
    raise InputError(
        f"'{printed(node)}' is not allowed here; a list belongs after %in%, or in cut() or sum()"
    )


def _functions(node: Node) -> list[RowFunction]:
    """List the functions that turn the operands into the value, one after another."""
    if isinstance(node, Operation) and not _is_logical(node):
        return [(SIGNS if node.is_prefix else ARITHMETIC)[sign] for sign in node.operators]
    if isinstance(node, Call) and (function := FUNCTIONS.get(node.function)):
        return [function] * (1 if function.signature else len(node.arguments) - 1)
    return []


def _is_smooth(node: Node) -> bool:
    functions = _functions(node)
    return bool(functions) and all(function.partials for function in functions)


class Expression:
    """A checked expression over a table's columns.

    Attributes:
        variables: The names that it reads.
        direct: Those that it reads on each row, and not only in a summary, a rank or a lag.
        smooth: Those in which it has a derivative.
        is_row_by_row: Whether a row's value depends on that row alone.
    """

    def __init__(self, tree: Node) -> None:
        self.tree = summed_out(tree) if _has_list(tree) else tree
        self.variables: list[str] = []
        self.direct: list[str] = []
        self.smooth: set[str] = set()
        self.is_row_by_row = True
        self._conditions: dict[Node, str] = {}
        self._check(self.tree, 0, smooth=True, direct=True)
        self.column = column(tree)
        self.text = printed(tree)

    @classmethod
    def read(cls, text: str) -> "Expression":
        return cls(parse(text))

    @property
    def conditions(self) -> dict[str, "Expression"]:
        """Give the outermost comparisons and logic, by their canonical text."""
        return {text: Expression(node) for node, text in self._conditions.items()}

    @property
    def is_condition(self) -> bool:
        return _is_logical(self.tree)

    @property
    def numerals(self) -> list[str]:
        """List the numbers that are written in it."""
        constants = (node.value for node in walk(self.tree) if isinstance(node, Constant))
        return [str(value) for value in constants if not isinstance(value, str)]

    def _check(self, node: Node, depth: int, *, smooth: bool, direct: bool) -> None:
        if depth > DEEPEST:
            raise InputError(TOO_DEEP)
        if isinstance(node, Name):
            self.variables.append(node.name)
            if direct:
                self.direct.append(node.name)
            if smooth:
                self.smooth.add(node.name)
            return
        operands = _operands(node)
        is_across = called(node) in ACROSS
        self.is_row_by_row &= not is_across
        stays_smooth = smooth and _is_smooth(node)
        for operand in operands:
            self._check(operand, depth + 1, smooth=stays_smooth, direct=direct and not is_across)
        if _is_logical(node) and smooth:
            self._conditions[node] = canonical(node)

    def evaluate(self, table: Table) -> Values:
        if self.column is not None:
            return table.values(self.column)
        with np.errstate(all="ignore"):  # rows that are not finite are counted later
            values = self._value(self.tree, table)
        if isinstance(values, Labels):
            return values._replace(codes=np.broadcast_to(values.codes, table.rows))
        return np.broadcast_to(values, table.rows)

    def numbers(self, table: Table) -> Array:
        """Evaluate it, and refuse text."""
        if self.column is not None:
            return table.numbers(self.column)
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._number(self.tree, table), table.rows)

    def slope(self, table: Table, variable: str) -> Array:
        """Give the exact derivative in a column, row by row. Steps and summaries stay fixed."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._slope(self.tree, table, variable), table.rows)

    def _slope(self, node: Node, table: Table, variable: str) -> Any:
        if not _is_smooth(node):
            return float(column(node) == variable)
        operands = _operands(node)
        if called(node) == "numeric":  # its argument may be dates
            return self._slope(operands[0], table, variable)
        slopes = [self._slope(operand, table, variable) for operand in operands]
        if not any(np.any(slope) for slope in slopes):
            return 0.0
        values = [self._number(operand, table) for operand in operands]
        functions = _functions(node)
        for function in functions:
            count = len(values) if len(functions) == 1 else 2
            assert function.partials
            pairs = zip(function.partials(*values[:count]), slopes, strict=False)
            # A branch that a row does not take must not pass on its NaN.
            slopes[:count] = [sum(np.where((f == 0) | (s == 0), 0.0, f * s) for f, s in pairs)]
            values[:count] = [function.value(*values[:count])]
        return slopes[0]

    def _number(self, node: Node, table: Table) -> Any:
        if isinstance(node, Name) and not is_constant(node.name, table):
            return table.numbers(node.name)
        if isinstance(values := self._value(node, table), Labels):
            raise InputError(f"{printed(node)} is text, where a number is needed")
        return values

    def _value(self, node: Node, table: Table) -> Any:
        """Give numbers or labels, on every row or once for all."""
        match node:
            case Constant(str(text)):
                return labels_of([tidy(text)])
            case Constant(value):
                return np.float64(value)
            case Name(name=name) if is_constant(name, table):
                return np.float64(constant_named(name))
            case Name(name=name):
                return table.values(name)
            case Call(function=name) if name in ACROSS:
                return summaries.across_rows(node, table, self._number)
        if _is_logical(node):
            if table.assumed and self._conditions.get(node) in table.assumed:
                return table.assumed[self._conditions[node]]
            return self._truth(node, table)
        operands = _operands(node)
        if isinstance(node, Call) and node.function in _OF_TEXT:
            return self._of_text(node, operands, table)
        functions = _functions(node)
        if len(functions) == 1:
            return functions[0].value(*(self._number(operand, table) for operand in operands))
        value = self._number(operands[0], table)
        for function, operand in zip(functions, operands[1:], strict=True):
            value = function.value(value, self._number(operand, table))
        return value

    def _of_text(self, call: Call, operands: Sequence[Node], table: Table) -> Any:
        """Call a function that may take or give text."""
        first, *others = operands
        if call.function == "cut":
            breaks = [self._number(operand, table) for operand in others]
            x = self._number(first, table)
            if isinstance(first, Name) and np.ndim(x) and table.is_single(first.name):
                for end in breaks:  # as in a comparison, what rounds to a break is equal to it
                    x = np.where(x.astype(np.float32) == np.float32(end), end, x)
            return cut_values(read_cut(call), x, breaks)
        if call.function == "ifelse":
            branches = [self._value(operand, table) for operand in others]
            has_text = any(isinstance(branch, Labels) for branch in branches)
            choose = choose_labels if has_text else FUNCTIONS["ifelse"].value
            return choose(self._number(first, table), *branches)
        if call.function == "I":
            return self._value(first, table)
        side = self._side(first, table)
        if call.function == "Date":
            return without_times(side, table)
        if call.function == "character":
            return side.spelt(table) or Labels.of_numbers(np.atleast_1d(side.values))
        if (days := days_since_1970(side, table)) is not None:
            return days
        if called(first) == "character":
            with suppress(ValueError):
                return side.values.lookup(list(map(float, side.values.levels)), np.nan)
        return self._number(first, table)

    def _side(self, node: Node, table: Table) -> Side:
        if called(node) == "Date" and isinstance(literal(inside := _operands(node)[0]), str):
            node = inside
        if (value := literal(node)) is not None:
            return Side.of_constants(printed(node), [value])
        name = column(node)
        is_column = name is not None and not is_constant(name, table)
        return Side(printed(node), self._value(node, table), name if is_column else None)

    def _truth(self, node: Node, table: Table) -> Any:
        """Give 1, 0 or NaN."""
        operands = _operands(node)
        if not isinstance(node, Operation):
            return 1.0 * absent(self._value(operands[0], table))
        operator = node.operators[0]
        if operator in MEMBERSHIPS:
            found = self._is_among(operands[0], operands[1:], table)
            return 1.0 * (found if operator == "in" else ~found)
        if operator in COMPARISONS:
            sides = pairwise(self._side(operand, table) for operand in operands)
            steps = zip(node.operators, sides, strict=True)
            return reduce(conjunction, (compare(sign, *pair, table) for sign, pair in steps))
        values = (self._number(operand, table) for operand in operands)
        if operator == "not":
            return negation(*values)
        return reduce(conjunction if operator == "and" else disjunction, values)

    def _is_among(self, node: Node, members: Sequence[Node], table: Table) -> Any:
        """As in R, the answer is never missing."""
        side = self._side(node, table)
        constants = []
        found: Any = np.False_
        for member in members:
            value = literal(member)
            if value is None:
                other = self._side(member, table)
                if other.constants or isinstance(other.values, Labels) or np.ndim(other.values):
                    found = found | (compare("==", side, other, table) == 1)
                    if other.column:
                        table.notes.append(f"%in% compares with {other.text} on the same row only.")
                    continue
                value = float(other.values)
            if isinstance(value, float) and math.isnan(value):
                found = found | absent(side.values)
            else:
                constants.append(value)
        return found | is_among(side, constants, table)


def is_constant(name: str, table: Table) -> bool:
    """Whether a name such as pi or NA stands for a number, since no column has it."""
    return constant_named(name) is not None and table.spelling_of(name) is None
