"""A part: a run of replications of one stored output, in a Parquet file."""

import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# In a part's metadata. Those of format 1 lack it, and may hold such faults as errors.
FAULT_FREE = {b"mcsuite.machine_faults": b"never stored"}


class Part(NamedTuple):
    """Replications `first` to `last`. Its file may hold others too.

    In formats 1 and 2 a file holds every output of a cell. There `select` names this one's
    columns among the file's, each with the name that it has today.
    """

    path: Path
    first: int
    last: int
    checksum: int
    select: Callable[[list[str]], dict[str, str]] | None = None

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    def file_contents(self) -> bytes | None:
        """Read the file, or give None if it is damaged."""
        try:
            data = self.path.read_bytes()
        except OSError:
            return None
        return data if zlib.crc32(data) == self.checksum else None

    def table(self, *wanted: str) -> Any:
        """Read all its columns or the `wanted` ones, as an Arrow table; None if it is damaged."""
        if (data := self.file_contents()) is None:
            return None
        file = open_parquet(data)
        schema = file.schema_arrow
        names = self.select(schema.names) if self.select else {n: n for n in schema.names}
        names = {old: new for old, new in names.items() if not wanted or new in wanted}
        table = file.read(list({"replication": "", **names}), use_threads=False)
        start = self.first - table["replication"][0].as_py()
        table = table.slice(start, self.size).select(list(names))
        return table.rename_columns(list(names.values())).replace_schema_metadata(schema.metadata)


# By key, the parts of each stored output.
Parts = dict[str, list[Part]]


def gaps(parts: Iterable[Part], first: int, last: int) -> list[tuple[int, int]]:
    """List the runs of replications from `first` to `last` that no part holds."""
    found = []
    for part in sorted(parts, key=lambda part: part.first):
        if first < part.first and first <= last:
            found.append((first, min(part.first - 1, last)))
        first = max(first, part.last + 1)
    return [*found, (first, last)] if first <= last else found


def to_parquet(columns: Any) -> bytes:
    """Make a part's contents, from fresh columns by name or from a stored Arrow table."""
    import pyarrow as pa
    from pyarrow import parquet

    is_fresh = isinstance(columns, dict)
    table = pa.table(columns).replace_schema_metadata(FAULT_FREE) if is_fresh else columns
    sink = pa.BufferOutputStream()
    text = [name for name in table.column_names if name in ("status", "message")]
    parquet.write_table(table, sink, use_dictionary=text, write_statistics=False)
    return bytes(sink.getvalue().to_pybytes())


def open_parquet(data: bytes) -> Any:
    import pyarrow as pa
    from pyarrow import parquet

    return parquet.ParquetFile(pa.BufferReader(data))


def _values(column: Any) -> np.ndarray:
    import pyarrow as pa

    if not pa.types.is_string(column.type):
        return np.asarray(column.to_numpy())
    encoded = column.dictionary_encode().combine_chunks()  # rows share the few distinct texts
    return np.asarray(np.array(encoded.dictionary.to_pylist(), object)[encoded.indices.to_numpy()])


def read_parts(parts: list[Part], planned: int) -> tuple[dict[str, np.ndarray], list[Part]]:
    """Read the replications up to `planned`, in order and each once; and the damaged parts."""
    # Each part is copied into place and dropped, so memory never holds them all twice.
    room = min(planned, sum(part.size for part in parts))
    columns: dict[str, np.ndarray] = {"replication": np.empty(room, np.int64)}
    damaged = []
    reached = 0
    filled = 0
    for part in sorted(parts, key=lambda part: part.first):
        wanted = part._replace(first=max(part.first, reached + 1), last=min(part.last, planned))
        if wanted.first > wanted.last:
            continue
        if (table := wanted.table()) is None:
            damaged.append(part)
            continue
        reached = wanted.last
        for name, column in zip(table.column_names, table.columns, strict=True):
            values = _values(column)
            if name not in columns:
                columns[name] = np.full(room, np.nan, values.dtype)
            columns[name][filled : filled + len(table)] = values
        filled += len(table)
    return {name: values[:filled] for name, values in columns.items()}, damaged
