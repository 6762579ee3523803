"""Pick rows out of data stored as (variables, rows)."""

from functools import lru_cache

import numpy as np

from .jit import Array, Mask, compiled, twin_of


@lru_cache(maxsize=8)
def _ones(size: int) -> Array:
    return np.ones(size)


def unit_weights(rows: int) -> Array:
    """Give weights of one, shared between samples. Nothing may write to them."""
    return _ones(max(1 << 14, 1 << rows.bit_length()))[:rows]


@compiled
def keep_rows(columns: Array, keep: Mask) -> Array:
    """Take columns[:, keep], without a branch that the processor could mispredict."""
    kept = 0
    for i in range(keep.size):
        kept += keep[i]
    size = columns.shape[0]
    flat = np.empty(size * kept + 1)  # a rejected last row is written to the spare element
    position = np.uint64(0)
    for j in range(size):
        for i in range(keep.size):
            flat[position] = columns[j, i]
            position += np.uint64(keep[i])
    return flat[: size * kept].reshape((size, kept))


@twin_of(keep_rows)
def _keep_rows_in_numpy(columns: Array, keep: Mask) -> Array:
    return columns.compress(keep, axis=1)


def keep_values(values: Array, keep: Mask) -> Array:
    """Take values[keep] for one variable."""
    kept: Array = keep_rows(values[None], keep)[0]
    return kept


@compiled
def flip_rows(columns: Array, positive: Mask) -> None:
    """Change the sign of every row that is not marked `positive`, in place."""
    for j in range(columns.shape[0]):
        for i in range(positive.size):
            columns[j, i] = columns[j, i] if positive[i] else -columns[j, i]


@twin_of(flip_rows)
def _flip_rows_in_numpy(columns: Array, positive: Mask) -> None:
    columns *= np.where(positive, 1.0, -1.0)


@compiled
def rows_between(columns: Array, first: int, last: int) -> Array:
    """Make a contiguous copy of columns[:, first:last]."""
    result = np.empty((columns.shape[0], last - first))
    for j in range(columns.shape[0]):
        source = columns[j, first:last]
        target = result[j]
        for i in range(target.size):
            target[i] = source[i]
    return result
