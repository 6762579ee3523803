"""Summaries, ranks and lags of a user's table, and what they are in other tables.

A margin holds them at their observed values. New data get the fitted data's summaries, wherever
those have the group, so that a row's prediction does not depend on the rows beside it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.jit import Array
from ..tables.table import Table
from ..tables.values import Labels
from .across import ACROSS, RowGroups, arguments_and_groups
from .syntax.tree import Call, Name, Node

Evaluate = Callable[[Node, Table], Any]


def _groups(by: Sequence[Node], table: Table, evaluate: Evaluate) -> list[Labels]:
    return [
        table.identifiers(node.name)
        if isinstance(node, Name)
        else Labels.of_numbers(np.broadcast_to(evaluate(node, table), table.rows))
        for node in by
    ]


def _within(call: Call, table: Table, evaluate: Evaluate) -> Array:
    arguments, by = arguments_and_groups(call)
    x, *others = (np.asarray(evaluate(node, table)) for node in arguments)
    if not table.rows:
        return np.empty(0)
    keys = [np.where(key.codes < 0, np.nan, key.codes) for key in _groups(by, table, evaluate)]
    groups = RowGroups(keys, 1, table.rows)
    try:
        return ACROSS[call.function].by_row(groups, np.broadcast_to(x, table.rows).copy(), *others)
    except InputError as error:
        raise InputError(f"in {call.function}(), {error}") from None


def _group_names(by: Sequence[Node], table: Table, evaluate: Evaluate) -> list[tuple[Any, ...]]:
    columns = (key.lookup(key.levels, None).tolist() for key in _groups(by, table, evaluate))
    return list(zip(*columns, strict=True))


def across_rows(call: Call, table: Table, evaluate: Evaluate) -> Any:
    table = table.unchanged
    fitted = table.fitted
    (x, *_), by = arguments_and_groups(call)
    if fitted and call.function == "rank" and not by:
        known = np.sort(np.broadcast_to(evaluate(x, fitted), fitted.rows))
        values = evaluate(x, table)
        places = np.searchsorted(known, values, "left") + np.searchsorted(known, values, "right")
        return np.where(np.isnan(values), np.nan, (places + 1) / 2)
    if not (fitted and ACROSS[call.function].is_summary):
        return _within(call, table, evaluate)
    of_fit = _within(call, fitted, evaluate)
    if not by:
        return of_fit[0]
    by_group = dict(zip(_group_names(by, fitted, evaluate), of_fit.tolist(), strict=True))
    pairs = zip(_group_names(by, table, evaluate), _within(call, table, evaluate), strict=True)
    return np.array([by_group.get(group, value) for group, value in pairs])
