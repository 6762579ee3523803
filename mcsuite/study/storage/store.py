"""A results folder: manifest.json, and Parquet parts that are written whole or not at all."""

import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, RunError
from .locking import LOCK, locked

FORMAT_VERSION = 2
MANIFEST = "manifest.json"
_PART = re.compile(r"([0-9a-f]{12})-(\d+)-(\d+)-([0-9a-f]{8})\.parquet")
_REQUIRED = {"config", "cells", "streams", "code", "versions", "machine", "created", "published"}
# In a part's metadata. Those of format 1 lack it, and may hold such faults as errors.
FAULT_FREE = {b"mcsuite.machine_faults": b"never stored"}
Manifest = dict[str, Any]


class Part(NamedTuple):
    """A file with replications `first` to `last` of one cell."""

    path: Path
    key: str
    first: int
    last: int
    checksum: int

    def contents(self) -> bytes | None:
        """Read the file, or give None if it is damaged."""
        try:
            data = self.path.read_bytes()
        except OSError:
            return None
        return data if zlib.crc32(data) == self.checksum else None


def gaps(parts: list[Part], first: int, last: int) -> list[tuple[int, int]]:
    """List the runs of replications from `first` to `last` that no part holds."""
    found = []
    for part in sorted(parts, key=lambda part: part.first):
        if first < part.first and first <= last:
            found.append((first, min(part.first - 1, last)))
        first = max(first, part.last + 1)
    return [*found, (first, last)] if first <= last else found


class Store:
    """Reads and writes one results folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._parts = folder / "parts"

    @property
    def exists(self) -> bool:
        return (self.folder / MANIFEST).is_file()

    def manifest(self) -> Manifest:
        path = self.folder / MANIFEST
        if not self.exists:
            raise InputError(f"{self.folder} holds no results: it has no {MANIFEST}")
        try:
            manifest: Manifest = json.loads(path.read_bytes())
            if manifest["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} was written by a newer mcsuite; upgrade to read it")
            if missing := _REQUIRED - manifest.keys():
                raise KeyError(min(missing))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged, or is not mcsuite's ({error!r})") from None
        return manifest

    def parts(self) -> dict[str, list[Part]]:
        """List each cell's parts in order, damaged ones too."""
        by_cell: dict[str, list[Part]] = {}
        for path in self._parts.glob("*.parquet"):
            if match := _PART.fullmatch(path.name):
                part = Part(path, match[1], int(match[2]), int(match[3]), int(match[4], 16))
                by_cell.setdefault(part.key, []).append(part)
        return {
            key: sorted(parts, key=lambda part: (part.first, part.last, part.checksum))
            for key, parts in by_cell.items()
        }

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the folder against other runs. The lock ends with the process, however it ends."""
        with ExitStack() as stack:
            try:
                if self.folder.exists() and not self.exists:
                    ours = (LOCK, f"{MANIFEST}.tmp")
                    if not all(path.name.startswith(ours) for path in self.folder.iterdir()):
                        raise InputError(
                            f"{self.folder} holds other files; choose another with --out"
                        )
                self.folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(self.folder))
            except OSError as error:
                raise InputError(f"cannot write to {self.folder}: {error.strerror}") from None
            for leftover in self._parts.glob("*.parquet.tmp"):
                leftover.unlink()
            yield

    def _write(self, path: Path, data: bytes, *, durable: bool) -> None:
        temporary = path.with_name(f"{path.name}.tmp")
        try:
            path.parent.mkdir(exist_ok=True)
            with temporary.open("wb") as file:
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            temporary.replace(path)
        except OSError as error:
            if temporary.is_file():
                temporary.unlink()
            raise RunError(f"cannot write to {self.folder}: {error.strerror}.") from None

    def write_manifest(self, manifest: Manifest) -> None:
        self._write(self.folder / MANIFEST, json.dumps(manifest, indent=1).encode(), durable=True)

    def write_part(self, key: str, first: int, last: int, data: bytes) -> Part:
        # The checksum shows a part that a power cut left half written, so it needs no fsync.
        checksum = zlib.crc32(data)
        path = self._parts / f"{key}-{first:09d}-{last:09d}-{checksum:08x}.parquet"
        self._write(path, data, durable=False)
        return Part(path, key, first, last, checksum)

    def all_parts(self) -> list[Part]:
        return [part for of_cell in self.parts().values() for part in of_cell]

    def delete_parts(self) -> None:
        for part in self.all_parts():
            part.path.unlink()


def to_parquet(columns: Any) -> bytes:
    """Make a part's contents, from columns by name or an Arrow table."""
    import pyarrow as pa
    from pyarrow import parquet

    table = pa.table(columns).replace_schema_metadata(FAULT_FREE)
    sink = pa.BufferOutputStream()
    text = [name for name in table.column_names if name.endswith((":status", ":message"))]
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


def read_cell(parts: list[Part], planned: int) -> tuple[dict[str, np.ndarray], list[Part]]:
    """Read the replications up to `planned`, in order and each once; and the damaged parts."""
    # Each part is copied into place and dropped, so memory never holds the cell twice.
    room = min(planned, sum(part.last - part.first + 1 for part in parts))
    columns: dict[str, np.ndarray] = {"replication": np.empty(room, np.int64)}
    damaged = []
    reached = 0
    filled = 0
    for part in sorted(parts, key=lambda part: part.first):
        if part.first > planned or min(part.last, planned) <= reached:
            continue
        if (data := part.contents()) is None:
            damaged.append(part)
            continue
        first = max(part.first, reached + 1)
        reached = min(part.last, planned)
        table = open_parquet(data).read(use_threads=False)
        table = table.slice(first - part.first, reached + 1 - first)
        for name, column in zip(table.column_names, table.columns, strict=True):
            values = _values(column)
            if name not in columns:
                columns[name] = np.full(room, np.nan, values.dtype)
            columns[name][filled : filled + len(table)] = values
        filled += len(table)
    return {name: values[:filled] for name, values in columns.items()}, damaged
