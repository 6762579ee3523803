"""Functions that work on traced values, and on plain numbers and arrays too."""

from collections.abc import Callable
from functools import lru_cache, wraps
from inspect import signature
from typing import Any

import numpy as np

from ...numerics.jit import in_numpy, prefers_numpy
from . import graph
from .calculus import derivatives
from .evaluation import row_terms
from .primitives import ARGUMENT
from .program import NONE, Tables, assemble, of_columns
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
        data = np.array(arrays, float).ravel()
        edges = np.array((0, arrays[0].size))
        layout = data, edges, np.ones(len(args), np.int64), np.empty(0)
        with in_numpy(prefers_numpy(is_small=True)):
            values = row_terms(_program(function, len(args)), layout, np.empty(0), 1)
        return values.reshape(arrays[0].shape)[()]

    return general


@lru_cache(maxsize=64)
def _program_with_slopes(
    function: Callable[..., Any], names: tuple[str, ...], scalars: int
) -> tuple[Tables, list[tuple[int, int]]]:
    inputs = [graph.given(name, graph.ROW, parametric=False) for name in names]
    fixed = [graph.given(f"number {k}", graph.SHARED, parametric=False) for k in range(scalars)]
    values = [traced(value).node for value in function(*map(Traced, inputs + fixed))]
    table = [values, *(derivatives(values, node) for node in inputs + fixed)]
    nodes = {
        (k, j): node
        for k, row in enumerate(table)
        for j, node in enumerate(row)
        if node is not graph.ZERO
    }
    terms = [(NONE, NONE, node) for node in nodes.values()]
    program, _ = assemble([terms], inputs, parameters={}, size=0, fixed=fixed)
    return program._replace(uses=np.ones_like(program.uses)).tables(), list(nodes)


def with_slopes(
    function: Callable[..., Any],
    columns: np.ndarray,
    scalars: np.ndarray,
    names: tuple[str, ...] = (),
) -> dict[tuple[int, int], np.ndarray]:
    """Trace a function of columns and then scalars, which returns several values, with exact
    slopes.

    (0, j) is its j-th value on every row, and (k, j) the slope of that in the k-th argument,
    counted from one. What is zero on every row is left out. A column can be infinite only if
    `names` calls it a limit.
    """
    names = names or tuple(f"column {k}" for k in range(len(columns)))
    tables, places = _program_with_slopes(function, names, scalars.size)
    edges = np.array((0, columns.shape[1]))
    widths = np.ones(len(columns), np.int64)
    layout = columns.ravel(), edges, widths, np.ascontiguousarray(scalars)
    return dict(zip(places, row_terms(tables, layout, np.empty(0), len(places)), strict=True))
