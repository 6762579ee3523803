"""Find the columns that depend on others."""

from typing import Any

import numpy as np

from ..numerics.jit import Array, Mask
from ..numerics.rows import unit_weights
from ..numerics.whitening import whiten
from ..tables.values import first_row

# A column is collinear if less than this share of its length is its own, as in `whiten`.
_COLLINEAR = 3.2e-7


def _independent_by_reflections(values: Array, intercept: bool) -> Mask:
    """Do it slowly by QR, which stays accurate beside nearly collinear columns."""
    columns = values - values.mean(axis=1, keepdims=True) if intercept else values
    triangle: Any = np.linalg.qr(columns.T, mode="r")  # it has the same relations in fewer rows
    sizes = np.linalg.norm(triangle, axis=0)
    kept: Mask = sizes > 1e-13 * np.linalg.norm(values, axis=1)
    while kept.any():
        rests = np.zeros(np.count_nonzero(kept))
        diagonal = np.diagonal(np.linalg.qr(triangle[:, kept], mode="r"))
        rests[: diagonal.size] = np.abs(diagonal)
        if (first := first_row(rests < _COLLINEAR * sizes[kept])) is None:
            break
        kept[np.flatnonzero(kept)[first]] = False
    return kept


def independent(values: Array, intercept: bool) -> Mask:
    """Mark the columns that do not depend on those before them. Mostly a few rows settle it."""
    for step in dict.fromkeys((max(1, values.shape[1] // 2000), 1)):
        some = np.ascontiguousarray(values[:, ::step])
        _, transform = whiten(some, unit_weights(some.shape[1]), intercept)
        scales = transform.diagonal()[int(intercept) :]
        kept: Mask = scales != 0
        squares = some.var(axis=1) if intercept else np.mean(some**2, axis=1)
        is_in_doubt = bool((scales**2 * squares > _COLLINEAR**-2).any())
        if kept.all() and not is_in_doubt:
            break
    return _independent_by_reflections(values, intercept) if is_in_doubt else kept
