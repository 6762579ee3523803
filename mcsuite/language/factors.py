"""The functions that make a factor: `cut`, and `ifelse` with text."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..tables.values import Labels, number_label
from .arguments import bound, items_of
from .syntax.tree import Call, Constant, Name, Node, Operation, literal

_CUT = {"x": None, "breaks": None, "labels": math.nan, "include.lowest": 0, "right": 1}
_MOST_INTERVALS = 1000


class Cut(NamedTuple):
    """`labels` are the intervals' names. False numbers them, and None names them by their ends."""

    x: Node
    breaks: list[Node]
    labels: list[str] | bool | None
    include_lowest: bool
    right: bool

    def as_call(self) -> Call:
        labels: Node = Constant(math.nan if self.labels is None else False)
        if isinstance(self.labels, list):
            labels = Call("c", tuple(map(Constant, self.labels)))
        flags = Constant(self.include_lowest), Constant(self.right)
        return Call("cut", (self.x, Call("c", tuple(self.breaks)), labels, *flags))


def flag_of(node: Node) -> bool | None:
    if isinstance(node, Name):
        return {"T": True, "F": False}.get(node.spelt)
    return bool(value) if (value := literal(node)) in (0, 1) else None


def _equal_breaks(x: Node, count: int) -> list[Node]:
    """Divide the range equally. As in R, both ends are moved out by a thousandth of it."""
    low = Call("min", (x,))
    width = Operation(("-",), (Call("max", (x,)), low))

    def after(steps: int, parts: int) -> Node:
        return Operation(
            ("+",), (low, Operation(("/", "*"), (width, *map(Constant, (parts, steps)))))
        )

    return [after(-1, 1000), *(after(k, count) for k in range(1, count)), after(1001, 1000)]


def _labels(node: Node, count: int) -> list[str] | bool | None:
    if (items := items_of(node)) is None:
        if flag_of(node) is False:
            return False
        if isinstance(value := literal(node), float) and math.isnan(value):
            return None
    values = [literal(item) for item in items or [node]]
    if len(values) != count or None in values:
        raise InputError(f"cut() needs a label for each of its {count} intervals, or labels=FALSE")
    return [value if isinstance(value, str) else number_label(value) for value in values]


def read_cut(call: Call) -> Cut:
    x, given, labels, *flags = bound(call, _CUT)
    include_lowest, right = map(flag_of, flags)
    if include_lowest is None or right is None:
        raise InputError("in cut(), include.lowest and right are TRUE or FALSE")
    breaks = items_of(given) or []
    if isinstance(count := literal(given), int | float) and 2 <= count <= _MOST_INTERVALS:
        breaks = _equal_breaks(x, int(count))
    if not 2 <= len(breaks) <= _MOST_INTERVALS + 1:
        raise InputError(
            f"cut() needs breaks such as c(0, 18, 65), or a number of intervals; at most "
            f"{_MOST_INTERVALS:,}"
        )
    return Cut(x, breaks, _labels(labels, len(breaks) - 1), include_lowest, right)


def _interval_names(cut: Cut, breaks: Sequence[float]) -> list[str]:
    for digits in range(3, 18):
        ends = [f"{end:z.{digits}g}".replace("inf", "Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if cut.right else f"[{a},{b})" for a, b in pairwise(ends)]
    if cut.include_lowest:
        end = 0 if cut.right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return names


def cut_values(cut: Cut, x: Any, breaks: Sequence[Any]) -> Any:
    """Say in which interval each value lies. The breaks may differ between groups of rows."""
    if all(np.all(end == np.ravel(end)[:1]) for end in breaks):
        breaks = [np.ravel(end)[:1] for end in breaks]
    ends = np.sort(np.array(np.broadcast_arrays(*breaks)).reshape(len(breaks), -1), axis=0)
    if (ends[1:] == ends[:-1]).any():
        raise InputError("the breaks of cut() are not all different")
    passed = sum((x > end if cut.right else x >= end) for end in ends)
    if cut.include_lowest:
        passed = passed + (x == ends[0]) if cut.right else passed - (x == ends[-1])
    codes = np.where((passed < len(ends)) & ~np.isnan(ends[-1]), passed - 1, -1)
    if cut.labels is False:
        return np.where(codes < 0, np.nan, codes + 1.0)
    if cut.labels is None and ends.shape[1] != 1:
        raise InputError("where its breaks are missing or differ between rows, cut() needs labels")
    names = (
        cut.labels if isinstance(cut.labels, list) else _interval_names(cut, ends[:, 0].tolist())
    )
    return Labels(codes, tuple(names), declared=True).renamed(names)


def choose_labels(test: Any, yes: Any, no: Any) -> Labels:
    """Carry out `ifelse` where a branch is text. A number beside text is text."""
    yes, no = (
        side if isinstance(side, Labels) else Labels.of_numbers(np.atleast_1d(side))
        for side in (yes, no)
    )
    levels = sorted({*yes.levels, *no.levels})
    yes, no = (side.renamed(side.levels, levels).codes for side in (yes, no))
    return Labels(np.where(np.isnan(test), -1, np.where(test, yes, no)), tuple(levels), True)
