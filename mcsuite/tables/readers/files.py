"""Open a data file, whatever its kind. A format is a file of this folder and a line of FORMATS."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..reading import Reading
from ..table import Table
from . import arrow, r_frames, spss_sas, stata, workbooks
from .delimited import read_delimited
from .opening import DataFile, opened


class FileFormat(NamedTuple):
    recognises: Callable[[DataFile], bool]
    read: Callable[[DataFile, Collection[str], Reading], Table]
    has_header: bool = False


FORMATS = (
    FileFormat(arrow.is_arrow, arrow.read_arrow),
    FileFormat(workbooks.is_workbook, workbooks.read_workbook, has_header=True),
    FileFormat(stata.is_stata, stata.read_stata),
    FileFormat(spss_sas.is_spss_or_sas, spss_sas.read_spss_or_sas),
    FileFormat(r_frames.is_r_file, r_frames.read_r),
)


def _read(file: DataFile, wanted: Collection[str], reading: Reading) -> Table:
    found = next((form for form in FORMATS if form.recognises(file)), None)
    if found is None:
        return read_delimited(file.contents(), file.name, wanted, reading)
    if reading.skip_rows and not found.has_header:
        raise InputError(
            f"--skip-rows is for text files and workbooks; for {file.name} use --subset"
        )
    return found.read(file, wanted, reading)


def read_table(path: Path, wanted: Collection[str] = (), reading: Reading | None = None) -> Table:
    """The `wanted` column names help to find the sheet, the separator and the header."""
    reading = reading or Reading()
    try:
        table = _read(opened(path, reading.sheet), wanted, reading)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each reader has errors of its own for a damaged file
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    if reading.value_labels and not table.value_labels:
        table.notes.append(f"{table.source} has no value labels.")
    table.in_use = wanted or table.names
    return table
