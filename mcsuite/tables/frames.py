"""Columns that another program has typed, in the forms that a Table reads."""

import datetime
import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..errors import InputError
from . import spelling
from .values import Labels, number_label

_EXACT_INTEGERS = 2**53


class UnknownType(Exception):
    """A column cannot be read. The message names its type, as in "the class 'units'"."""


def cell_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    if isinstance(cell, datetime.timedelta):
        return clock_text(cell.total_seconds())
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return number_label(cell) if isinstance(cell, float | np.floating) else str(cell)


def clock_text(seconds: float) -> str:
    """Write a duration as 27:30:00. Its hours do not wrap."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    text = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:09.6f}".rstrip("0").removesuffix(".")
    return f"-{text}" if seconds < 0 else text


def moments_after(epoch: str, seconds: np.ndarray, name: str) -> np.ndarray:
    """Turn seconds into dates. One that is infinite is missing."""
    start = np.datetime64(epoch, "us")
    first, last = (
        (np.datetime64(day) - start) / np.timedelta64(1, "s") for day in ("0001", "10000")
    )
    known = np.isfinite(seconds)
    if (wrong := known & ((seconds < first) | (seconds >= last))).any():
        raise InputError(
            f"row {wrong.argmax() + 1} of column '{name}' has a date outside the years 1 to 9999"
        )
    moments = start + np.rint(np.where(known, seconds, 0) * 1e6).astype("timedelta64[us]")
    return np.where(known, moments, np.datetime64("NaT", "us"))


def of_durations(seconds: Any) -> Any:
    import pyarrow as pa

    return pa.array(
        [clock_text(value) if math.isfinite(value) else None for value in seconds], pa.string()
    )


def _is_number(cell: object) -> bool:
    return isinstance(cell, numbers.Real | np.bool_ | Decimal)


def of_objects(cells: Sequence[Any], decimal: str | None) -> Any:
    """Numbers if every cell is a number or None, and otherwise text."""
    import pyarrow as pa

    present = [cell for cell in cells if cell is not None]
    for kind in set(map(type, present)):
        if issubclass(kind, list | tuple | dict | set | np.ndarray | complex):
            raise UnknownType(f"the type '{kind.__name__}'")
    if all(_is_number(cell) and not _EXACT_INTEGERS < abs(cell) < 1e40 for cell in present):
        return np.array([np.nan if cell is None else cell for cell in cells], float)
    shown = spelling.evident_marks(cell.strip() for cell in present if isinstance(cell, str))
    mark = decimal or ("," if shown == {","} else ".")

    def text(cell: object) -> str:
        spelt = cell_text(cell)
        if not _is_number(cell):
            return spelt
        # A true number must not pass for one with a thousands separator.
        padding = "0" if len(spelt.partition(".")[2]) == 3 and "e" not in spelt else ""
        return spelt.replace(".", mark) + padding

    return pa.array([None if cell is None else text(cell) for cell in cells], pa.string())


def of_series(column: Any, decimal: str | None) -> Any:
    """Numbers in their own precision, Labels for a Categorical, or text."""
    import pandas as pd
    import pyarrow as pa

    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        levels = tuple(map(cell_text, column.cat.categories))
        return Labels(
            column.cat.codes.to_numpy().astype(np.int64), levels, True, bool(kind.ordered)
        )
    if isinstance(kind, pd.StringDtype):
        return pa.chunked_array([pa.array(column)]).combine_chunks().cast(pa.string())
    if kind.kind == "f":
        single = getattr(kind, "itemsize", 8) == 4
        return column.to_numpy(np.float32 if single else float, na_value=np.nan)
    if kind.kind in "iu" and not column.hasnans:
        return column.to_numpy(np.uint64 if kind.kind == "u" else np.int64)
    if kind.kind in "biu":
        values = column.to_numpy(float, na_value=np.nan)
        if not (np.abs(values) >= _EXACT_INTEGERS).any():
            return values
    gaps = column.isna().tolist()
    cells = [None if gap else cell for cell, gap in zip(column.tolist(), gaps, strict=True)]
    return of_objects(cells, decimal)
