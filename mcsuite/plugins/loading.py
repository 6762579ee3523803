"""Run plugin files."""

import hashlib
import os
import sys
import traceback
import types
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..output import FilePath
from .fingerprints import FILE_DIGEST
from .neighbours import make_importable, neighbours, top_names

_NEIGHBOURS_SEEN: set[str] = set()


def _open_folder(path: Path) -> None:
    """Let the plugin import the files beside it, as they are now and not another plugin's."""
    make_importable(path.parent)
    names = top_names(neighbours(path))
    for name in list(sys.modules):
        if name.partition(".")[0] in names & _NEIGHBOURS_SEEN:
            del sys.modules[name]
    _NEIGHBOURS_SEEN.update(names - sys.modules.keys())


def _load_plugin(path: Path) -> None:
    """Run a plugin file, so that its functions register themselves."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
    digest = hashlib.sha256(source).hexdigest()[:16]
    module = types.ModuleType(f"mcsuite_plugin_{digest}")
    module.__dict__.update({"__file__": str(path.absolute()), FILE_DIGEST: digest})
    sys.modules[module.__name__] = module
    _open_folder(path.resolve())
    # Python would take the bytecode of a file that was edited within the same second for current.
    previously = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
    finally:
        sys.dont_write_bytecode = previously
        # Functions of a module that cannot be imported travel to workers by value.
        del sys.modules[module.__name__]


def load_plugins(paths: FilePath | Iterable[FilePath]) -> None:
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        _load_plugin(Path(path))
