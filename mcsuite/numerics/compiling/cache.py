"""Machine code on disk. Whatever is wrong with an entry, the function is compiled again.

Numba's own cache misses an edit to a callee, raises on a damaged file, and numbers its files
through an index that two machines can write at once. Here an entry is named after all that
decides its code: NAME.nbc holds the code and the symbols that it calls, and NAME.nbi a checksum.
"""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from platformdirs import user_cache_dir

from ..jit import QUIET, keep_quiet
from .pipeline import LinkedFunction

# Numba's settings that change the code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML")
_DISPATCHERS: dict[str, Any] = {}


@cache
def cache_root() -> Path | None:
    """The first writable folder, or None if there is none."""
    roots = (
        os.environ.get("MCSUITE_CACHE_DIR"),
        numba.config.CACHE_DIR,
        user_cache_dir("mcsuite"),
        Path(__file__).parent / "__pycache__",
    )
    for root in filter(None, roots):
        with suppress(OSError):
            Path(root).mkdir(parents=True, exist_ok=True)
            if os.access(root, os.W_OK):
                return Path(root).absolute()
    return None


def _digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:16]


def _write(path: Path, data: bytes) -> None:
    temporary = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(data)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _announce() -> None:
    if QUIET not in os.environ:
        keep_quiet()
        kept = "Later runs reuse the code." if cache_root() else "Set MCSUITE_CACHE_DIR to keep it."
        print(f"Compiling for this machine, which takes up to a minute. {kept}", file=sys.stderr)


def _load(symbol: LinkedFunction) -> bool:
    """Code that calls a symbol which does not exist would end the process."""
    dispatcher = _DISPATCHERS[symbol.function]
    dispatcher.compile(symbol.signature)
    return bool(dispatcher.overloads[symbol.signature].fndesc.mangled_name == symbol.name)


class CodeCache(NullCache):  # type: ignore[misc]
    """The entries of one function, whose source files have the digest `sources`."""

    def __init__(self, function: Any, sources: str) -> None:
        self._name = function.__name__
        self._sources = sources
        self._key = _digest(function.__module__, function.__code__.co_firstlineno, sources)
        self.number = int(self._key, 16)

    def serve(self, dispatcher: Any) -> None:
        dispatcher._cache = self
        _DISPATCHERS[self._key] = dispatcher

    def _named(self, result: Any) -> Any:
        result.library.symbol = LinkedFunction(
            self._key, result.signature.args, result.fndesc.mangled_name
        )
        return result

    def _files(self, signature: Any, codegen: Any) -> tuple[Path, Path]:
        if (root := cache_root()) is None:
            raise FileNotFoundError("no folder for the compile cache is writable")
        processor = codegen.magic_tuple()  # its architecture, name and features
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        folder = root / _digest(self._sources, processor, versions, settings)
        name = f"{self._name}-{_digest(self._key, str(signature))}"
        return folder / f"{name}.nbc", folder / f"{name}.nbi"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            code_file, checksum_file = self._files(signature, context.codegen())
            data = code_file.read_bytes()
            if hashlib.sha256(data).digest() == checksum_file.read_bytes():
                stored_signature, needs, result = pickle.loads(data)
                if stored_signature == signature and all(map(_load, needs)):
                    return self._named(CompileResult._rebuild(context, *result))
        _announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.lifted or result.library.has_dynamic_globals:  # addresses of this process
            return
        self._named(result)
        with suppress(Exception):
            code_file, checksum_file = self._files(signature, result.codegen)
            data = dumps((signature, list(result.library.needs.values()), result._reduce()))
            code_file.parent.mkdir(parents=True, exist_ok=True)
            _write(code_file, data)
            _write(checksum_file, hashlib.sha256(data).digest())
