"""A file of `mcsuite export` says more than other programs' files, and all of that is read back."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...analysis.listing import EXTRA, TEST
from ...numerics.jit import Array
from ...tables.table import Table
from ...tables.values import Labels
from .rows import Exported, Rows, labels_as_typed, read_rows

# Stata has no infinity, and reads larger numbers as missing.
STATA_INFINITY = 8e307
_SIGNATURE = {"setting", "estimator", "parameter", "status", "interval", "level", "null", "used"}
_NUMBERS = ("n", "replication", "estimate", "se", "lower", "upper", "p", "df", "truth")


def is_exported(table: Table) -> bool:
    return _SIGNATURE.issubset(table.names)


def _as_written(text: str) -> str:
    """Take away the apostrophe that keeps a spreadsheet from running the text."""
    return re.sub(r"^'(?= *[-=+@])", "", text)


def with_real_names(table: Table, path: Path | None) -> Table:
    names = list(map(_as_written, table.names))
    if path and path.suffix.lower() == ".dta":
        from pandas.io.stata import StataReader

        with StataReader(path) as reader:
            labels = reader.variable_labels()
        names = [labels.get(name) or name for name in names]
    return replace(table, names=names)


def _texts(table: Table, name: str) -> Labels:
    """Read a column in which an empty cell is empty text."""
    labels = labels_as_typed(table, name)
    levels = (*map(_as_written, labels.levels), "")
    return Labels(np.where(labels.codes < 0, len(levels) - 1, labels.codes), levels).renamed(levels)


def _factors(table: Table, settings: tuple[str, ...]) -> dict[str, dict[str, str]]:
    """Split each setting's name at the factors that have columns."""
    starts = {}
    for name in (column.removeprefix("factor_") for column in table.names):
        found = [re.search(rf"(^| ){re.escape(name)}=", setting) for setting in settings]
        if found[0] and all(found):
            starts[name] = found[0].start()
    grid = sorted(starts, key=starts.__getitem__)
    pattern = "(.*?)" + "".join(rf"(?:^| ){re.escape(name)}=(.*)" for name in grid)
    matches = [re.fullmatch(pattern, setting) for setting in settings]
    if not grid or not all(matches):
        return {}
    keys = ("setting", *grid)
    return {match[0]: dict(zip(keys, match.groups(), strict=True)) for match in matches if match}


def read_exported(table: Table) -> Rows:
    def numbers(name: str) -> Array:
        values = table.numbers(name) if name in table.names else np.full(table.rows, np.nan)
        return np.where(np.abs(values) >= STATA_INFINITY, values * np.inf, values)

    texts = {name: _texts(table, name) for name in ("setting", "estimator", "parameter", "status")}
    with np.errstate(invalid="ignore"):
        given = {name: numbers(name) for name in _NUMBERS}
        of_fits = {name: numbers(name) for name in ("loglik", "warned")}
        for prefix, field in ((TEST, "p:"), (EXTRA, "extra:")):
            named = (name for name in table.names if name.startswith(prefix))
            of_fits |= {field + name.removeprefix(prefix): numbers(name) for name in named}
        nulls, own_p, resampled = map(numbers, ("null", "p_value", "bootstrap_sd"))
    # Where a critical value gives the interval, it is derived again, and so holds at any level.
    kinds = _texts(table, "interval")
    is_derived = kinds.lookup([kind in ("normal", "t") for kind in kinds.levels], False)
    for end in ("lower", "upper"):
        given[end] = np.where(is_derived, np.nan, given[end])
    given["p"] = np.where(is_derived & (np.isnan(own_p) | (nulls != 0)), np.nan, given["p"])
    given["lower"], given["upper"] = (
        np.where(given["lower"] > given["upper"], empty, given[end])
        for end, empty in (("lower", np.inf), ("upper", -np.inf))
    )
    given["se"] = np.where(given["se"] > 0, given["se"], np.nan)
    typed = replace(table, given=given | texts, notes=[])
    rows = read_rows(typed, {}, texts)
    statuses = texts["status"]
    used = np.unique(statuses.codes[table.numbers("used") == 1])
    exported = Exported(
        nulls=nulls,
        levels=table.numbers("level"),
        usable=[statuses.levels[code] for code in used],
        messages=_texts(table, "message"),
        of_fits=of_fits,
    )
    rows.numbers["bootstrap_sd"] = resampled
    rows.table.notes.clear()
    return replace(rows, exported=exported, factors=_factors(table, rows.labels["setting"].levels))
