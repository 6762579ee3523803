"""JSON and CSV, for programs and spreadsheets."""

import csv
import json
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from ...measures.registry import is_later_measure
from ...records import Record

# Columns that only some tables have. A factor of such a name is renamed in all of them alike.
_COLUMNS = {
    "bias", "coverage", "count", "df", "estimate", "kind", "loglik", "lower", "mean", "median",
    "name", "null", "r", "rate", "rejection", "rmse", "sd", "se", "status", "test", "tolerance",
    "truth", "upper", "wild",
}  # fmt: skip


def plain(value: Any) -> Any:
    """Make a copy, with None for every number that does not exist."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def factor_columns(factors: Record, taken: Container[str]) -> Record:
    """Name the factors' columns.

    A factor's column has its name, or factor_NAME where a table has a column of that name.
    """
    return {
        f"factor_{name}" if name in taken or name in _COLUMNS else name: value
        for name, value in factors.items()
    }


def flat(record: Record) -> Record:
    """Flatten a record: {"rate": {"probit": δ}} becomes {"rate_probit": δ}.

    A factor keeps its column against a measure that a later release has added.
    """
    result: Record = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            result[key] = value
        elif key != "factors":
            result |= {f"{key}_{k}": v for k, v in value.items()}
    factors = record.get("factors", {})
    if taken := {name for name in factors if name in result and is_later_measure(name)}:
        result = {f"measure_{k}" if k in taken else k: value for k, value in result.items()}
    return result | factor_columns(factors, result)


def inert(value: Any) -> Any:
    """Add the leading apostrophe that keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return plain(value)


def rows_to_csv(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    lines: list[str] = []
    # The writer quotes a carriage return only if its own line end has one.
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerow(map(inert, header))
    writer.writerows(map(inert, row) for row in rows)
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def to_csv(records: Iterable[Record]) -> str:
    rows = [flat(record) for record in records]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return rows_to_csv(header, (map(row.get, header) for row in rows)) if rows else ""
