"""Data, in whichever form a caller has them."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from ..data.files import read_table
from ..data.reading import Reading
from ..data.table import Table
from ..errors import InputError


def as_table(data: object, wanted: Collection[str], reading: Reading) -> Table:
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), wanted, reading)
    import pandas as pd

    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame | Mapping):
        raise InputError(
            f"the data must be a DataFrame, a dict of columns or a path, not {type(data).__name__}"
        )
    try:
        # Before pandas 3, a later edit of the caller's frame would show through a view.
        frame = pd.DataFrame(data, copy=int(pd.__version__.partition(".")[0]) < 3 or None)
    except ValueError as error:
        raise InputError(f"the columns do not make a table: {error}") from None
    return Table.of_frame(frame, reading=reading)
