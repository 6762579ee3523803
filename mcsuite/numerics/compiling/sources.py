"""The source files that a compiled function can reach: its own, and all that those import."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
# Parsing the files would take ten times as long, at every start.
_FROM = re.compile(r"^\s*from\s+(\.+|mcsuite\b\.?)([\w.]*)\s+import\s+(\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^\s*import\s+mcsuite\.([\w.]+)", re.MULTILINE)


def _candidates(path: Path, text: str) -> Iterator[Path]:
    """What each import may name, without its suffix. An imported name may be a module too."""
    for start, module, names in _FROM.findall(text):
        base = path.parents[len(start) - 1] if start.startswith(".") else PACKAGE
        source = base.joinpath(*module.split("."))
        yield source
        if source.is_dir():
            yield from (source / name for name in re.findall(r"\w+", names))
    for module in _IMPORT.findall(text):
        yield PACKAGE.joinpath(*module.split("."))


@cache
def _read(path: Path) -> tuple[bytes, set[Path]]:
    """The file's digest, and the package's files that it imports."""
    contents = path.read_bytes()
    files = {Path(f"{name}.py") for name in _candidates(path, contents.decode())}
    return hashlib.sha256(contents).digest(), set(filter(Path.is_file, files))


def reachable(path: Path) -> set[Path]:
    found = {path}
    waiting = [path]
    while waiting:
        new = _read(waiting.pop())[1] - found
        found |= new
        waiting += new
    return found


@cache
def source_digest(path: Path) -> str | None:
    """Of the file and all that it reaches. None unless it is a readable file of this package."""
    if not path.is_relative_to(PACKAGE):
        return None
    try:
        digests = sorted(_read(source)[0] for source in reachable(path))
    except OSError:
        return None
    return hashlib.sha256(b"".join(digests)).hexdigest()
