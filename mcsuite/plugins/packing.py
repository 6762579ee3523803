"""Carry users' code to another process, which may be on a machine without their files."""

import io
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from .neighbours import is_installed, make_importable, neighbours, top_names

_CACHED_FUNCTION = type(lru_cache(abs))
# A warning filter: its action, its message, its category's module and name, and its module.
Filter = tuple[Any, str, str, str, str]


class PackedCode(NamedTuple):
    """`sources` are the files that the code imports, by their folder and relative path."""

    pickled: bytes
    sources: dict[str, dict[str, bytes]]
    filters: list[Filter]


def _home(function: Callable[..., Any]) -> tuple[str, Path | None]:
    """Find the module of a function, and its file unless that is installed or does not exist."""
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__module__", None) or ""
    file = getattr(function, "__globals__", {}).get("__file__")
    path = Path(file or getattr(sys.modules.get(name), "__file__", None) or "").resolve()
    return name, path if path.is_file() and not is_installed(path) else None


def _cached_anew(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # A cached function pickles as its name, under which no other process finds a user's.
        if isinstance(value, _CACHED_FUNCTION):
            file = getattr(sys.modules.get(value.__module__), "__file__", None) or ""
            if not is_installed(Path(file)) and not value.__module__.startswith("mcsuite."):
                return _cached_anew, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def by_value(contents: object) -> bytes:
    """Make a pickle that may hold closures, and functions of modules that cannot be imported."""
    file = io.BytesIO()
    _Pickler(file).dump(contents)
    return file.getvalue()


def _pickled(contents: object, user_modules: list[ModuleType]) -> bytes:
    """Users' modules go as they are now: importing them anew would lose what was set in them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in user_modules if module.__name__ not in registered]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        with suppress(Exception):  # one that holds a lock or a connection must be imported anew
            return by_value(contents)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return by_value(contents)


def _pattern(pattern: re.Pattern[str] | str | None) -> str:
    if isinstance(pattern, str):
        return re.escape(pattern) + r"\Z"
    return pattern.pattern if pattern else ""


def pack(contents: object, functions: Iterable[Callable[..., Any]]) -> PackedCode:
    """Pack the contents for another process.

    `functions` are the users' among the contents. Raises whatever pickling raises.
    """
    sources: dict[str, dict[str, bytes]] = {}
    names = set()
    for name, path in set(map(_home, functions)):
        if path and name.partition(".")[0] != "mcsuite":
            beside = neighbours(path)
            sources.setdefault(str(path.parent), {}).update(beside)
            names |= {name, *top_names(beside)}
    modules = [
        module
        for name in names
        if (module := sys.modules.get(name))
        and not is_installed(Path(getattr(module, "__file__", None) or ""))
    ]
    filters = [
        (action, _pattern(message), kind.__module__, kind.__name__, _pattern(module))
        for action, message, kind, module, _ in warnings.filters
        if isinstance(kind, type)
    ]
    return PackedCode(_pickled(contents, modules), sources, filters)


def _holds(folder: Path, files: dict[str, bytes]) -> bool:
    try:
        return all((folder / name).read_bytes() == source for name, source in files.items())
    except OSError:
        return False


def unpack(packed: PackedCode, scratch: Path) -> Any:
    """Restore the contents. Sources that this machine lacks are written under `scratch`."""
    for number, (place, files) in enumerate(packed.sources.items()):
        folder = Path(place)
        if not _holds(folder, files):
            folder = scratch / f"sources-{number}"
            for name, source in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(source)
        make_importable(folder)
    contents = pickle.loads(packed.pickled)
    for action, message, home, name, module in reversed(packed.filters):
        if kind := getattr(sys.modules.get(home), name, None):
            warnings.filterwarnings(action, message, kind, module)
    return contents
