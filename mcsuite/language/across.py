"""What is computed across the rows of a sample, or of each of its groups: summaries and lags."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.jit import Array, Integers, Mask, compiled
from .arguments import Signature, bound, without
from .syntax.tree import Call, Constant, Name, Node


class RowGroups:
    """The rows that share a sample and every one of the `keys`. Samples stand end to end.

    `order` sorts the rows by group and keeps their order within it. `codes` numbers the groups.
    """

    def __init__(self, keys: Sequence[Array], samples: int, rows: int) -> None:
        by_sample = [key.reshape(samples, rows) for key in keys]
        self.order: Integers = np.arange(samples * rows)
        if any((np.diff(key) < 0).any() or np.isnan(key).any() for key in by_sample):
            self.order = (np.lexsort(by_sample) + self.order[::rows, None]).ravel()
        is_first = np.zeros(samples * rows, np.bool_)
        is_first[::rows] = True
        self.missing: Mask = np.zeros(samples * rows, np.bool_)
        for key in keys:
            ordered = key[self.order]
            is_first[1:] |= ordered[1:] != ordered[:-1]
            self.missing |= np.isnan(key)
        self._is_first = is_first
        self.starts = np.flatnonzero(is_first)

    @cached_property
    def codes(self) -> Integers:
        codes = np.empty_like(self.order)
        codes[self.order] = np.cumsum(self._is_first) - 1
        return codes

    @cached_property
    def leaders(self) -> Integers:
        """The first row of each row's group."""
        return self.order[self.starts][self.codes]

    def sums(self, values: Any) -> Array:
        return np.asarray(np.bincount(self.codes, values, self.starts.size), float)

    def earlier(self, steps: int) -> Integers:
        """Find the row so many before each within its group, or -1."""
        places = np.arange(self.order.size) - steps
        sources = self.order[places.clip(0, places.size - 1)]
        exists = (places >= 0) & (places < places.size)
        result = np.empty_like(self.order)
        result[self.order] = np.where(
            exists & (self.codes[sources] == self.codes[self.order]), sources, -1
        )
        return result


def require(name: str, values: Any, wrong: Any, need: str) -> None:
    """Refuse an argument that is `wrong` on some row."""
    if np.any(wrong):
        example = np.broadcast_to(values, np.shape(wrong))[wrong].flat[0]
        raise InputError(f"{name} must be {need}, not {example:g}")


def _one_number(name: str, value: Array) -> float:
    require(name, value, value != value.flat[0], "one number for all rows")
    return float(value.flat[0])


def _sum(groups: RowGroups, x: Array) -> Array:
    return groups.sums(np.where(np.isnan(x), 0.0, x))


def _mean(groups: RowGroups, x: Array) -> Array:
    return _sum(groups, x) / groups.sums(~np.isnan(x))


def _variance(groups: RowGroups, x: Array) -> Array:
    squares = _sum(groups, (x - _mean(groups, x)[groups.codes]) ** 2)
    return squares / np.maximum(groups.sums(~np.isnan(x)) - 1, 0)


@compiled
def _quantiles(ordered: Array, starts: Integers, counts: Array, p: float) -> Array:
    """Take R's quantiles of type 7, in groups that are sorted with their missing values last."""
    result = np.empty(starts.size)
    for group in range(starts.size):
        place = p * max(counts[group] - 1, 0)
        below = ordered[starts[group] + math.floor(place)]
        above = ordered[starts[group] + math.ceil(place)]
        result[group] = below if below == above else below + (place % 1) * (above - below)
    return result


def _quantile(groups: RowGroups, x: Array, p: Array) -> Array:
    require("p", p, ~((p >= 0) & (p <= 1)), "between 0 and 1")
    ordered = x[np.lexsort((x, groups.codes))]
    return _quantiles(ordered, groups.starts, groups.sums(~np.isnan(x)), _one_number("p", p))


def _extreme(extreme: np.ufunc, groups: RowGroups, x: Array) -> Array:
    return np.asarray(extreme.reduceat(x[groups.order], groups.starts))


def _rank(groups: RowGroups, x: Array) -> Array:
    """Rank from one. Ties share their mean rank, and a missing value has none."""
    order = np.lexsort((x, groups.codes))
    ordered = x[order]
    is_first = np.append(True, ordered[1:] != ordered[:-1])
    is_first[groups.starts] = True
    edges = np.append(np.flatnonzero(is_first), x.size)
    ranks = np.empty(x.size)
    ranks[order] = np.repeat((edges[:-1] + edges[1:] + 1) / 2, np.diff(edges))
    return np.where(np.isnan(x), np.nan, ranks - groups.starts[groups.codes])


def _lag(groups: RowGroups, x: Array, k: Array, first: Array) -> Array:
    require("k", k, (k % 1 != 0) | (np.abs(k) > 1e15), "a whole number")
    sources = groups.earlier(int(_one_number("k", k)))
    return np.where(sources < 0, first, x[sources])


@compiled
def _recur(values: Array, rho: Array, earlier: Integers) -> None:
    for row in range(values.size):
        if earlier[row] >= 0:
            values[row] += rho[row] * values[earlier[row]]


def _autoregress(groups: RowGroups, x: Array, rho: Array) -> Array:
    """Compute y = rho·lag(y) + x, and y = x on the first row."""
    values = x.copy()
    _recur(values, np.broadcast_to(rho, x.shape).copy(), groups.earlier(1))
    return values


class Across(NamedTuple):
    """A summary gives one value for each group; the others give one for each row."""

    compute: Callable[..., Array]
    signature: Signature
    is_summary: bool = True

    def by_row(self, groups: RowGroups, x: Array, *others: Any) -> Array:
        values = self.compute(groups, x, *others)
        return np.where(groups.missing, np.nan, values[groups.codes] if self.is_summary else values)


ACROSS = {
    "mean": Across(_mean, {"x": None}),
    "sum": Across(_sum, {"x": None}),
    "var": Across(_variance, {"x": None}),
    "sd": Across(lambda groups, x: np.sqrt(_variance(groups, x)), {"x": None}),
    "quantile": Across(_quantile, {"x": None, "p": None}),
    "median": Across(lambda groups, x: _quantile(groups, x, np.array(0.5)), {"x": None}),
    "min": Across(partial(_extreme, np.fmin), {"x": None}),
    "max": Across(partial(_extreme, np.fmax), {"x": None}),
    "rank": Across(_rank, {"x": None}, is_summary=False),
    "lag": Across(_lag, {"x": None, "k": 1, "first": math.nan}, is_summary=False),
    "autoregress": Across(_autoregress, {"x": None, "rho": None}, is_summary=False),
}


def arguments_and_groups(call: Call) -> tuple[list[Node], list[Node]]:
    """Give the arguments of a function in ACROSS, and the items of its `by`."""
    call, by = without(call, "by")
    call, skips = without(call, "na.rm")
    if set(skips) - {Constant(True), Name("T")}:
        raise InputError(f"{call.function}() always leaves out the missing values")
    if call.function in ("min", "max") and len(call.arguments) > 1:
        raise InputError(f"{call.function}() is over all rows; row by row it is p{call.function}()")
    return bound(call, ACROSS[call.function].signature), by
