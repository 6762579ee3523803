"""One estimator's stored results in one cell, as columns."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...numerics.jit import Array, Integers
from ...records import Record
from ..config.cells import BOOTSTRAP, FITS, SEARCH_CHECK
from .layout import OWN_TRUTHS
from .parts import Part, Parts, read_parts

Columns = dict[str, np.ndarray]


def at_replications(columns: Columns, numbers: Integers) -> Columns:
    """Give the columns at these replications, with NaN or no text where they have none."""
    stored = columns["replication"]
    if np.array_equal(stored, numbers):
        return columns
    _, places, sources = np.intersect1d(numbers, stored, assume_unique=True, return_indices=True)
    result: Columns = {"replication": numbers}
    for name, values in columns.items():
        if name not in result:
            is_text = values.dtype == object
            result[name] = np.full(numbers.size, "" if is_text else math.nan, values.dtype)
            result[name][places] = values[sources]
    return result


def renamed(columns: Mapping[str, np.ndarray], names: Sequence[tuple[str, str]]) -> Columns:
    """Rename the tests and parameters in these pairs, and put them last, in the pairs' order."""
    split = [(column, *column.partition(":")[::2]) for column in columns]
    old_names = {old for old, _ in names}
    result = {column: columns[column] for column, _, name in split if name not in old_names}
    for old, new in names:
        result |= {f"{field}:{new}": columns[c] for c, field, name in split if name == old}
    return result


class Fits:
    """Every replication's fit by one estimator.

    A column is named `field` or `field:name`. `truths` are those that all replications share.
    """

    def __init__(
        self, columns: Columns, usable: Sequence[str], truths: Mapping[str, float] | None = None
    ) -> None:
        self._columns = columns
        self._usable = usable
        self.truths = truths or {}
        self.numbers = columns["replication"]
        self.count = columns["replication"].size
        self.status = columns.get("status", np.full(self.count, "", object))
        self.message = columns.get("message", np.full(self.count, "", object))
        self.usable = np.zeros(self.count, np.bool_)
        for status in usable:
            self.usable |= self.status == status

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for field, colon, name in (column.partition(":") for column in self._columns):
            if colon:
                names.setdefault(field, []).append(name)
        return names

    def names(self, field: str) -> list[str]:
        """List the parameters or tests that have this field."""
        return self._names.get(field, [])

    def stored(self, *field: str) -> Array:
        values = self._columns.get(":".join(field))
        return np.full(self.count, math.nan) if values is None else values

    def truth(self, name: str) -> float | Array:
        """Give each replication's own truth, or else the one that they share."""
        return self._columns.get(f"truth:{name}", self.truths.get(name, math.nan))

    def used(self, *field: str) -> Array:
        """Give a stored field, with NaN for the fits that failed."""
        return np.where(self.usable, self.stored(*field), math.nan)

    def beside(self, other: "Fits") -> "Fits":
        """Give these fits at the other's replications, which differ in an unfinished run."""
        columns = at_replications(self._columns, other.numbers)
        return self if columns is self._columns else Fits(columns, self._usable, self.truths)


def read_estimator(
    entry: Record, parts: Parts, counts: Mapping[str, int]
) -> tuple[Columns, list[Part]]:
    """Join the outputs that a cell's `entry` in the manifest names. Also give the damaged parts."""
    columns, damaged = read_parts(parts.get(entry[FITS], []), counts[FITS])

    def beside(key: str, count: int) -> Columns:
        found, lost = read_parts(parts.get(key, []), count)
        damaged.extend(lost)
        found = {name: found[name] for name in found if name not in ("status", "message")}
        return at_replications(found, columns["replication"])

    for kind in (BOOTSTRAP, SEARCH_CHECK):
        if kind in entry:
            columns |= beside(entry[kind], counts[kind])
    columns = renamed(columns, [(old, new) for new, old in entry.get("names", {}).items()])
    for name, key in entry.get(OWN_TRUTHS, {}).items():
        unknown = np.full(columns["replication"].size, math.nan)
        columns[f"truth:{name}"] = beside(key, counts[FITS]).get("truth", unknown)
    return columns, damaged
