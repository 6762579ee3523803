"""Run plugin files."""

import hashlib
import os
import sys
import traceback
import types
from collections.abc import Iterable
from pathlib import Path

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from ..errors import InputError
from ..output import FilePath
from .fingerprints import FILE_DIGEST, LOADING, PluginFile
from .neighbours import imported_names, make_importable, neighbours, top_names
from .statements import python_statements

_NEIGHBOURS_SEEN: set[str] = set()


def _open_folder(path: Path) -> None:
    """Let the plugin import the files beside it, as they are now and not another plugin's."""
    make_importable(path.parent)
    names = top_names(neighbours(path))
    for name in list(sys.modules):
        if name.partition(".")[0] in names & _NEIGHBOURS_SEEN:
            del sys.modules[name]
    _NEIGHBOURS_SEEN.update(names - sys.modules.keys())


def _described(path: Path, source: bytes) -> PluginFile:
    beside = neighbours(path.resolve())
    sources = {path.name: source, **beside}
    imported = set().union(*map(imported_names, sources.values())) - top_names(beside)
    packages = dict.fromkeys(sorted(imported), "")
    return PluginFile(path.absolute(), sources, packages, python_statements(source))


def _load_python_plugin(path: Path, source: bytes) -> None:
    """Run a plugin file, so that its functions register themselves."""
    digest = hashlib.sha256(source).hexdigest()[:16]
    module = types.ModuleType(f"mcsuite_plugin_{digest}")
    module.__dict__.update({"__file__": str(path.absolute()), FILE_DIGEST: digest})
    # Numba's cache finds a function by its module. No other process can, so it travels by value.
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)
    _open_folder(path.resolve())
    # Python would take the bytecode of a file that was edited within the same second for current.
    previously = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        code = compile(source, str(path), "exec")
        LOADING[module.__name__] = _described(path, source)
        exec(code, module.__dict__)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
    finally:
        sys.dont_write_bytecode = previously
        LOADING.pop(module.__name__, None)


def load_plugins(paths: FilePath | Iterable[FilePath]) -> None:
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        try:
            source = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
        if path.suffix.lower() == ".r":
            from .r.estimators import load_r_plugin

            load_r_plugin(path, source)
        else:
            _load_python_plugin(path, source)
