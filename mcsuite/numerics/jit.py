"""How functions are compiled.

Machine code is cached under a digest of the function's file and of every file of this package
that it imports, directly or not. So compiled code may call, and read constants, across files.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from ..errors import RunError
from .compiling.cache import CodeCache
from .compiling.pipeline import pipeline
from .compiling.sources import source_digest

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])


def _refusing(function: Function) -> Function:
    @wraps(function)
    def refuse(*_: Any, **__: Any) -> None:
        raise RunError(
            "NUMBA_DISABLE_JIT is set, but mcsuite's numerics are written partly in LLVM's "
            "instructions and run only when compiled. Unset it to draw samples or fit models."
        )

    return cast(Function, refuse)


def _without_literals(dispatcher: Any) -> None:
    """Or a call with the constant 0 would get machine code of its own."""
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(
        tuple(map(numba.types.unliteral, kinds)), named
    )


def _pickled_by_name(dispatcher: Any) -> None:
    """Or a worker would get a copy that has no cache, and compile it on every run."""
    if "<" not in (name := dispatcher.py_func.__qualname__):
        dispatcher.__reduce_ex__ = lambda _: name


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """Inside LLVM's bindings, Ctrl-C is lost in a callback or frees an object twice."""
    handler = signal.getsignal(signal.SIGINT)
    held = list[Any]()
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


def _compile(function: Function, level: int, flags: set[str], **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return _refusing(function)
    # The sources are read now, so that an edit after the import cannot claim this code.
    sources = source_digest(Path(function.__globals__.get("__file__", ""))) if level else None
    entries = CodeCache(function, sources) if sources else None
    dispatcher = numba.njit(
        error_model="numpy",
        fastmath=flags,
        no_cfunc_wrapper=True,
        forceinline=not level,
        nogil=bool(level),
        pipeline_class=pipeline(level, entries and entries.number),
        **options,
    )(function)
    _without_literals(dispatcher)
    _pickled_by_name(dispatcher)
    dispatcher.compile = _interrupt_held()(dispatcher.compile)
    if entries:
        entries.serve(dispatcher)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile on first use and keep the result on disk."""
    return _compile(function, 3, {"contract"})


def summing(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered, which lets them vectorise."""
    return _compile(function, 3, {"contract", "reassoc"})


def small(function: Function) -> Function:
    """Like `compiled`, for one with no loop over rows, where vectors would only cost time."""
    return _compile(function, 1, {"contract"})


def inlined(function: Function) -> Function:
    """A scalar function that melts into the loop that calls it, so that the loop vectorises."""
    return _compile(function, 0, {"contract"})


def template(function: Function) -> Function:
    """A function that takes a compiled function. Only by inlining it can its caller be cached."""
    return _compile(function, 0, {"contract"}, inline="always")
