"""Let spare cores compile what a first fit needs last, while the fit compiles what it needs first.

They meet only in the cache on disk, so whatever a helper fails to do, the fit does itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numba import typeof

from ..likelihood.layout import in_units, lay_out
from ..likelihood.tracing.evaluation import search_from
from ..memory import available_memory
from ..numerics.compiling import cache
from ..numerics.matrices import delta_covariance
from .binary.first_step import probit_search

_HELPER_BYTES = 500e6
_VECTOR = np.empty(0)
_MATRIX = np.empty((0, 0))
_COUNTS = np.empty(0, np.int64)
_PLACES = np.empty((0, 0), np.int64)
_USES = np.empty((0, 0), bool)
_TABLES = np.empty((0, 0), np.uint64), _PLACES, _PLACES, _USES, _VECTOR, 0, 0
_LAYOUT = _VECTOR, _COUNTS, _COUNTS, _VECTOR
# Functions with arguments of the types that they get, in parts of like cost.
PARTS: list[list[tuple[Any, tuple[Any, ...]]]] = [
    [(probit_search, ((_MATRIX, _VECTOR), True))],
    [
        (search_from, (_TABLES, _LAYOUT, _VECTOR, _VECTOR, 0, 0.0)),
        (in_units, (_TABLES, _LAYOUT, _VECTOR, _PLACES, _MATRIX, (0, _VECTOR))),
        (delta_covariance, (_MATRIX, _MATRIX)),
    ],
    [(lay_out, (_TABLES, _USES, _COUNTS, (_MATRIX,) * 3, _COUNTS, _MATRIX, _VECTOR, True))],
]


def compile_parts(first: int, step: int) -> None:
    for part in PARTS[first::step]:
        for function, arguments in part:
            function.compile(tuple(map(typeof, arguments)))


@contextmanager
def spare_cores_compiling() -> Iterator[None]:
    """Start the helpers when something is first found missing from the cache."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        from joblib import cpu_count

        count = min(len(PARTS), cpu_count() - 1, int(available_memory() / _HELPER_BYTES) - 1)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        if not cache.cache_root():
            return
        for first in range(count):
            words = sys.executable, "-P", "-m", __name__, str(first), str(count)
            with suppress(OSError):
                nowhere = subprocess.DEVNULL
                helper = subprocess.Popen(
                    words, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment
                )
                helpers.append(helper)

    cache.AT_FIRST_MISS.append(start)
    try:
        yield
    finally:
        cache.AT_FIRST_MISS.remove(start)
        for helper in helpers:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    compile_parts(*map(int, sys.argv[1:]))
