"""How functions are compiled, and where the machine code is kept.

Numba's cache watches only the file that defines a function, so it misses an edit to a callee.
The cache folder is therefore named after the contents of this package, and compiled code may
call only into this package or its own file.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_dir

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def cache_folder() -> str | None:
    """A writable folder that belongs to this exact source code, or None if there is none."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    roots = (
        os.environ.get("MCSUITE_CACHE_DIR"),
        numba.config.CACHE_DIR,
        user_cache_dir("mcsuite"),
        Path(__file__).parent / "__pycache__",
    )
    for root in filter(None, roots):
        folder = Path(root) / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return str(folder)
    return None


def _compile(function: Function, *, cached: bool, flags: set[str], **options: Any) -> Function:
    dispatcher = numba.njit(error_model="numpy", fastmath=flags, no_cfunc_wrapper=True, **options)(
        function
    )
    if cached and cache_folder() and not numba.config.DISABLE_JIT:
        # Numba reads the setting here and only here; other libraries keep their own.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, cache_folder()
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile on first use and keep the result on disk."""
    return _compile(function, cached=True, flags={"contract"}, nogil=True)


def summing(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered, which lets them vectorise."""
    return _compile(function, cached=True, flags={"contract", "reassoc"}, nogil=True)


def inlined(function: Function) -> Function:
    """A scalar function that melts into the loop that calls it, so that the loop vectorises."""
    return _compile(function, cached=False, flags={"contract"}, forceinline=True)


def template(function: Function) -> Function:
    """A function that takes a compiled function. Only by inlining it can its caller be cached."""
    return _compile(function, cached=False, flags={"contract"}, inline="always")
