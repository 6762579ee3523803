"""Carry users' code to another process, which may be on a machine without their files."""

import io
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from .neighbours import folder_with, is_installed, make_importable, neighbours, top_names
from .statements import global_names, nested_code, words_in

_CACHED_FUNCTION = type(lru_cache(abs))
# How far lists and dicts are searched for formulas.
_DEEPEST_TEXT = 4
_MOST_TEXTS = 10_000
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
    """`functions` collects the users' functions that it has pickled by value."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.functions: list[FunctionType] = []

    def reducer_override(self, value: Any) -> Any:
        # A cached function pickles as its name, under which no other process finds a user's.
        if isinstance(value, _CACHED_FUNCTION):
            file = getattr(sys.modules.get(value.__module__), "__file__", None) or ""
            if not is_installed(Path(file)) and not value.__module__.startswith("mcsuite."):
                return _cached_anew, (value.__wrapped__, value.cache_parameters())
        reduced = super().reducer_override(value)
        is_copied = isinstance(value, FunctionType) and reduced is not NotImplemented
        if is_copied and not str(value.__module__).startswith("mcsuite."):
            self.functions.append(value)
        return reduced


def by_value(contents: object) -> bytes:
    """Make a pickle that may hold closures, and functions of modules that cannot be imported."""
    file = io.BytesIO()
    _Pickler(file).dump(contents)
    return file.getvalue()


def _strings(value: object, depth: int = 0) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple | set | frozenset) and depth < _DEEPEST_TEXT:
        for item in islice(value.values() if isinstance(value, dict) else value, _MOST_TEXTS):
            yield from _strings(item, depth + 1)


def _named_by_strings(function: FunctionType, options: object) -> dict[str, Any]:
    """Find the globals that a string may name, as "y ~ np.exp(z)" names np."""
    known = function.__globals__
    constants = [value for code in nested_code(function.__code__) for value in code.co_consts]
    values = [options, function.__defaults__, function.__kwdefaults__]
    values += [value for value in constants if value != function.__doc__]
    values += map(known.get, global_names(function.__code__))
    with suppress(ValueError):  # a cell that is still empty
        values += [cell.cell_contents for cell in function.__closure__ or ()]
    named = {}
    for name in words_in(" ".join(text for value in values for text in _strings(value))):
        if name in known and not name.startswith("__"):
            with suppress(Exception):  # the word may mean something else
                by_value(known[name])
                named[name] = known[name]
    return named


def _with_named_globals(contents: object, options: object) -> bytes:
    """Pickle the contents, and then the globals that no bytecode shows their functions to need."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.dump(contents)
    while pickler.functions:
        function = pickler.functions.pop()
        pickler.dump((function, _named_by_strings(function, options)))
    pickler.dump(None)
    return file.getvalue()


def _pickled(contents: object, options: object, user_modules: list[ModuleType]) -> bytes:
    """Users' modules go as they are now: importing them anew would lose what was set in them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in user_modules if module.__name__ not in registered]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        with suppress(Exception):  # one that holds a lock or a connection must be imported anew
            return _with_named_globals(contents, options)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return _with_named_globals(contents, options)


def _pattern(pattern: re.Pattern[str] | str | None) -> str:
    if isinstance(pattern, str):
        return re.escape(pattern) + r"\Z"
    return pattern.pattern if pattern else ""


def pack(contents: object, functions: Iterable[Callable[..., Any]], options: object) -> PackedCode:
    """Pack the contents for another process.

    `functions` are the users' among the contents, and `options` what they will be given. Raises
    whatever pickling raises.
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
    return PackedCode(_pickled(contents, options, modules), sources, filters)


def unpack(packed: PackedCode, scratch: Path) -> Any:
    """Restore the contents. Sources that this machine lacks are written under `scratch`."""
    for number, (place, files) in enumerate(packed.sources.items()):
        make_importable(folder_with(files, Path(place), scratch / f"sources-{number}"))
    unpickler = pickle.Unpickler(io.BytesIO(packed.pickled))
    contents = unpickler.load()
    for function, named in iter(unpickler.load, None):
        function.__globals__.update(named)
    for action, message, home, name, module in reversed(packed.filters):
        if kind := getattr(sys.modules.get(home), name, None):
            warnings.filterwarnings(action, message, kind, module)
    return contents
