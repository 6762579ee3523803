"""The arithmetic of the second step, whose formulas `two_step` gives."""

import math

from ..numerics.jit import Array, Mask, small
from ..numerics.matrices import carried, full_rank, times, zero_matrix, zero_vector
from ..numerics.rows import keep_rows
from ..numerics.special import fill_normal_terms
from ..numerics.sums import dot, fill_index, gram, total
from ..numerics.whitening import whiten
from .arrangement import project

Equation = tuple[Array, bool]  # its values, and whether it has an intercept
# The Probit's signed and whitened columns, their transform, its point and its information.
Probit = tuple[Array, Array, Array, Array]
SIGN, MILLS, CURVATURE, RESPONSE, WEIGHT = range(5)
SCALARS = 4  # σ, ρ, and σ from the untreated and from the treated alone


@small
def row_table(
    probit: Probit, offset: Array, selected: Mask, response: Array, weights: Array
) -> Array:
    """`offset` is signed, or else empty."""
    table = zero_matrix(5, weights.size)
    fill_index(probit[0], probit[2], 0, table[SIGN])
    for i in range(offset.size):
        table[SIGN, i] += offset[i]
    fill_normal_terms(table[SIGN], table[RESPONSE], table[MILLS], table[CURVATURE])
    for i in range(weights.size):
        table[SIGN, i] = 2.0 * selected[i] - 1.0
        table[RESPONSE, i], table[WEIGHT, i] = response[i], weights[i]
    return table


@small
def second_step(probit: Probit, outcome: Equation, rows: Array, seen: Mask) -> tuple[Array, Array]:
    """γ, β and the scalars, with ρ not yet bounded; and the covariance of γ and β.

    Both are empty if the regression has too few rows or collinear columns.
    """
    table, rule = keep_rows(rows, seen), keep_rows(probit[0], seen)
    values, split = keep_rows(outcome[0], seen), len(probit[0])
    weights, curvature, residuals = table[WEIGHT], table[CURVATURE], table[RESPONSE]
    size, count = total(weights), len(values) + outcome[1] + 1
    if not size > count:
        return zero_vector(0), zero_matrix(0, 0)
    regressors, work = zero_matrix(len(values) + 1, weights.size), zero_vector(weights.size)
    for i in range(weights.size):
        for j in range(len(values)):
            regressors[j, i] = values[j, i]
        regressors[-1, i] = table[SIGN, i] * table[MILLS, i]
    columns, transform = whiten(regressors, weights, outcome[1])
    if not full_rank(transform):
        return zero_vector(0), zero_matrix(0, 0)
    beta = times(transform, project(columns, weights, residuals)[0])
    slope, squares, sizes = beta[-1], zero_vector(2), zero_vector(2)
    for i in range(weights.size):
        group = int(table[SIGN, i] > 0)
        squares[group] += weights[i] * (residuals[i] ** 2 + slope**2 * curvature[i])
        sizes[group] += weights[i]
    sigma, estimates = math.sqrt(total(squares) / size), zero_vector(split + count + SCALARS)
    estimates[-4], estimates[-3] = max(sigma, abs(slope)), slope / sigma
    for group in range(2):
        estimates[group - 2] = math.sqrt(squares[group] / sizes[group])

    gamma, slopes = times(probit[1], probit[2]), zero_matrix(split + count, split)
    for j in range(split):
        estimates[j] = gamma[j]
        for k in range(split):
            slopes[j, k] = probit[1][j, k]
    for j in range(count):
        estimates[split + j] = beta[j]
        fill_index(columns, transform[j], 0, work)
        for i in range(weights.size):
            work[i] *= weights[i] * table[SIGN, i] * curvature[i] * slope / size
        for k in range(split):
            slopes[split + j, k] = dot(work, rule[k])
    for i in range(weights.size):
        work[i] = weights[i] * (estimates[-4] ** 2 - slope**2 * curvature[i]) / size**2
    covariance, meat = carried(slopes, probit[3]), gram(columns, work)
    for j in range(count):
        half = times(meat, transform[j])
        for k in range(j + 1):
            covariance[split + j, split + k] += dot(transform[k], half)
            covariance[split + k, split + j] = covariance[split + j, split + k]
    return estimates, covariance
