"""Data, in whichever form a caller has them."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..inference.request import FitRequest
from ..tables.readers.arrow import of_arrow_table
from ..tables.readers.files import read_table
from ..tables.reading import Reading
from ..tables.table import Table


def _has_long_integers(cells: object) -> bool:
    return isinstance(cells, list) and any(type(c) is int and abs(c) > 2**53 for c in cells)


def as_table(data: object, wanted: Collection[str], reading: Reading) -> Table:
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), wanted, reading)
    import pandas as pd

    if hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.DataFrame | pd.Series):
        import pyarrow as pa

        return of_arrow_table(pa.table(data), reading)
    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame | Mapping):
        raise InputError(
            f"the data must be a DataFrame, a dict of columns or a path, not {type(data).__name__}"
        )
    if isinstance(data, Mapping):  # or a gap would turn long whole numbers into floats
        data = {
            name: np.array(cells, object) if _has_long_integers(cells) else cells
            for name, cells in data.items()
        }
    try:
        # Before pandas 3, a later edit of the caller's frame would show through a view.
        frame = pd.DataFrame(data, copy=int(pd.__version__.partition(".")[0]) < 3 or None)
    except ValueError as error:
        raise InputError(f"the columns do not make a table: {error}") from None
    return Table.of_frame(frame, reading=reading)


def with_outside_tables(request: FitRequest) -> FitRequest:
    """Open the table of means or the reference sample, if the model reads one."""
    outside = request.outside
    kind = request.model.inputs.population
    rule = request.roles.rule
    how = Reading(request.reading.encoding, request.reading.decimal)
    if kind == "reference" and outside.reference is not None and rule:
        wanted = {*rule.regressors, *filter(None, [outside.reference_weights])}
        table = as_table(outside.reference, wanted, request.reading.of_another_file)
        if table.source == "the data":
            table = replace(table, source="the reference sample")
        outside = replace(outside, reference=table)
    elif kind and outside.population is not None:
        means = outside.population
        if hasattr(means, "reset_index") and (
            means.ndim == 1 or means.index.dtype.kind not in "iu"
        ):
            means = means.reset_index()
        outside = replace(outside, population=as_table(means, (), how))
    return replace(request, outside=outside)
