"""Open a package. Nothing in it may reach outside its folder, or run unless it is trusted."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from ..errors import InputError
from ..output import write_file
from ..records import Record
from ..study.config.yaml_source import Source
from ..study.storage.store import PACKAGE_INDEX

CONFIG = "study.yaml"
PACKAGE_FORMAT = 1
LARGEST_PACKAGE = 1_000_000_000
MOST_FILES = 10_000


class Package(NamedTuple):
    """`plugins` are paths within it, and `figures` what its author's run gave."""

    path: Path
    name: str
    plugins: list[str]
    figures: list[Record]


def is_package(config: object) -> bool:
    return not isinstance(config, Mapping) and Path(str(config)).suffix.lower() == ".zip"


def is_inside(name: str) -> bool:
    """Whether the path stays within a folder on every system."""
    path = PureWindowsPath(name)
    climbs = any(not part.strip(". ") for part in path.parts)
    return bool(path.parts) and not (path.anchor or climbs or ":" in name or "\0" in name)


def check_limits(what: object, sizes: list[int]) -> None:
    if sum(sizes) > LARGEST_PACKAGE or len(sizes) > MOST_FILES:
        raise InputError(
            f"unpacked, {what} has {len(sizes):,} files and {sum(sizes) / 1e6:,.0f} MB; the limits "
            f"are {MOST_FILES:,} files and {LARGEST_PACKAGE / 1e6:,.0f} MB"
        )


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            check_limits(path, [entry.file_size for entry in archive.infolist()])
            if strays := [name for name in archive.namelist() if not is_inside(name)]:
                raise InputError(f"{path} is refused: its file {strays[0]} lies outside its folder")
            yield archive
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is no zip file: {error}") from None


def _contents(archive: zipfile.ZipFile, name: str) -> bytes:
    """Read no more than the size that the file claims, which the limit has checked."""
    with archive.open(name) as file:
        return file.read(archive.getinfo(name).file_size + 1)


def _top(archive: zipfile.ZipFile) -> str:
    """Find the folder of the index. A package that was zipped again has one around it."""
    found = [name for name in archive.namelist() if name.rpartition("/")[2] == PACKAGE_INDEX]
    if not found:
        raise InputError(
            f"{archive.filename} is no package of `mcsuite pack`: it has no {PACKAGE_INDEX}"
        )
    return min(found, key=len).removesuffix(PACKAGE_INDEX)


def read_package(path: Path) -> Package:
    with _opened(path) as archive:
        top = _top(archive)
        try:
            index = json.loads(_contents(archive, top + PACKAGE_INDEX))
            is_newer = index["format_version"] > PACKAGE_FORMAT
            package = Package(path, str(index["name"]), [*index["plugins"]], [*index["figures"]])
            strays = [name for name in package.plugins if top + name not in archive.namelist()]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: its {PACKAGE_INDEX} is damaged ({error!r})") from None
    if is_newer:
        raise InputError(f"{path} was written by a newer mcsuite; its README says how to get that")
    if strays := strays or [name for name in package.plugins if not is_inside(name)]:
        raise InputError(f"{path} is refused: its plugin {strays[0]} is not among its files")
    return package


def _named_files(contents: Any) -> Iterator[object]:
    for section, keys in (("dgp", ["data"]), ("published", ["summary", "convergence"])):
        if isinstance(contents, dict) and isinstance(contents.get(section), dict):
            yield from filter(None, map(contents[section].get, keys))


def unpack(package: Package, folder: Path, overwrite: bool) -> Path:
    """Write its files into the folder, and give the path of its config."""
    with _opened(package.path) as archive:
        top = _top(archive)
        names = [n for n in archive.namelist() if n.startswith(top) and not n.endswith("/")]
        files = {
            folder / name.removeprefix(top): name
            for name in sorted(names, key=lambda n: n != top + PACKAGE_INDEX)
        }
        for path, name in files.items():
            if not path.resolve().is_relative_to(folder.resolve()):
                raise InputError(f"{path} is a link that leads out of {folder}")
            if path.is_file() and not overwrite and path.read_bytes() != _contents(archive, name):
                raise InputError(
                    f"{path} is from another package, or has been edited. Choose another folder "
                    "with --out, or replace it with --overwrite."
                )
        for path, name in files.items():
            write_file(path, _contents(archive, name))
    config = folder / CONFIG
    for named in _named_files(Source.read(config).contents):
        if not is_inside(str(named)):
            raise InputError(f"{package.path} is refused: its config reads {named}, outside it")
    return config
