"""Stata's .dta files. A date is Stata's number, except where it is compared with text."""

import warnings
from collections.abc import Collection
from functools import cache
from typing import Any

from ...errors import InputError
from ...text import LEGACY
from .. import frames
from ..reading import Reading
from ..table import Table
from .opening import DataFile

_FIRST_WITH_UNICODE = 118


def is_stata(file: DataFile) -> bool:
    start = file.start
    is_old = len(start) > 3 and 102 <= start[0] <= 115 and start[1:4] in (b"\1\1\0", b"\2\1\0")
    return is_old or start.startswith(b"<stata_dta>") or file.suffix == ".dta"


def _recoded(text: str, encoding: str | None, file: DataFile, notes: list[str]) -> str:
    """An old file does not state its encoding, and pandas has read it as Latin-1."""
    raw = text.encode("latin-1")
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{file.name} is not valid {encoding}: {error}") from None
    notes.append(
        "The file's text is not UTF-8 and was read as Windows-1252; --encoding names another."
    )
    return raw.decode(LEGACY, "replace")


def read_stata(file: DataFile, wanted: Collection[str], reading: Reading) -> Table:
    import pandas as pd

    def read(**options: Any) -> tuple[Any, Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the encodings of labels
            with pd.io.stata.StataReader(
                file.path, convert_categoricals=False, **options
            ) as reader:
                return reader.read(), reader

    file.check_size()
    frame, reader = read(convert_dates=False)
    is_old = reader._format_version < _FIRST_WITH_UNICODE

    @cache
    def recoded(text: str) -> str:
        return _recoded(text, reading.encoding, file, notes) if is_old else text

    def series(position: int) -> Any:
        column = frame.iloc[:, position]
        return column if column.dtype.kind in "biuf" else column.map(recoded, na_action="ignore")

    def dates(position: int) -> Any:
        try:
            column = read(columns=[frame.columns[position]])[0].iloc[:, 0]
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"cannot read the dates of '{table.names[position]}': {error}"
            ) from None
        return frames.of_series(column, None) if column.dtype.kind == "M" else None

    def value_labels(position: int) -> dict[Any, str]:
        with pd.io.stata.StataReader(file.path) as labelled, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            labels = labelled.value_labels().get(labelled._lbllist[position], {})
        return {value: recoded(text) for value, text in labels.items()}

    notes: list[str] = []
    table = Table.of_series(file.name, map(recoded, frame.columns), len(frame), series, reading)
    table.notes = notes
    table.dates = dates
    table.value_labels = cache(value_labels)
    for position, name in enumerate(table.names):
        if name in wanted:  # so that a doubt about its encoding is among the notes
            series(position)
    return table
