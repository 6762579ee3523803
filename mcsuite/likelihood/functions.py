"""Functions that work on traced values, and on plain numbers and arrays too."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import numpy as np

from . import graph
from .evaluation import Rows, row_terms
from .laws import ARGUMENT
from .program import NONE, Program, assemble
from .traced import Traced, traced


@lru_cache(maxsize=256)
def _program(function: Callable[..., Any], count: int) -> Program:
    inputs = [graph.given(f"{ARGUMENT} {k}", graph.ROW, parametric=False) for k in range(count)]
    result = traced(function(*map(Traced, inputs))).node
    program = assemble([[(NONE, NONE, result)]], inputs, {}, 0)[0]
    return program._replace(uses=np.ones_like(program.uses))


def on_rows(program: Program, columns: np.ndarray) -> np.ndarray:
    """The first term of a program without branches or parameters, that uses every column."""
    edges, nothing = np.array((0, columns.shape[1])), np.empty(0)
    rows = Rows(columns.ravel(), edges, np.ones(len(columns), np.int64), nothing)
    values: np.ndarray = row_terms(program, rows, nothing, 1)[0]
    return values


def elementwise(function: Callable[..., Traced]) -> Callable[..., Any]:
    """Let a function of traced values take numbers and arrays, so that users can try a formula."""

    @wraps(function)
    def general(*args: Any, **named: Any) -> Any:
        if named:
            from inspect import signature

            args = signature(function).bind(*args, **named).args
        if any(isinstance(arg, Traced) for arg in args):
            return function(*map(traced, args))
        arrays = np.broadcast_arrays(*args)
        columns = np.array([array.ravel() for array in arrays], float)
        return on_rows(_program(function, len(args)), columns).reshape(arrays[0].shape)[()]

    return general
