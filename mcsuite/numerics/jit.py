"""Kernels: functions that run either compiled, or as plain Python on NumPy.

Compiling takes seconds, so a small fit runs `in_numpy` and never imports Numba. There a kernel
runs its own source, unless it has a twin: the same result from whole arrays, in place of a loop
over rows. Kernels take roots and logarithms with NumPy, which gives NaN where `math` would raise.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .compiling.sources import source_digest

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# None until some work chooses. Kernels are then compiled.
_IN_NUMPY: ContextVar[bool | None] = ContextVar("in_numpy", default=None)
_CANNOT_COMPILE = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
QUIET = "MCSUITE_COMPILE_QUIETLY"


class Compilation(NamedTuple):
    """LLVM's `level` is 0 for code that its callers optimise, and above 1 it vectorises."""

    level: int
    reorders_sums: bool = False
    is_template: bool = False
    is_intrinsic: bool = False


class Kernel:
    def __init__(self, source: Callable[..., Any], how: Compilation) -> None:
        update_wrapper(self, source)
        self.source = source
        self.how = how
        self.plain = source
        self._compiled: Any = None
        # The files are read now, so that an edit after the import cannot claim this code.
        self.digest = source_digest(Path(source.__code__.co_filename)) if how.level else None

    @property
    def compiled(self) -> Any:
        """Numba's dispatcher, which compiles or loads the code when it is first called."""
        if self._compiled is None:
            from .compiling.dispatch import dispatcher

            self._compiled = dispatcher(self.source, self.how, self.digest, _compiled_form)
        return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        if _IN_NUMPY.get():
            return self.plain(*arguments)
        if _CANNOT_COMPILE:
            with in_numpy(True):
                return self.plain(*arguments)
        return (self._compiled or self.compiled)(*arguments)

    def __reduce__(self) -> str:
        """Go to a worker by name, since a copy would have no cache."""
        return self.source.__qualname__


def _compiled_form(value: Any) -> Any:
    return value.compiled if isinstance(value, Kernel) else value


@contextmanager
def in_numpy(wanted: bool) -> Iterator[None]:
    """Choose how the kernels inside the block run. Either way, overflow raises no warning."""
    token = _IN_NUMPY.set(wanted)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _IN_NUMPY.reset(token)


def prefers_numpy(is_small: bool) -> bool:
    """Decide for a piece of work. Work inside other work, such as a study, runs as that does."""
    chosen = _IN_NUMPY.get()
    if chosen is not None:
        return chosen
    return is_small and os.environ.get("MCSUITE_COMPILE", "0").strip() in ("", "0")


def keep_quiet() -> None:
    """Say nothing of compiling, here or in the processes that this one starts."""
    os.environ[QUIET] = "1"


def compiled(function: Function) -> Function:
    """Compile on first use and keep the result on disk."""
    return cast(Function, Kernel(function, Compilation(3)))


def summing(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered, which lets them vectorise."""
    return cast(Function, Kernel(function, Compilation(3, reorders_sums=True)))


def small(function: Function) -> Function:
    """Like `compiled`, for one with no loop over rows, where vectors would only cost time."""
    return cast(Function, Kernel(function, Compilation(1)))


def inlined(function: Function) -> Function:
    """A scalar function that melts into the loop that calls it, so that the loop vectorises."""
    return cast(Function, Kernel(function, Compilation(0)))


def template(function: Function) -> Function:
    """A function that takes a compiled function. Only by inlining it can its caller be cached."""
    return cast(Function, Kernel(function, Compilation(0, is_template=True)))


def intrinsic(function: Function) -> Function:
    """A function whose compiled form has the same name in `compiling/intrinsics.py`."""
    return cast(Function, Kernel(function, Compilation(0, is_intrinsic=True)))


def twin_of(kernel: Any) -> Callable[[Function], Function]:
    """Make a function the kernel's form in NumPy."""

    def attach(twin: Function) -> Function:
        kernel.plain = twin
        return twin

    return attach
