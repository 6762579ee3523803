"""Simulated columns, in the forms in which formulas and users' code read them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..tables.table import Table
from ..tables.values import Labels, Values


def taken(values: Values, rows: Any) -> Values:
    """Take some rows of a column."""
    return values._replace(codes=values.codes[rows]) if isinstance(values, Labels) else values[rows]


def as_values(column: np.ndarray) -> Values:
    if column.dtype.kind != "U":
        return column
    levels, codes = np.unique(column, return_inverse=True)
    return Labels(codes, tuple(levels.tolist()))


def as_array(values: Values) -> np.ndarray:
    return values.lookup(values.levels, None) if isinstance(values, Labels) else values


def table_of(columns: Mapping[str, Values], rows: int) -> Table:
    labels = {name: values for name, values in columns.items() if isinstance(values, Labels)}
    return Table(
        "the sample", list(columns), rows, list(columns.values()).__getitem__, given=labels
    )
