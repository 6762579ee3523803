"""Centre and decorrelate regressors, so that no fit depends on their units."""

import numpy as np

from .jit import Array, compiled, small, twin_of
from .matrices import inverse_root, zero_matrix, zero_vector
from .sums import BLOCK, dot, fill_index, gram, total

# A column is collinear if less than this share of its variance is its own.
_COLLINEAR = 1e-13
# A column is constant if its variance is below this share of its squared mean.
_CONSTANT = 1e-26
# Past this variance inflation factor one pass leaves rounding errors that a second removes.
_NEARLY_COLLINEAR = 1e4


@compiled
def whiten(values: Array, weights: Array, intercept: bool) -> tuple[Array, Array]:
    """Give columns with weighted mean square matrix I, and the upper-triangular T that gives them.

    With X the values, below a row of ones if `intercept`, the columns are T'X, and coefficients
    c on them are T·c on X. A collinear column comes out as zeros, with a zero on T's diagonal.
    """
    white = np.empty((values.shape[0] + intercept, values.shape[1]))
    for j in range(values.shape[0]):
        source = values[j]
        target = white[j + intercept]
        for i in range(source.size):
            target[i] = source[i]
    return white, whiten_in_place(white, weights, intercept)


@twin_of(whiten)
def _whiten_in_numpy(values: Array, weights: Array, intercept: bool) -> tuple[Array, Array]:
    white = np.empty((len(values) + intercept, values.shape[1]))
    white[int(intercept) :] = values
    return white, whiten_in_place(white, weights, intercept)


@small
def whiten_in_place(white: Array, weights: Array, intercept: bool) -> Array:
    """Whiten values that stand below a spare row for any intercept."""
    transform, inflation = _whiten_once(white, weights, intercept)
    if inflation > _NEARLY_COLLINEAR:
        correction = _whiten_once(white, weights, intercept)[0]
        for i in range(transform.shape[0]):
            for j in range(transform.shape[0] - 1, -1, -1):  # each needs only those before it
                entry = 0.0
                for k in range(j + 1):
                    entry += transform[i, k] * correction[k, j]
                transform[i, j] = entry
    return transform


@compiled
def _centre(values: Array, weights: Array, weight: float) -> Array:
    """Take each variable's weighted mean out of it, and return the means."""
    means = zero_vector(len(values))
    for j in range(len(values)):
        mean = means[j] = dot(values[j], weights) / weight
        for i in range(values.shape[1]):
            values[j, i] -= mean
    return means


@twin_of(_centre)
def _centre_in_numpy(values: Array, weights: Array, weight: float) -> Array:
    means: Array = values @ weights / weight
    values -= means[:, None]
    return means


@compiled
def _decorrelate(white: Array, root: Array) -> None:
    """Multiply the last variables by the lower-triangular root. One before them becomes ones."""
    count = len(root)
    centred = white[len(white) - count :]
    rows = white.shape[1]
    scratch = zero_vector(BLOCK)
    for start in range(0, rows, BLOCK):
        block = scratch[: min(BLOCK, rows - start)]
        for j in range(count - 1, -1, -1):  # last first: each needs only those before it
            fill_index(centred[: j + 1], root[j], start, block)
            target = centred[j, start : start + BLOCK]
            for i in range(block.size):
                target[i] = block[i]
    if len(white) > count:
        for i in range(rows):
            white[0, i] = 1.0


@twin_of(_decorrelate)
def _decorrelate_in_numpy(white: Array, root: Array) -> None:
    first = len(white) - len(root)
    white[first:] = root @ white[first:]
    white[:first] = 1.0


@small
def _whiten_once(white: Array, weights: Array, intercept: bool) -> tuple[Array, float]:
    offset = 1 if intercept else 0
    centred = white[offset:]
    weight = total(weights)
    count = len(centred)
    means = _centre(centred, weights, weight) if intercept else zero_vector(count)
    moments = gram(centred, weights)
    for j in range(count):
        for k in range(count):
            moments[j, k] /= weight
        if moments[j, j] <= _CONSTANT * means[j] ** 2:
            moments[j, j] = 0.0
    root = inverse_root(moments, _COLLINEAR)
    _decorrelate(white, root)
    transform = zero_matrix(count + offset, count + offset)
    inflation = 1.0
    for j in range(count):
        inflation = max(inflation, root[j, j] ** 2 * moments[j, j])
        for k in range(j + 1):
            transform[k + offset, j + offset] = root[j, k]
    if intercept:
        transform[0, 0] = 1.0
        for j in range(count):
            transform[0, j + 1] = -dot(root[j], means)
    return transform, inflation


@compiled
def project(columns: Array, weights: Array, values: Array) -> tuple[Array, float]:
    """Regress the values on whitened columns, and turn them into residuals in place.

    Returns the coefficients and the residuals' SD.
    """
    size = total(weights)
    work = np.empty(values.size)
    for i in range(values.size):
        work[i] = weights[i] * values[i]
    coefficients = zero_vector(columns.shape[0])
    for j in range(coefficients.size):
        coefficients[j] = dot(work, columns[j]) / size
    fill_index(columns, coefficients, 0, work)
    for i in range(values.size):
        values[i] -= work[i]
        work[i] = values[i] * values[i]
    return coefficients, np.sqrt(dot(work, weights) / size)


@twin_of(project)
def _project_in_numpy(columns: Array, weights: Array, values: Array) -> tuple[Array, float]:
    size = weights.sum()
    coefficients = columns @ (weights * values) / size
    values -= coefficients @ columns
    return coefficients, np.sqrt(values**2 @ weights / size)
