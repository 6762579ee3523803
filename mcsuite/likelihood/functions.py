"""Functions that work on traced values, and on plain numbers and arrays too."""

from collections.abc import Callable
from functools import lru_cache, wraps
from inspect import signature
from typing import Any

import numpy as np

from . import graph
from .evaluation import row_terms
from .laws import ARGUMENT
from .program import Tables, of_columns
from .traced import Traced, traced


@lru_cache(maxsize=256)
def _program(function: Callable[..., Any], count: int) -> Tables:
    inputs = [graph.given(f"{ARGUMENT} {k}", graph.ROW, parametric=False) for k in range(count)]
    return of_columns(traced(function(*map(Traced, inputs))).node, inputs)


def elementwise(function: Callable[..., Traced]) -> Callable[..., Any]:
    """Let a function of traced values take numbers and arrays, so that users can try a formula."""

    @wraps(function)
    def general(*args: Any, **named: Any) -> Any:
        if named:
            args = signature(function).bind(*args, **named).args
        if any(isinstance(arg, Traced) for arg in args):
            return function(*map(traced, args))
        arrays = np.broadcast_arrays(*args)
        data, edges = np.array(arrays, float).ravel(), np.array((0, arrays[0].size))
        layout = data, edges, np.ones(len(args), np.int64), np.empty(0)
        values = row_terms(_program(function, len(args)), layout, np.empty(0), 1)
        return values.reshape(arrays[0].shape)[()]

    return general
