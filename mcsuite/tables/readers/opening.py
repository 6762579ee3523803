"""A data file, unpacked if it was packed; and the choice among the tables that one holds."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...errors import InputError, unknown
from ..sizes import LARGEST_FILE, check_size

_PACKED: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_MEMBERS = ("[Content_Types].xml", "content.xml", "xl/workbook.xml")
_DATA_SUFFIXES = (
    ".csv", ".tsv", ".dta", ".sav", ".por", ".sas7bdat", ".xpt", ".rds", ".rda", ".rdata", ".xlsx",
    ".xls", ".ods", ".parquet", ".feather",
)  # fmt: skip


class DataFile:
    """`name` is for messages. A temporary copy lasts as long as this object does."""

    def __init__(self, path: Path, name: str, suffix: str) -> None:
        self.path = path
        self.name = name
        self.suffix = suffix.lower()
        self.start = b""
        if path.is_file():
            with path.open("rb") as file:
                self.start = file.read(64)

    @classmethod
    def copy_of(cls, stream: IO[bytes], name: str, suffix: str) -> "DataFile":
        folder = tempfile.mkdtemp(prefix="mcsuite-")
        path = Path(folder, "data")
        try:
            with path.open("wb") as copy:
                while (chunk := stream.read(1 << 20)) and copy.tell() <= LARGEST_FILE:
                    copy.write(chunk)
            file = cls(path, name, suffix)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        weakref.finalize(file, shutil.rmtree, folder, ignore_errors=True)
        file.check_size()
        return file

    def is_named(self, member: str) -> bool:
        """Whether it is this member of an archive."""
        return self.name.endswith(f"{member})")

    def check_size(self, limit: int = LARGEST_FILE) -> None:
        check_size(self.name, self.path.stat().st_size, limit)

    def contents(self) -> bytes:
        self.check_size()
        return self.path.read_bytes()


def _member(path: Path, archive: zipfile.ZipFile, sheet: str | None) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not re.search(r"(^|/)(\.|__MACOSX/)", name)
    ]
    if chosen := [name for name in names if sheet in (name, PurePosixPath(name).name)]:
        return chosen[0]
    tables = [name for name in names if name.lower().endswith(_DATA_SUFFIXES)] or names
    if len(tables) == 1:
        return tables[0]
    if sheet:
        raise InputError(f"{path}: {unknown('member', sheet, tables)}")
    listed = ", ".join(tables[:20]) or "none"
    raise InputError(f"{path} must hold one data file, or --sheet must name one; it has {listed}")


def opened(path: Path, sheet: str | None) -> DataFile:
    if not (path.is_file() or path.is_dir()):  # a pipe can be read only once
        with path.open("rb") as pipe:
            return DataFile.copy_of(pipe, str(path), path.suffix)
    file = DataFile(path, str(path), path.suffix)
    for mark, unpack in _PACKED.items():
        if re.match(mark, file.start):
            with unpack(path) as packed:
                return DataFile.copy_of(packed, file.name, Path(path.stem).suffix or path.suffix)
    if file.start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            if not set(_WORKBOOK_MEMBERS) & set(archive.namelist()):
                member = _member(path, archive, sheet)
                with archive.open(member) as packed:
                    return DataFile.copy_of(packed, f"{path} ({member})", Path(member).suffix)
    return file


def chosen_table(
    file: DataFile,
    kind: str,
    columns: Mapping[str, Collection[str]],
    wanted: Collection[str],
    sheet: str | None,
) -> tuple[str, list[str]]:
    """Pick the table with the wanted columns, unless `sheet` names one. Also give any note."""
    if sheet in columns:
        return str(sheet), []
    if sheet is not None and not file.is_named(sheet):
        raise InputError(f"{file.name}: {unknown(kind, sheet, columns)}")
    folded = {name.casefold() for name in wanted}
    hits = {name: len(folded & {c.casefold() for c in names}) for name, names in columns.items()}
    chosen = max(hits, key=hits.__getitem__)
    if list(hits.values()).count(hits[chosen]) == 1:
        return chosen, []
    return chosen, [f"Several {kind}s would do, and '{chosen}' was read; --sheet names another."]
