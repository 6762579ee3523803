"""Open a data file, whatever its kind."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ...errors import InputError
from .. import frames
from ..reading import Reading
from ..sizes import LARGEST_FILE, LARGEST_WORKBOOK, READING_COPIES, check_memory, check_size
from ..table import Table
from . import layout, packages
from .delimited import read_delimited
from .workbooks import read_workbook

_PACKED: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def _parquet(path: Path, wanted: Collection[str], reading: Reading) -> Table:
    import pandas as pd
    import pyarrow as pa
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    names = file.schema_arrow.names
    rows = file.metadata.num_rows
    check_memory(8.0 * READING_COPIES * rows * (len(wanted) or len(names)), str(path))
    # Long integers with gaps would otherwise become floats.
    exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}

    def fetch(position: int) -> Any:
        try:
            column = file.read([names[position]])
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"cannot read {path}: {error}") from None
        frame = column.to_pandas(ignore_metadata=True, types_mapper=exact.get)
        return frames.of_series(frame.iloc[:, 0], reading.decimal)

    return Table(str(path), [layout.header_name(name) for name in names], rows, fetch, reading)


def _table_or_text(path: Path, wanted: Collection[str], reading: Reading) -> Table | bytes:
    size = path.stat().st_size
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        start = file.read(32)
        if start.startswith(b"PAR1"):
            return _parquet(path, wanted, reading)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            check_size(path, size, LARGEST_WORKBOOK)
            return read_workbook(path, wanted, reading)
        check_size(path, size)
        if start.startswith(b"<stata_dta>") or suffix == ".dta":
            return packages.read_stata(path, reading)
        kinds = [kind for mark, kind in packages.READSTAT_STARTS.items() if start.startswith(mark)]
        if kinds or suffix == ".por":
            return packages.read_spss_or_sas(path, kinds[0] if kinds else "por", reading)
        if unpack := next((f for mark, f in _PACKED.items() if re.match(mark, start)), None):
            with unpack(path) as packed:
                raw: bytes = packed.read(LARGEST_FILE + 1)
            check_size(path, len(raw))
        else:
            raw = start + file.read()
    is_r_object = raw.startswith(packages.R_OBJECT_STARTS) and (
        b"\0" in raw[:5] or suffix == ".rds"
    )
    if is_r_object or raw.startswith(packages.R_WORKSPACE_STARTS):
        return packages.read_r(path, raw, wanted, reading)
    return raw


def read_table(path: Path, wanted: Collection[str] = (), reading: Reading | None = None) -> Table:
    """The `wanted` column names help to find the sheet, the separator and the header."""
    reading = reading or Reading()
    try:
        found = _table_or_text(path, wanted, reading)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each reader has errors of its own for a damaged file
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    table = found if isinstance(found, Table) else read_delimited(found, str(path), wanted, reading)
    table.in_use = wanted or table.names
    return table
