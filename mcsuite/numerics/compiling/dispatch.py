"""Hand a kernel to Numba. Nothing imports this module until one is to run compiled."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numba

from . import intrinsics
from .cache import CodeCache
from .pipeline import pipeline

if TYPE_CHECKING:
    from ..jit import Compilation


def _with_compiled_callees(source: Any, compiled_form: Callable[[Any], Any]) -> Any:
    """Copy a function, so that the kernels that it names are their dispatchers."""
    names = dict(source.__globals__)
    for name in names.keys() & source.__code__.co_names:
        names[name] = compiled_form(names[name])
    return FunctionType(source.__code__, names)


def _without_literals(function: Any) -> None:
    """Or a call with the constant 0 would get machine code of its own."""
    resolve = function.get_call_template
    function.get_call_template = lambda kinds, named: resolve(
        tuple(map(numba.types.unliteral, kinds)), named
    )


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


def dispatcher(
    source: Any, how: "Compilation", digest: str | None, compiled_form: Callable[[Any], Any]
) -> Any:
    """Make what runs the function compiled. With the `digest` of its files, its code is cached."""
    if how.is_intrinsic:
        return getattr(intrinsics, source.__name__)
    entries = CodeCache(source, digest) if digest else None
    function = numba.njit(
        error_model="numpy",
        fastmath={"contract", "reassoc"} if how.reorders_sums else {"contract"},
        no_cfunc_wrapper=True,
        forceinline=not how.level,
        inline="always" if how.is_template else "never",
        nogil=bool(how.level),
        pipeline_class=pipeline(how.level, entries and entries.number),
    )(_with_compiled_callees(source, compiled_form))
    _without_literals(function)
    function.compile = _interrupt_held()(function.compile)
    if entries:
        entries.serve(function)
    return function
