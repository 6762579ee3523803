"""A results folder: manifest.json, and Parquet parts that are written whole or not at all."""

import json
import os
import re
import zlib
from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ...errors import InputError, RunError
from .locking import LOCK, locked
from .parts import Part, Parts, to_parquet

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
# The folder into which a replication package is unpacked, and the file that marks it.
UNPACKED = "package"
PACKAGE_INDEX = "mcsuite-package.json"
_PARTS = "parts"
# A cell's key in formats 1 and 2 has 12 digits, and an output's key has 16.
_PART = re.compile(r"([0-9a-f]{16}|[0-9a-f]{12})-(\d+)-(\d+)-([0-9a-f]{8})\.parquet")
_REQUIRED = {"config", "cells", "streams", "code", "versions", "machine", "created", "published"}

Manifest = dict[str, Any]


def _file_name(key: str, first: int, last: int, checksum: int) -> str:
    return f"{key}-{first:09d}-{last:09d}-{checksum:08x}.parquet"


class Store:
    """Reads and writes one results folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._parts = folder / _PARTS

    @property
    def exists(self) -> bool:
        return (self.folder / MANIFEST).is_file()

    def manifest(self) -> Manifest:
        """Read the manifest as it is stored, in whichever format."""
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

    def _part_names(self) -> list[str]:
        return sorted(os.listdir(self._parts)) if self._parts.is_dir() else []

    def parts(self, keys: Container[str] | None = None) -> Parts:
        """List the parts of these keys or of all, in order, damaged ones too."""
        found: Parts = {}
        for name in self._part_names():
            is_wanted = keys is None or name.partition("-")[0] in keys
            if is_wanted and (match := _PART.fullmatch(name)):
                part = Part(self._parts / name, int(match[2]), int(match[3]), int(match[4], 16))
                found.setdefault(match[1], []).append(part)
        return found

    def _is_ours(self) -> bool:
        """Whether the folder is empty or holds results, even if their manifest is damaged."""
        names = self._part_names()
        has_our_parts = all(_PART.fullmatch(name.removesuffix(".tmp")) for name in names)
        if self.exists:
            start = (self.folder / MANIFEST).read_bytes()[:40]
            with suppress(ValueError, TypeError):
                return _REQUIRED.issubset(json.loads((self.folder / MANIFEST).read_bytes()))
            return b'"format_version"' in start or (bool(names) and has_our_parts)
        has_index = (self.folder / UNPACKED / PACKAGE_INDEX).is_file()
        ours = (LOCK, f"{MANIFEST}.tmp")
        return all(
            name.startswith(ours)
            or (name == _PARTS and has_our_parts)
            or (name == UNPACKED and has_index)
            for name in os.listdir(self.folder)
        )

    def require_ours(self) -> None:
        if self.folder.exists() and not self._is_ours():
            raise InputError(f"{self.folder} holds other files; choose another with --out")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the folder against other runs. The lock ends with the process, however it ends."""
        with ExitStack() as stack:
            try:
                self.require_ours()
                self.folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(self.folder))
            except OSError as error:
                raise InputError(f"cannot write to {self.folder}: {error.strerror}") from None
            self.delete(self._parts / n for n in self._part_names() if n.endswith(".parquet.tmp"))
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

    def write_part(
        self, key: str, first: int, last: int, data: bytes, *, durable: bool = False
    ) -> Part:
        # The checksum shows a part that a power cut left half written, so a fresh one needs no
        # fsync. One that replaces another does.
        checksum = zlib.crc32(data)
        path = self._parts / _file_name(key, first, last, checksum)
        self._write(path, data, durable=durable)
        return Part(path, first, last, checksum)

    def take(self, key: str, part: Part) -> Part | None:
        """Give the part a file of its own under this key, unless it has one or is damaged."""
        if part.path == self._parts / _file_name(key, part.first, part.last, part.checksum):
            return part
        if (table := part.table()) is None:
            return None
        is_moved = part.path.parent == self._parts
        return self.write_part(key, part.first, part.last, to_parquet(table), durable=is_moved)

    @staticmethod
    def delete(paths: Iterable[Path]) -> None:
        for path in set(paths):
            path.unlink(missing_ok=True)


def files_of(parts: Parts) -> set[Path]:
    return {part.path for of_key in parts.values() for part in of_key}
