"""Find values that dwarf the rest of their column, such as a missing-value code."""

import numpy as np

from ..numerics.jit import Array, Mask

_WILD = 1e3  # typical distances from the median


def tame_rows(values: Array) -> Mask:
    """The rows of (variables, rows) without such a value."""
    tame = np.ones(values.shape[1], np.bool_)
    for column in values:
        distances = np.abs(column - np.median(column))
        if distances.any():
            tame &= distances <= _WILD * np.median(distances[distances > 0])
    return tame
