"""The arithmetic of the formulas in `two_step`, for one sample and for a batch."""

import numpy as np

from ...numerics.jit import Array, Integers, Mask, small
from ...numerics.matrices import delta_covariance, full_rank, times, zero_matrix, zero_vector
from ...numerics.rows import flip_rows, keep_rows, rows_between
from ...numerics.special import fill_normal_terms
from ...numerics.sums import dot, fill_index, gram, total
from ...numerics.whitening import project, whiten
from ..binary.first_step import probit_search

Regressors = tuple[Array, bool]  # its values, and whether it has an intercept
# The Probit's signed and whitened columns, their transform, its point and its information.
SolvedProbit = tuple[Array, Array, Array, Array]
SIGN, MILLS, CURVATURE, RESPONSE, WEIGHT = range(5)
SCALARS = 4  # σ, ρ, and σ from the untreated and from the treated alone


@small
def row_table(
    probit: SolvedProbit, offset: Array, selected: Mask, response: Array, weights: Array
) -> Array:
    """Tabulate what the second step needs of each row. `offset` is signed, or else empty."""
    columns, _, point, _ = probit
    table = zero_matrix(5, weights.size)
    fill_index(columns, point, 0, table[SIGN])
    for i in range(offset.size):
        table[SIGN, i] += offset[i]
    fill_normal_terms(table[SIGN], table[RESPONSE], table[MILLS], table[CURVATURE])
    for i in range(weights.size):
        table[SIGN, i] = 2.0 * selected[i] - 1.0
        table[RESPONSE, i] = response[i]
        table[WEIGHT, i] = weights[i]
    return table


@small
def second_step(
    probit: SolvedProbit, outcome: Regressors, rows: Array, seen: Mask
) -> tuple[Array, Array]:
    """Give γ, β and the scalars, with ρ not yet bounded; and the covariance of γ and β.

    Both are empty if the regression has too few rows or collinear columns.
    """
    rule_columns, rule_transform, rule_point, rule_information = probit
    all_values, intercept = outcome
    table = keep_rows(rows, seen)
    rule = keep_rows(rule_columns, seen)
    values = keep_rows(all_values, seen)
    split = len(rule_columns)
    weights = table[WEIGHT]
    curvature = table[CURVATURE]
    residuals = table[RESPONSE]
    size = total(weights)
    count = len(values) + intercept + 1
    if not size > count:
        return zero_vector(0), zero_matrix(0, 0)
    regressors = zero_matrix(len(values) + 1, weights.size)
    work = zero_vector(weights.size)
    for i in range(weights.size):
        for j in range(len(values)):
            regressors[j, i] = values[j, i]
        regressors[-1, i] = table[SIGN, i] * table[MILLS, i]
    columns, transform = whiten(regressors, weights, intercept)
    if not full_rank(transform):
        return zero_vector(0), zero_matrix(0, 0)
    beta = times(transform, project(columns, weights, residuals)[0])
    slope = beta[-1]
    squares = zero_vector(2)
    sizes = zero_vector(2)
    for i in range(weights.size):
        group = int(table[SIGN, i] > 0)
        squares[group] += weights[i] * (residuals[i] ** 2 + slope**2 * curvature[i])
        sizes[group] += weights[i]
    sigma = np.sqrt(total(squares) / size)
    estimates = zero_vector(split + count + SCALARS)
    estimates[-4] = max(sigma, abs(slope))
    estimates[-3] = slope / sigma
    for group in range(2):
        estimates[group - 2] = np.sqrt(squares[group] / sizes[group])

    gamma = times(rule_transform, rule_point)
    slopes = zero_matrix(split + count, split)
    for j in range(split):
        estimates[j] = gamma[j]
        for k in range(split):
            slopes[j, k] = rule_transform[j, k]
    for j in range(count):
        estimates[split + j] = beta[j]
        fill_index(columns, transform[j], 0, work)
        for i in range(weights.size):
            work[i] *= weights[i] * table[SIGN, i] * curvature[i] * slope / size
        for k in range(split):
            slopes[split + j, k] = dot(work, rule[k])
    for i in range(weights.size):
        work[i] = weights[i] * (estimates[-4] ** 2 - slope**2 * curvature[i]) / size**2
    covariance = delta_covariance(slopes, rule_information)
    meat = gram(columns, work)
    for j in range(count):
        half = times(meat, transform[j])
        for k in range(j + 1):
            covariance[split + j, split + k] += dot(transform[k], half)
            covariance[split + k, split + j] = covariance[split + j, split + k]
    return estimates, covariance


@small
def two_steps_of_each(
    equations: tuple[Regressors, Regressors],
    data: tuple[Mask, Mask, Array, Array],
    edges: Integers,
    estimates: Array,
    variances: Array,
) -> None:
    """Fill a row of `estimates` and of `variances` for each ordinary sample of a batch."""
    (values, intercept), (outcome_values, outcome_intercept) = equations
    all_selected, all_seen, response, all_weights = data
    for place in range(edges.size - 1):
        first = edges[place]
        last = edges[place + 1]
        selected = all_selected[first:last]
        weights = all_weights[first:last]
        if not total(weights) > len(values) + intercept:
            continue
        columns, transform = whiten(rows_between(values, first, last), weights, intercept)
        if not full_rank(transform):
            continue
        flip_rows(columns, selected)
        (point, _, information, _, _), certain = probit_search((columns, weights), intercept)
        if not certain:
            continue
        probit = columns, transform, point, information
        rows = row_table(probit, zero_vector(0), selected, response[first:last], weights)
        outcome = rows_between(outcome_values, first, last), outcome_intercept
        found, covariance = second_step(probit, outcome, rows, all_seen[first:last])
        for j in range(found.size):
            estimates[place, j] = found[j]
        for j in range(len(covariance)):
            variances[place, j] = covariance[j, j]
