"""Columns that another program has typed, in the forms that a Table reads."""

import datetime
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from . import spelling
from .values import Labels, number_label

_EXACT_INTEGERS = 2**53


def cell_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return number_label(cell) if isinstance(cell, float | np.floating) else str(cell)


def _is_number(cell: object) -> bool:
    return isinstance(cell, numbers.Real | np.bool_ | Decimal)


def of_objects(cells: Sequence[Any], decimal: str | None) -> Any:
    """Numbers if every cell is a number or None, and otherwise text."""
    import pyarrow as pa

    present = [cell for cell in cells if cell is not None]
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
        return Labels(column.cat.codes.to_numpy().astype(np.int64), levels, declared=True)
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
