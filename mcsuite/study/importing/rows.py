"""Read and check a table with one estimate to a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, unknown
from ...numerics.jit import Array, Integers, Mask
from ...tables.reading import Codes
from ...tables.spelling import MISSING, is_number
from ...tables.table import Table
from ...tables.values import Labels

NUMBERS = ("estimate", "se", "lower", "upper", "p", "df", "truth")
ROLES = ("setting", "n", "replication", "estimator", "parameter", "status", *NUMBERS)
# What a table without the column holds on every row.
_DEFAULTS = {"setting": "all", "estimator": "estimator", "parameter": "estimate"}
Columns = Mapping[str, str | float | Sequence[str]]


class Exported(NamedTuple):
    """What a file of `mcsuite export` has beside the usual columns. Each array has every row.

    Attributes:
        usable: The statuses that count as estimates.
        of_fits: Numbers that belong to a fit and not to a parameter, by their stored names.
    """

    nulls: Array
    levels: Array
    usable: list[str]
    messages: Labels
    of_fits: dict[str, Array]


@dataclass
class Rows:
    """`factors` gives, by setting, the values of the columns that make it up, if several do."""

    table: Table
    labels: dict[str, Labels]
    n: Integers
    numbers: dict[str, Array]
    factors: dict[str, dict[str, str]]
    exported: Exported | None = None

    def refuse(self, wrong: Mask, cause: str) -> None:
        _refuse(self.table, wrong, cause)


def _refuse(table: Table, wrong: Mask, cause: str) -> None:
    if wrong.any():
        raise InputError(f"{table.place(int(wrong.argmax()))}: {cause}")


def column_names(columns: Columns) -> dict[str, list[str]]:
    """List the columns of each role that the user has mapped."""
    named = {}
    for role, given in columns.items():
        if role not in ROLES:
            raise InputError(unknown("role", role, ROLES))
        names = list(given) if isinstance(given, list | tuple) else [str(given)]
        if len(names) > 1 and role != "setting":
            raise InputError(f"only the setting can be made of several columns, not {role}")
        if names:
            named[role] = names
    return named


def _in_order_of_rows(labels: Labels) -> Labels:
    codes, firsts = np.unique(labels.codes, return_index=True)
    order = [labels.levels[code] for code in codes[np.argsort(firsts)] if code >= 0]
    present = set(order)
    return labels.renamed([level if level in present else None for level in labels.levels], order)


def _with_names(table: Table, name: str, words: Sequence[str]) -> Table:
    """Take these words in a column for names, although they usually mean a missing value."""
    reading = table.reading
    column = table.spelling_of(name) or name
    kept = [(column, word) for word in words if word and word not in reading.missing.texts(column)]
    codes = Codes((*reading.not_missing.entries, *kept))
    return replace(table, reading=replace(reading, not_missing=codes), _typed={})


def labels_as_typed(table: Table, name: str) -> Labels:
    """Read a column as text, in which only an empty cell is missing."""
    texts = _with_names(table, name, MISSING).labels(name)
    levels = {text: code for code, text in enumerate(dict.fromkeys(filter(None, texts)))}
    return Labels(np.array([levels.get(text or "", -1) for text in texts]), tuple(levels))


def _status_labels(table: Table, name: str) -> Labels:
    """Other readers turn true and false into numbers, which would leave success in doubt."""
    labels = _names(table, name)
    if not {*labels.levels} <= {"0", "1"}:
        return labels
    if not table.holds_flags(name):
        raise InputError(
            "the status column holds 0 and 1, and programs differ in which is success; write "
            "'converged' or 'true' for success"
        )
    return labels.renamed(["true" if level == "1" else "false" for level in labels.levels])


def _labels(table: Table, name: str) -> Labels:
    labels = table.groups(name)
    _refuse(table, labels.codes < 0, f"the column '{name}' has no value")
    return labels


def _names(table: Table, name: str, words: Sequence[str] = ("null",)) -> Labels:
    labels = _in_order_of_rows(_labels(_with_names(table, name, words), name))
    printable = [level.isprintable() for level in labels.levels]
    _refuse(table, ~labels.lookup(printable, True), f"'{name}' must be printable, on one line")
    return labels


def _settings(table: Table, names: list[str]) -> tuple[Labels, dict[str, dict[str, str]]]:
    parts = [_names(table, name, MISSING) for name in names]
    if names == [table.spelling_of("setting")] or (
        len(parts) == 1 and not all(map(is_number, parts[0].levels))
    ):
        return parts[0], {}
    distinct, codes = np.unique([part.codes for part in parts], axis=1, return_inverse=True)
    factors = {}
    for combination in distinct.T:
        setting_values = {
            n: part.levels[code] for n, part, code in zip(names, parts, combination, strict=True)
        }
        factors[" ".join(f"{name}={value}" for name, value in setting_values.items())] = {
            "setting": "",
            **setting_values,
        }
    return Labels(codes.ravel(), tuple(factors)), factors


def _numbers(table: Table, name: str, role: str) -> Array:
    if role in ("n", "truth", "df") and not table.spelling_of(name) and is_number(name):
        return np.full(table.rows, float(name))
    return table.numbers(name)


def _check(rows: Rows) -> None:
    numbers = rows.numbers
    if ("lower" in numbers) != ("upper" in numbers):
        raise InputError(f"{rows.table.source}: an interval needs both lower and upper")
    if "lower" in numbers:
        is_empty = (numbers["lower"] == np.inf) & (numbers["upper"] == -np.inf)
        rows.refuse(
            (numbers["lower"] > numbers["upper"]) & ~is_empty,
            "the lower end is above the upper; an empty set runs from Inf to -Inf",
        )
    if "p" in numbers:
        rows.refuse((numbers["p"] < 0) | (numbers["p"] > 1), "a p-value lies between 0 and 1")
    if "se" in numbers:
        rows.refuse(numbers["se"] < 0, "a standard error cannot be negative")
    if "df" in numbers:
        rows.refuse(numbers["df"] <= 0, "degrees of freedom must be positive")


def read_rows(
    table: Table, mapped: Mapping[str, list[str]], known: Mapping[str, Labels] | None = None
) -> Rows:
    """`known` are the labels of those roles that have been read already."""
    known = known or {}
    if not table.rows:
        raise InputError(f"{table.source} has no rows of data")
    taken = {table.spelling_of(name) for names in mapped.values() for name in names}
    found = {
        role: [name] for role in ROLES if (name := table.spelling_of(role)) and name not in taken
    }
    names = found | dict(mapped)
    for role in ("n", "replication", "estimate"):
        if role not in names:
            number = ", or give one size for all" if role == "n" else ""
            raise InputError(
                f"{table.source} has no column '{role}'. Name yours with --{role}{number}; its "
                f"columns are {', '.join(table.names[:20])}"
            )
    table = table.for_fit([names[role][0] for role in ("n", *NUMBERS) if role in names])
    everyone = np.zeros(table.rows, np.int64)
    factors = dict[str, dict[str, str]]()
    labels = {role: Labels(everyone, (name,)) for role, name in _DEFAULTS.items()}
    labels |= {role: _in_order_of_rows(given) for role, given in known.items()}
    unread = names.keys() - known.keys()
    if "setting" in unread:
        labels["setting"], factors = _settings(table, names["setting"])
    for role in unread & {"estimator", "parameter"}:
        labels[role] = _names(table, names[role][0])
    if "status" in unread:
        labels["status"] = _status_labels(table, names["status"][0])
    labels["replication"] = _labels(table, names["replication"][0])
    n = _numbers(table, names["n"][0], "n")
    _refuse(table, ~((n >= 1) & (n < 1e15)) | (n != np.floor(n)), "n must be a whole number from 1")
    numbers = {role: _numbers(table, names[role][0], role) for role in NUMBERS if role in names}
    _check(rows := Rows(table, labels, n.astype(np.int64), numbers, factors))
    return rows
