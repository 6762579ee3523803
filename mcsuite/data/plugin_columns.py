"""The columns that a plugin's estimator is given."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.jit import Mask
from ..tables.frames import UnknownType
from ..tables.table import Table
from ..tables.values import Labels, absent


def _typed(table: Table, name: str) -> np.ndarray:
    try:
        values = table.values(name)
    except InputError:  # the estimator may not need this column, or may know how to read it
        return table.as_typed(name)
    return values.lookup(values.levels, None) if isinstance(values, Labels) else values


def _of_frame(table: Table, name: str) -> Any:
    assert table.series
    column = table.series(table.names.index(name))
    if table.reading.missing.texts(name):
        column = column.mask(absent(table.groups(name)))
    # A Series would bring its index, and pandas would align the columns by it.
    return column.array


def plugin_columns(table: Table, rows: Mask) -> dict[str, Any]:
    """Give a plugin the table's columns.

    A frame's columns keep their types; a file's are numbers or text.
    """
    names = [name for name in table.names if name]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{table.source} has more than one column named '{name}'")
    quiet = table.for_fit(names, rows)  # its notes would be about columns that may not be used
    read = _typed if table.series is None else _of_frame
    columns = {}
    for name in names:
        try:
            columns[name] = read(quiet, name)[rows]
        except (InputError, UnknownType):
            table.notes.append(
                f"The column '{name}' is of a type that cannot be read, and is left out."
            )
    return columns
