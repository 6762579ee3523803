"""Linear algebra on matrices of a few dozen rows, as loops: quick to compile and to call."""

import math
from typing import Any

import numpy as np

from .jit import Array, inlined, small, twin_of


@small
def zero_vector(size: int) -> Array:
    """np.zeros, compiled once instead of inside every caller."""
    return np.zeros(size)


@small
def zero_matrix(rows: int, columns: int) -> Array:
    """np.zeros in two dimensions."""
    return np.zeros((rows, columns))


@small
def inverse_root(matrix: Array, tolerance: float) -> Array:
    """Find the lower-triangular R with R·matrix·R' = I, from the Cholesky factor.

    A row whose pivot is not above `tolerance` times its diagonal depends on the rows before it
    (or shows that the matrix is not positive definite). That row of R is zero.
    """
    size = matrix.shape[0]
    root = zero_matrix(size, size)
    factor_row = zero_vector(size)
    for i in range(size):
        pivot = matrix[i, i]
        for j in range(i):
            entry = 0.0
            for k in range(j + 1):
                entry += root[j, k] * matrix[i, k]
            factor_row[j] = entry
            pivot -= entry * entry
        if pivot > tolerance * abs(matrix[i, i]):
            root[i, i] = 1.0 / np.sqrt(pivot)
            for j in range(i):
                for k in range(j + 1):
                    root[i, k] -= factor_row[j] * root[j, k] * root[i, i]
    return root


@twin_of(inverse_root)
def _inverse_root_in_numpy(matrix: Array, tolerance: float) -> Array:
    root = np.zeros(matrix.shape)
    for i, row in enumerate(matrix):
        known = root[:i, :i]
        factor_row = known.dot(row[:i])
        pivot = row[i] - factor_row.dot(factor_row)
        if pivot > tolerance * abs(row[i]):
            root[i, i] = scale = 1.0 / np.sqrt(pivot)
            root[i, :i] = factor_row.dot(known) * -scale
    return root


@inlined
def definite_root(matrix: Array, tolerance: float) -> Array:
    """Compute `inverse_root` for a caller that uses it only if it has full rank."""
    return inverse_root(matrix, tolerance)


@twin_of(definite_root)
def _definite_root_in_numpy(matrix: Array, tolerance: float) -> Array:
    try:
        factor = np.linalg.cholesky(matrix)
        if (factor.diagonal() ** 2 > tolerance * matrix.diagonal()).all():
            # Transposed, it is solved by substitution alone, so its zeros stay exact.
            return np.linalg.inv(factor.T).T
    except np.linalg.LinAlgError:
        pass
    return np.zeros(matrix.shape)


@small
def full_rank(triangle: Array) -> bool:
    """Whether no diagonal entry of a triangular matrix is zero."""
    complete = True
    for i in range(triangle.shape[0]):
        complete &= triangle[i, i] != 0.0
    return complete


@twin_of(full_rank)
def _full_rank_in_numpy(triangle: Array) -> bool:
    return bool(triangle.diagonal().all())


@small
def inverse(matrix: Array) -> Array:
    """Compute the inverse of a symmetric matrix; all NaN unless it is positive definite."""
    root = inverse_root(matrix, 1e-14)
    size = matrix.shape[0]
    result = zero_matrix(size, size)
    poison = 0.0 if full_rank(root) else math.nan
    for i in range(size):
        for j in range(i + 1):
            total = poison
            for k in range(i, size):
                total += root[k, i] * root[k, j]
            result[i, j] = result[j, i] = total
    return result


@twin_of(inverse)
def _inverse_in_numpy(matrix: Array) -> Array:
    return delta_covariance(np.eye(len(matrix)), matrix)


@small
def delta_covariance(jacobian: Array, information: Array) -> Array:
    """Compute jacobian·information⁻¹·jacobian'; all NaN unless the information is positive
    definite.
    """
    root = inverse_root(information, 1e-14)
    size = jacobian.shape[0]
    half = zero_matrix(size, root.shape[0])
    result = zero_matrix(size, size)
    poison = 0.0 if full_rank(root) else math.nan
    for i in range(size):
        for k in range(root.shape[0]):
            for m in range(k + 1):
                half[i, k] += root[k, m] * jacobian[i, m]
        for j in range(i + 1):
            total = poison
            for k in range(root.shape[0]):
                total += half[i, k] * half[j, k]
            result[i, j] = result[j, i] = total
    return result


@twin_of(delta_covariance)
def _delta_covariance_in_numpy(jacobian: Array, information: Array) -> Array:
    root = definite_root(information, 1e-14)
    half = jacobian @ root.T
    return half @ half.T + (0.0 if full_rank(root) else math.nan)


@small
def times(matrix: Array, vector: Array) -> Array:
    """Compute matrix·vector, using as many leading elements of the vector as the matrix has
    columns.
    """
    result = zero_vector(matrix.shape[0])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[i] += matrix[i, j] * vector[j]
    return result


@twin_of(times)
def _times_in_numpy(matrix: Array, vector: Array) -> Any:
    return matrix.dot(vector[: matrix.shape[1]])


@small
def transposed_times(triangle: Array, vector: Array) -> Array:
    """Compute triangle'·vector, for a lower-triangular matrix."""
    result = zero_vector(vector.size)
    for j in range(vector.size):
        for i in range(j, vector.size):
            result[j] += triangle[i, j] * vector[i]
    return result


@twin_of(transposed_times)
def _transposed_times_in_numpy(triangle: Array, vector: Array) -> Any:
    return vector.dot(triangle)


@small
def mirror(matrix: Array) -> None:
    """Copy the lower triangle into the upper."""
    for i in range(matrix.shape[0]):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@twin_of(mirror)
def _mirror_in_numpy(matrix: Array) -> None:
    for i in range(1, len(matrix)):
        matrix[:i, i] = matrix[i, :i]


@small
def solve_upper(triangle: Array, vector: Array) -> Array:
    """Find the x with triangle·x = vector, for an upper-triangular matrix."""
    result = zero_vector(vector.size)
    for i in range(vector.size - 1, -1, -1):
        rest = vector[i]
        for j in range(i + 1, vector.size):
            rest -= triangle[i, j] * result[j]
        result[i] = rest / triangle[i, i]
    return result
