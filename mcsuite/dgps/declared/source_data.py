"""The data file from which a declared process starts."""

import hashlib
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ...digests import digest
from ...errors import InputError
from ...tables.readers.arrow import data_files
from ...tables.readers.files import read_table
from ...tables.reading import Reading
from ...tables.table import Table
from ...tables.values import Labels, Values

_NUMBER = re.compile(r"[-+\d.eE]*\d\.?")


@dataclass(frozen=True)
class SourceData:
    path: Path
    digest: str
    rows: int
    columns: dict[str, Values]
    notes: list[str]

    @cached_property
    def column_digests(self) -> dict[str, str]:
        """A digest of each column's values, whatever the file's format and other columns."""
        return {name: _values_digest(values) for name, values in self.columns.items()}


def _values_digest(values: Values) -> str:
    if isinstance(values, Labels):
        return digest(_values_digest(values.codes.astype(float)), values.levels, values.declared)
    numbers = np.where(np.isnan(values), np.nan, values).astype("<f8")
    return digest(hashlib.sha256(numbers.tobytes()).hexdigest(), values.dtype == np.float32)


def file_digest(path: Path) -> str:
    if path.is_dir():
        parts = [
            f"{file.relative_to(path).as_posix()} {file_digest(file)}" for file in data_files(path)
        ]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _column(table: Table, name: str, as_labels: bool) -> Values:
    if as_labels:
        return table.factor(name)
    values = table.values(name)
    is_single = table.is_single(name) and not isinstance(values, Labels)
    return np.asarray(values, np.float32) if is_single else values


def read_source(
    path: Path, reading: Reading, named: Collection[str], labels: Collection[str], whole: bool
) -> SourceData:
    """Read the `named` columns, or every one that can be read if the `whole` file may be needed."""
    # The numbers of an expression would make a row of data look like the header.
    table = read_table(path, [name for name in named if not _NUMBER.fullmatch(name)], reading)
    if not table.rows:
        raise InputError(f"{path} has no rows of data")
    reading.check_columns(table.names)
    columns = {name: _column(table, name, name in labels) for name in table.names if name in named}
    notes = list(table.notes)
    others = [
        name
        for name in table.names
        if whole and name and name not in {*columns, *table.index_names}
    ]
    for name in others:
        try:
            columns[name] = _column(table, name, False)
        except InputError as error:
            notes.append(f"The column '{name}' is left out: {error}")
    ordered = {name: columns[name] for name in table.names if name in columns}
    return SourceData(path.resolve(), file_digest(path), table.rows, ordered, notes)
