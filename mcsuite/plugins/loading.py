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


def _load_plugin(path: Path) -> None:
    """Run a plugin file, so that its functions register themselves."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
    digest = hashlib.sha256(source).hexdigest()[:16]
    module = types.ModuleType(f"mcsuite_plugin_{digest}")
    module.__dict__.update({"__file__": str(path), FILE_DIGEST: digest})
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
    finally:
        # Functions of a module that cannot be imported travel to workers by value.
        del sys.modules[module.__name__]


def load_plugins(paths: FilePath | Iterable[FilePath]) -> None:
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        _load_plugin(Path(path))
