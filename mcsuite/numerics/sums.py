"""Sums over rows, above all Σ w log Φ(x'c) with its gradient and Hessian.

Data are stored one variable to a row, shape (variables, rows), and are walked in blocks that
stay in the processor's first cache, so every evaluation reads the memory once.
"""

from typing import Any

import numpy as np

from .jit import Array, compiled, small, summing, twin_of
from .matrices import mirror, zero_matrix, zero_vector
from .special import fill_normal_terms, row_terms

BLOCK = 256
Derivatives = tuple[float, Array, Array]


@summing
def dot(left: Array, right: Array) -> float:
    """Take the inner product over the length of `left`."""
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@twin_of(dot)
def _dot_in_numpy(left: Array, right: Array) -> Any:
    return left.dot(right[: left.size])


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


@twin_of(fill_index)
def _fill_index_in_numpy(columns: Array, coefficients: Array, start: int, index: Array) -> None:
    index[:] = coefficients[: len(columns)] @ columns[:, start : start + index.size]


@summing
def add_sums(columns: Array, start: int, factor: Array, sums: Array) -> None:
    """Add Σ factor·x over a block of rows to the leading elements of `sums`."""
    first = np.uint64(start)
    for j in range(columns.shape[0]):
        total = 0.0
        for i in range(factor.size):
            total += factor[i] * columns[j, first + np.uint64(i)]
        sums[j] += total


@twin_of(add_sums)
def _add_sums_in_numpy(columns: Array, start: int, factor: Array, sums: Array) -> None:
    sums[: len(columns)] += columns[:, start : start + factor.size] @ factor


@summing
def add_products(
    left: Array, right: Array, start: int, factor: Array, sums: Array, corner: tuple[int, int]
) -> None:
    """Add Σ factor·left·right' over a block of rows to the lower triangle of `sums`.

    The products go to the submatrix whose first entry is at `corner`. Entries just above the
    diagonal may get theirs too.
    """
    first = np.uint64(start)
    top, side = corner
    # A tile of 2 by 3 products shares its loads. At an edge it repeats a column.
    for j in range(0, left.shape[0], 2):
        below = min(j + 1, left.shape[0] - 1)
        last = min(right.shape[0] - 1, top + below - side)
        for a in range(0, last + 1, 3):
            b = min(a + 1, last)
            c = min(a + 2, last)
            ua = ub = uc = va = vb = vc = 0.0
            for i in range(factor.size):
                row = first + np.uint64(i)
                u = factor[i] * left[j, row]
                v = factor[i] * left[below, row]
                ua = ua + u * right[a, row]
                va = va + v * right[a, row]
                ub = ub + u * right[b, row]
                vb = vb + v * right[b, row]
                uc = uc + u * right[c, row]
                vc = vc + v * right[c, row]
            upper = (ua, ub, uc)
            lower = (va, vb, vc)
            for m in range(min(3, last + 1 - a)):
                sums[top + j, side + a + m] += upper[m]
                if below > j:
                    sums[top + below, side + a + m] += lower[m]


@twin_of(add_products)
def _add_products_in_numpy(
    left: Array, right: Array, start: int, factor: Array, sums: Array, corner: tuple[int, int]
) -> None:
    rows = slice(start, start + factor.size)
    top, side = corner
    products = (left[:, rows] * factor) @ right[:, rows].T
    sums[top : top + len(left), side : side + len(right)] += products


@compiled
def log_cdf_sum(columns: Array, weights: Array, coefficients: Array) -> Derivatives:
    """Σ w log Φ(x'c) with its gradient and Hessian in c. Weights may be negative."""
    size, rows = columns.shape
    value = 0.0
    gradient = zero_vector(size)
    hessian = zero_matrix(size, size)
    work = np.empty((4, BLOCK))
    for start in range(0, rows, BLOCK):
        count = min(BLOCK, rows - start)
        index = work[0, :count]
        log_cdf = work[1, :count]
        slope = work[2, :count]
        curvature = work[3, :count]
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


@twin_of(log_cdf_sum)
def _log_cdf_sum_in_numpy(columns: Array, weights: Array, coefficients: Array) -> Derivatives:
    log_cdf, slope, curvature = row_terms(coefficients[: len(columns)] @ columns)
    return dot(log_cdf, weights), columns @ (slope * weights), -gram(columns, curvature * weights)


@small
def gram(columns: Array, weights: Array) -> Array:
    """Σ w x x'."""
    size, rows = columns.shape
    sums = zero_matrix(size, size)
    for start in range(0, rows, BLOCK):
        add_products(columns, columns, start, weights[start : start + BLOCK], sums, (0, 0))
    mirror(sums)
    return sums


@twin_of(gram)
def _gram_in_numpy(columns: Array, weights: Array) -> Array:
    sums: Array = (columns * weights) @ columns.T
    mirror(sums)
    return sums


@summing
def total(values: Array) -> float:
    """Take the sum of an array."""
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


twin_of(total)(np.add.reduce)


@compiled
def linear(columns: Array, coefficients: Array, noise: Array, scale: float) -> Array:
    """Compute c0 + x'c + scale·noise, with the intercept first among the coefficients."""
    result = np.empty(noise.size)
    intercept = coefficients[0]
    fill_index(columns, coefficients[1:], 0, result)
    for i in range(noise.size):
        result[i] += intercept + scale * noise[i]
    return result
