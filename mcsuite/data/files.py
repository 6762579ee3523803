"""Open a data file, whatever its kind."""

import gzip
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from . import layout, spelling
from .delimited import read_delimited
from .table import Table

LARGEST_FILE = 2_000_000_000
LARGEST_WORKBOOK = 100_000_000
# Memory for reading, as a multiple of the data's size.
_READING_COPIES = 6


def check_memory(needed: float, what: str) -> None:
    if needed < 2e8:
        return
    import psutil

    if needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory; {free / 1e9:.1f} GB is free"
        )


def _check_size(path: Path, size: int, limit: int = LARGEST_FILE) -> None:
    if size > limit:
        raise InputError(
            f"{path} holds more than {limit / 1e6:,.0f} MB, the limit for this kind of file. "
            "Save the columns that you need as Parquet."
        )
    check_memory(_READING_COPIES * size, str(path))


def _cell_text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _workbook(path: Path, wanted: Collection[str], sheet: str | None, decimal: str | None) -> Table:
    import pyarrow as pa
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    if sheet is not None and sheet not in book.sheet_names:
        raise InputError(f"{path}: {unknown('sheet', sheet, book.sheet_names)}")
    sheets = {
        name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)
    }

    def merit(name: str) -> tuple[int, bool]:
        rows = sheets[name].to_python(nrows=layout.HEADER_WITHIN)
        return len({layout.header_name(cell) for row in rows for cell in row} & set(wanted)), bool(
            rows
        )

    chosen = max(sheets, key=merit)
    rows, source = sheets[chosen].to_python(skip_empty_area=False), f"{path} (sheet '{chosen}')"
    header = layout.find_header(rows, wanted, source)
    cells = [[row[position] for row in rows[header + 1 :]] for position in range(len(rows[header]))]
    texts = [pa.array(map(_cell_text, column), pa.string(), size=len(column)) for column in cells]
    kept, notes = layout.body_rows(texts)
    if sum(merit(name) == merit(chosen) for name in sheets) > 1:
        notes.append(f"Several sheets would do, and '{chosen}' was read; --sheet names another.")

    def fetch(position: int) -> Any:
        column = [cells[position][row] for row in kept]
        if all(isinstance(c, int | float) or spelling.tidy(c) in spelling.MISSING for c in column):
            return np.array([c if isinstance(c, int | float) else np.nan for c in column], float)
        return texts[position].take(kept)

    names = [layout.header_name(_cell_text(cell)) for cell in rows[header]]
    typed = (c for row in rows[header + 1 : header + 300] for c in row if isinstance(c, str))
    marks = frozenset(spelling.evident_marks(typed))
    return Table(source, names, kept.size, fetch, kept + header + 2, decimal, marks, notes)


def _parquet(path: Path, wanted: Collection[str]) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    names, rows = file.schema_arrow.names, file.metadata.num_rows
    check_memory(8.0 * _READING_COPIES * rows * (len(wanted) or len(names)), str(path))

    def fetch(position: int) -> Any:
        column = file.read([names[position]]).to_pandas(ignore_metadata=True)
        return Table.of_frame(column).fetch(0)

    return Table(str(path), [layout.header_name(name) for name in names], rows, fetch)


def _stata(path: Path) -> Table:
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the encodings of labels, which are not used
        frame = pd.read_stata(path, convert_categoricals=False, convert_dates=False)
    return Table.of_frame(frame, str(path))


def read_table(
    path: Path,
    wanted: Collection[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The `wanted` column names help to find the sheet, the separator and the header."""
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not '{decimal}'")
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(16)
            is_workbook = start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
            if start.startswith(b"PAR1"):
                return _parquet(path, wanted)
            _check_size(path, size, LARGEST_WORKBOOK if is_workbook else LARGEST_FILE)
            if is_workbook:
                return _workbook(path, wanted, sheet, decimal)
            if start.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
                return _stata(path)
            if start.startswith(b"\x1f\x8b"):
                with gzip.open(path) as packed:
                    raw = packed.read(LARGEST_FILE + 1)
                _check_size(path, len(raw))
            else:
                raw = start + file.read()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each reader has errors of its own for a damaged file
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    return read_delimited(raw, str(path), wanted, encoding, decimal)
