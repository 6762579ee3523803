"""Parquet files and folders, Feather files, and Arrow tables in memory."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..frames import UnknownType
from ..reading import Reading
from ..sizes import READING_COPIES, check_memory
from ..table import Table
from . import layout
from .opening import DataFile


def is_arrow(file: DataFile) -> bool:
    return file.path.is_dir() or file.start.startswith((b"PAR1", b"ARROW1", b"FEA1"))


def data_files(folder: Path) -> list[Path]:
    """List a folder's Parquet files, without those that Spark and others hide."""
    found = []
    for path in sorted(folder.rglob("*")):
        if path.is_file() and not any(part[0] in "._" for part in path.relative_to(folder).parts):
            with path.open("rb") as file:
                if file.read(4) == b"PAR1":
                    found.append(path)
    return found


def _series(column: Any, is_categorical: bool) -> Any:
    import pandas as pd
    import pyarrow as pa

    kind = column.type
    is_extension = isinstance(kind, pa.BaseExtensionType)
    if pa.types.is_nested(kind) or (is_extension and not kind.extension_name.startswith("pandas.")):
        raise UnknownType(f"the type '{kind}'")
    # Long integers with gaps would otherwise become floats.
    exact = (
        {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()} if column.null_count else {}
    )
    series = pa.table([column], ["values"]).to_pandas(types_mapper=exact.get)["values"]
    return series.astype("category") if is_categorical else series


def _table(
    source: str, schema: Any, rows: int, column: Callable[[int], Any], reading: Reading
) -> Table:
    import pyarrow as pa

    about = schema.pandas_metadata or {}
    categorical = {
        entry.get("field_name")
        for entry in about.get("columns", ())
        if entry["pandas_type"] == "categorical"
    }
    index = [
        layout.header_name(name) for name in about.get("index_columns", ()) if isinstance(name, str)
    ]

    def series(position: int) -> Any:
        name = schema.names[position]
        if b"ARROW:extension:name" in (marks := schema.field(position).metadata or {}):
            raise UnknownType(f"the type '{marks[b'ARROW:extension:name'].decode()}'")
        try:
            return _series(column(position), name in categorical)
        except (OSError, OverflowError, ValueError, pa.ArrowException) as error:
            raise InputError(f"cannot read the column '{name}' of {source}: {error}") from None

    table = Table.of_series(source, map(layout.header_name, schema.names), rows, series, reading)
    flags = (name for name, kind in zip(table.names, schema.types, strict=True) if kind == "bool")
    return replace(table, index_names=frozenset(index), flag_names=frozenset(flags))


def of_arrow_table(table: Any, reading: Reading) -> Table:
    return _table("the data", table.schema, table.num_rows, table.column, reading)


def _folder(file: DataFile) -> Any:
    import pyarrow as pa
    from pyarrow import dataset

    if not (paths := list(map(str, data_files(file.path)))):
        raise InputError(f"{file.name} is a folder without Parquet files")
    where = {"partitioning": "hive", "partition_base_dir": str(file.path)}
    first = dataset.dataset(paths, **where)
    # Or a column that the first file lacks would not exist.
    schemas = [first.schema, *(part.physical_schema for part in first.get_fragments())]
    return dataset.dataset(paths, pa.unify_schemas(schemas, promote_options="permissive"), **where)


def read_arrow(file: DataFile, wanted: Collection[str], reading: Reading) -> Table:
    import pandas.core.arrays.arrow.extension_types  # noqa: F401 (periods and intervals)
    from pyarrow import dataset, feather

    if file.start.startswith(b"FEA1"):
        data = dataset.dataset(feather.read_table(file.path))
    elif file.path.is_dir():
        data = _folder(file)
    else:
        data = dataset.dataset(file.path, format="parquet" if file.start[:4] == b"PAR1" else "ipc")
    names = data.schema.names
    rows = data.count_rows()
    check_memory(8.0 * READING_COPIES * rows * (len(wanted) or len(names)), file.name)

    def column(position: int) -> Any:
        assert file.path.exists()  # this function keeps an unpacked copy alive
        return data.to_table(columns={"values": dataset.field(names[position])}).column(0)

    # A plugin gets a file's columns as numbers or text.
    return replace(_table(file.name, data.schema, rows, column, reading), series=None)
