"""The Python files beside a user's code that it imports."""

import ast
import importlib
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

_INSTALLED = {"site-packages", "dist-packages"}


def is_installed(path: Path) -> bool:
    return bool(_INSTALLED.intersection(path.parts)) or path.is_relative_to(
        Path(ast.__file__).parent
    )


def make_importable(folder: Path) -> None:
    """Ahead of installed packages, as for a script, but behind the standard library."""
    if str(folder) in sys.path:
        sys.path.remove(str(folder))
    standard = {str(Path(ast.__file__).parent / name) for name in ("", "lib-dynload")}
    places = [place + 1 for place, entry in enumerate(sys.path) if entry in standard]
    sys.path.insert(max(places, default=0), str(folder))
    importlib.invalidate_caches()


def imported_names(source: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # importing it will say so
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module and not n.level]
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"mcsuite"}


def neighbours(path: Path) -> dict[str, bytes]:
    """Find what `path` imports from its folder, directly or not: sources by relative path."""
    found: dict[str, bytes] = {}
    waiting = [path.read_bytes()]
    seen = set[str]()
    while waiting:
        for name in imported_names(waiting.pop()) - seen:
            seen.add(name)
            for file in (path.parent / f"{name}.py", *(path.parent / name).rglob("*.py")):
                if file.is_file():
                    waiting.append(file.read_bytes())
                    found[file.relative_to(path.parent).as_posix()] = waiting[-1]
    return found


def top_names(files: Iterable[str]) -> set[str]:
    """Name the modules and packages that these relative paths belong to."""
    return {file.partition("/")[0].removesuffix(".py") for file in files}


def folder_with(files: Mapping[str, bytes], home: Path, spare: Path) -> Path:
    """Give `home` if it holds these files, as it may not on another machine; else fill `spare`."""
    with suppress(OSError):
        if home.is_dir() and all((home / name).read_bytes() == files[name] for name in files):
            return home
    spare.mkdir(parents=True, exist_ok=True)
    for name, source in files.items():
        (spare / name).parent.mkdir(parents=True, exist_ok=True)
        (spare / name).write_bytes(source)
    return spare
