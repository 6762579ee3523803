"""Find the codes of --missing and --not-missing that match no cell."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from .reading import Codes, Reading
from .table import Table
from .values import absent


def _gaps(table: Table, name: str, as_numbers: bool, reading: Reading) -> int:
    """Count how many cells are missing under this reading; -1 if the column cannot be read so."""
    view = replace(table.for_fit(table.in_use, table.needed), reading=reading)
    try:
        return int(np.count_nonzero(absent((view.values if as_numbers else view.groups)(name))))
    except InputError:
        return -1


def _matches(table: Table, name: str, code: str, as_numbers: bool) -> bool:
    """Whether it makes a difference to the column that the code is missing or is a value."""
    others = Codes(tuple(entry for entry in table.reading.missing.entries if entry[1] != code))
    as_value = replace(table.reading, missing=others, not_missing=Codes(((None, code),)))
    as_gap = replace(as_value, missing=Codes((*others.entries, (None, code))), not_missing=Codes())
    return _gaps(table, name, as_numbers, as_value) != _gaps(table, name, as_numbers, as_gap)


def unmatched(table: Table, in_use: Collection[str], numeric: Collection[str]) -> Iterator[str]:
    """Warn of each missing code that matches no cell.

    Columns that are not `numeric` hold labels.
    """
    columns = {spelt: name in numeric for name in in_use if (spelt := table.spelling_of(name))}
    for column, code in dict.fromkeys(table.reading.missing.entries):
        names = [name for name in columns if column in (None, name)]
        if names and not any(_matches(table, name, code, columns[name]) for name in names):
            where = f"column '{column}'" if column else "the columns in use"
            warning = f"The missing code '{code}' matches no cell of {where}."
            if set(code) & set(",;/ "):
                warning += " Each code needs a --missing of its own."
            yield warning
