"""Every replication of a study as one table: in memory, or as a CSV, Parquet or Stata file."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.cells import CellReader
from ..analysis.listing import LATER_COLUMNS, replication_columns
from ..errors import InputError
from ..output import replacing
from ..records import Record
from ..study.importing.exported import STATA_INFINITY
from ..study.storage.manifest import spare_the_data
from .formats.records import factor_columns, inert

_TEXTS = ("setting", "estimator", "parameter", "interval", "status", "message")
_WHOLE = ("n", "replication")
# Only some estimators have these. A factor of such a name is renamed for all of them alike.
_OCCASIONAL = ("p_value", "warned")
_STATA_NAME = 32
_STATA_LABEL = 80


def replications_frame(study: CellReader, cells: Sequence[Record]) -> Any:
    """Here a factor keeps its name against a column that a later release has added."""
    import pandas as pd

    frames = []
    for cell in cells:
        factors = study.design.values(cell["setting"])
        taken = factors.keys() & LATER_COLUMNS
        for found in replication_columns(study, cell):
            columns = {f"{key}_" if key in taken else key: found[key] for key in found}
            frames.append(pd.DataFrame(columns | factor_columns(factors, columns)))
    return pd.concat(frames, ignore_index=True)


def _pieces(study: CellReader) -> Iterator[Record]:
    for cell in study.cells:
        for columns in replication_columns(study, cell):
            factors = study.design.values(cell["setting"])
            yield columns | factor_columns(factors, [*columns, *_OCCASIONAL])


def _schema(study: CellReader) -> Any:
    """Read the study once for its columns, so that the file can be written piece by piece."""
    import pyarrow as pa

    kinds = {}
    for piece in _pieces(study):
        for name, values in piece.items():
            kinds[name] = pa.string() if name in _TEXTS or isinstance(values, str) else pa.float64()
    return pa.schema(kinds | dict.fromkeys(_WHOLE, pa.int64()) | {"used": pa.bool_()})


def _tables(study: CellReader, schema: Any, *, for_spreadsheets: bool = False) -> Iterator[Any]:
    import pyarrow as pa

    for piece in _pieces(study):
        rows = len(piece["replication"])
        columns = []
        for field in schema:
            values: Any = piece.get(field.name)
            if for_spreadsheets and field.type == pa.string():
                values = np.frompyfunc(inert, 1, 1)(values)
            if np.ndim(values):
                columns.append(pa.array(values, field.type, from_pandas=True))
            else:
                columns.append(pa.repeat(pa.array([values], field.type, from_pandas=True)[0], rows))
        yield pa.table(columns, schema=schema)


def _write_csv(study: CellReader, schema: Any, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import compute, csv

    place = schema.get_field_index("used")
    as_text = schema.set(place, pa.field("used", pa.string()))
    header = pa.schema(field.with_name(inert(field.name)) for field in as_text)
    with csv.CSVWriter(str(path), header) as writer:
        for table in _tables(study, schema, for_spreadsheets=True):
            # R reads true and false only in capitals.
            table = table.set_column(place, "used", compute.if_else(table["used"], "TRUE", "FALSE"))
            writer.write_table(table.rename_columns(header.names))


def _write_parquet(study: CellReader, schema: Any, path: Path) -> None:
    from pyarrow import parquet

    with parquet.ParquetWriter(str(path), schema) as writer:
        for table in _tables(study, schema):
            writer.write_table(table)


def _stata_names(columns: Sequence[str]) -> Iterator[str]:
    from pandas.io.stata import StataParser

    taken = set(StataParser().RESERVED_WORDS)
    for column in columns:
        name = stem = (
            re.sub(r"^(?=\d)|\W+", "_", column, flags=re.ASCII).rstrip("_")[: _STATA_NAME - 3]
            or "v"
        )
        copies = 1
        while name in taken:
            copies += 1
            name = f"{stem}_{copies}"
        taken.add(name)
        yield name


def _write_stata(study: CellReader, schema: Any, path: Path) -> None:
    """Stata's names are short and plain, so each variable's label is its column's real name."""
    import pyarrow as pa

    frame = pa.concat_tables(_tables(study, schema)).to_pandas()
    for field in schema:
        if field.type == pa.string():
            frame[field.name] = frame[field.name].fillna("").astype(object)
        elif field.type == pa.float64():
            frame[field.name] = frame[field.name].clip(-STATA_INFINITY, STATA_INFINITY)
    labels = dict(zip(_stata_names(schema.names), schema.names, strict=True))
    for name, label in labels.items():
        if len(label) > _STATA_LABEL:
            labels[name] = f"{label[: _STATA_LABEL - _STATA_NAME - 1]}…{name}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about whole numbers, which Stata holds in fewer bytes
        frame.set_axis(list(labels), axis=1).to_stata(
            path, write_index=False, version=118, variable_labels=labels
        )


_WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".dta": _write_stata}


def write_replications(study: CellReader, path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(
            f"cannot export to {path}: the file's name must end in {', '.join(_WRITERS)}"
        )
    spare_the_data(study.manifest, path)
    with replacing(path) as temporary:
        _WRITERS[path.suffix.lower()](study, _schema(study), temporary)
