"""Sums over rows, above all Σ w log Φ(x'c) with its gradient and Hessian.

Data are stored one variable to a row, shape (variables, rows), and are walked in blocks that
stay in the processor's first cache, so every evaluation reads the memory once.
"""

import numpy as np

from .jit import Array, compiled, summing
from .matrices import mirror, zero_matrix, zero_vector
from .special import fill_normal_terms

BLOCK = 256
Derivatives = tuple[float, Array, Array]


@summing
def dot(left: Array, right: Array) -> float:
    """The inner product over the length of `left`."""
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@compiled
def fill_index(columns: Array, coefficients: Array, start: int, index: Array) -> None:
    """Write x'c of the rows from `start` on into `index`."""
    first = np.uint64(start)  # a signed position's wrap-around test would not vectorise
    for i in range(index.size):
        index[i] = 0.0
    for j in range(columns.shape[0]):
        coefficient = coefficients[j]
        for i in range(index.size):
            index[i] += coefficient * columns[j, first + np.uint64(i)]


@summing
def add_sums(columns: Array, start: int, factor: Array, sums: Array) -> None:
    """Add Σ factor·x over a block of rows to the leading elements of `sums`."""
    first = np.uint64(start)
    for j in range(columns.shape[0]):
        total = 0.0
        for i in range(factor.size):
            total += factor[i] * columns[j, first + np.uint64(i)]
        sums[j] += total


@summing
def add_products(
    left: Array, right: Array, start: int, factor: Array, sums: Array, corner: tuple[int, int]
) -> None:
    """Add Σ factor·left·right' over a block of rows to the lower triangle of `sums`.

    The products go to the submatrix whose first entry is at `corner`.
    """
    first = np.uint64(start)
    top, side = corner
    for j in range(left.shape[0]):
        count = min(right.shape[0], top + j - side + 1)
        # Two products at a time share the loads of `left` and `factor`.
        for k in range(0, count, 2):
            other = min(k + 1, count - 1)
            total, other_total = 0.0, 0.0
            for i in range(factor.size):
                row = first + np.uint64(i)
                scaled = factor[i] * left[j, row]
                total += scaled * right[k, row]
                other_total += scaled * right[other, row]
            sums[top + j, side + k] += total
            if other > k:
                sums[top + j, side + other] += other_total


@compiled
def log_cdf_sum(columns: Array, weights: Array, coefficients: Array) -> Derivatives:
    """Σ w log Φ(x'c) with its gradient and Hessian in c. Weights may be negative."""
    size, rows = columns.shape
    value, gradient, hessian = 0.0, zero_vector(size), zero_matrix(size, size)
    work = np.empty((4, BLOCK))
    for start in range(0, rows, BLOCK):
        count = min(BLOCK, rows - start)
        index, log_cdf = work[0, :count], work[1, :count]
        slope, curvature = work[2, :count], work[3, :count]
        block_weights = weights[start : start + count]
        fill_index(columns, coefficients, start, index)
        fill_normal_terms(index, log_cdf, slope, curvature)
        for i in range(count):
            slope[i] *= block_weights[i]
            curvature[i] *= -block_weights[i]
        value += dot(log_cdf, block_weights)
        add_sums(columns, start, slope, gradient)
        add_products(columns, columns, start, curvature, hessian, (0, 0))
    mirror(hessian)
    return value, gradient, hessian


@compiled
def gram(columns: Array, weights: Array) -> Array:
    """Σ w x x'."""
    size, rows = columns.shape
    sums = zero_matrix(size, size)
    for start in range(0, rows, BLOCK):
        add_products(columns, columns, start, weights[start : start + BLOCK], sums, (0, 0))
    mirror(sums)
    return sums


@summing
def total(values: Array) -> float:
    """The sum of an array."""
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@compiled
def linear(columns: Array, coefficients: Array, noise: Array, scale: float) -> Array:
    """c0 + x'c + scale·noise, with the intercept first among the coefficients."""
    result, intercept = np.empty(noise.size), coefficients[0]
    fill_index(columns, coefficients[1:], 0, result)
    for i in range(noise.size):
        result[i] += intercept + scale * noise[i]
    return result
