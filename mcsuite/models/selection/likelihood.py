"""The censored Probit's likelihood, in ρ and in Terza and Tsai's θ = ρ/√(1 - ρ²).

A selected row adds log Φ₂(z'α, s·x'β; s·ρ), with s = ±1 for y = 1 or 0. Any other row adds
log Φ(-z'α). The conventional parameters are (α, β, ρ); the others are (α, β/√(1 - ρ²), θ).
"""

import math

import numpy as np

from ...numerics.bivariate import log_bivariate_cdf
from ...numerics.jit import Array, compiled
from ...numerics.matrices import chain_through_last, mirror, zero_matrix, zero_vector
from ...numerics.newton import TOLERANCE, RawOptimum, newton
from ...numerics.special import LOG_ROOT_TWO_PI, exp, fill_normal_terms
from ...numerics.sums import (
    Derivatives,
    add_sums,
    dot,
    fill_index,
    log_cdf_sum,
    total,
    two_index_sums,
)

# Whitened z, s·x and weights of the selected rows with one value of y.
Group = tuple[Array, Array, Array]
# The groups y = 1 and y = 0, then -z and the weights of the rows that are not selected.
Data = tuple[Group, Group, Array, Array]


@compiled
def pair_terms(group: Group, point: Array, alpha: float) -> tuple[float, Array]:
    """Σ w log Φ₂(h, k; ρ = tanh α), and the weighted derivatives of each row.

    Their order is h, k, hh, hk, kk, ρ, ρh, ρk, ρρ.
    """
    left, right, weights = group
    rows = weights.size
    h, k, work = zero_vector(rows), zero_vector(rows), np.empty((8, rows))
    fill_index(left, point, 0, h)
    fill_index(right, point[left.shape[0] :], 0, k)
    log_cdf = log_bivariate_cdf(h, k, alpha)
    cosh, sinh, rho = math.cosh(alpha), math.sinh(alpha), math.tanh(alpha)
    given_k, given_h, of_h, of_k, of_rho = work[0], work[1], work[2], work[3], work[4]
    for i in range(rows):
        given_k[i], given_h[i] = cosh * h[i] - sinh * k[i], cosh * k[i] - sinh * h[i]
    fill_normal_terms(given_h, of_h, work[6], work[7])
    fill_normal_terms(given_k, of_k, work[6], work[7])
    for i in range(rows):
        base = -0.5 * h[i] ** 2 - LOG_ROOT_TWO_PI - log_cdf[i]
        of_h[i] = exp(base + of_h[i])
        of_rho[i] = cosh * exp(base - 0.5 * given_h[i] ** 2 - LOG_ROOT_TWO_PI)
    for i in range(rows):
        of_k[i] = exp(of_k[i] - 0.5 * k[i] ** 2 - LOG_ROOT_TWO_PI - log_cdf[i])
    terms = np.empty((9, rows))
    for i in range(rows):
        by_h, by_k, by_rho = weights[i] * of_h[i], weights[i] * of_k[i], weights[i] * of_rho[i]
        terms[0, i], terms[1, i], terms[5, i] = by_h, by_k, by_rho
        terms[2, i] = -by_h * (h[i] + of_h[i]) - rho * by_rho
        terms[3, i] = by_rho - by_h * of_k[i]
        terms[4, i] = -by_k * (k[i] + of_k[i]) - rho * by_rho
        terms[6, i] = -by_rho * (cosh * given_k[i] + of_h[i])
        terms[7, i] = -by_rho * (cosh * given_h[i] + of_k[i])
        terms[8, i] = by_rho * (cosh * cosh * (given_h[i] * given_k[i] + rho) - of_rho[i])
    return dot(log_cdf, weights), terms


@compiled
def _derivatives(point: Array, alpha: float, data: Data) -> Derivatives:
    """In (α, β, ρ), at ρ = tanh(alpha)."""
    split, last = data[2].shape[0], point.size - 1
    gradient, hessian = zero_vector(last + 1), zero_matrix(last + 1, last + 1)
    value, part_gradient, part_hessian = log_cdf_sum(data[2], data[3], point)
    for i in range(split):
        gradient[i] = part_gradient[i]
        for j in range(split):
            hessian[i, j] = part_hessian[i, j]
    for sign in (1.0, -1.0):
        group = data[0] if sign > 0 else data[1]
        part, terms = pair_terms(group, point, sign * alpha)
        part_gradient, part_hessian = two_index_sums(group[0], group[1], terms)
        with_rho = zero_vector(last)
        add_sums(group[0], 0, terms[6], with_rho)
        add_sums(group[1], 0, terms[7], with_rho[split:])
        value += part
        for i in range(last):
            gradient[i] += part_gradient[i]
            hessian[last, i] += sign * with_rho[i]
            for j in range(last):
                hessian[i, j] += part_hessian[i, j]
        gradient[last] += sign * total(terms[5])
        hessian[last, last] += total(terms[8])
    mirror(hessian)
    return value, gradient, hessian


@compiled
def in_rho(point: Array, data: Data) -> Derivatives:
    if not abs(point[-1]) < 1.0 - 1e-13:
        return math.nan, zero_vector(point.size), zero_matrix(point.size, point.size)
    return _derivatives(point, math.atanh(point[-1]), data)


@compiled
def in_theta(point: Array, data: Data) -> Derivatives:
    split, last, theta = data[2].shape[0], point.size - 1, point[-1]
    shrink = 1.0 / math.sqrt(1.0 + theta * theta)
    scale, scale_slope = zero_vector(last), zero_vector(last)
    inner, slope, bend = zero_vector(last + 1), zero_vector(last + 1), zero_vector(last + 1)
    for i in range(last):
        scale[i] = 1.0 if i < split else shrink
        inner[i] = scale[i] * point[i]
        if i >= split:
            scale_slope[i] = -theta * shrink**3
            slope[i] = scale_slope[i] * point[i]
            bend[i] = (2.0 * theta * theta - 1.0) * shrink**5 * point[i]
    slope[last], bend[last] = shrink**3, -3.0 * theta * shrink**5
    value, gradient, hessian = _derivatives(inner, math.asinh(theta), data)
    gradient, hessian = chain_through_last(gradient, hessian, scale, scale_slope, slope, bend)
    return value, gradient, hessian


@compiled
def search_rho(data: Data, start: Array, limits: Array, free: int, tolerance: float) -> RawOptimum:
    return newton(in_rho, data, start, limits, free, tolerance)


@compiled
def search_theta(data: Data, start: Array, limits: Array) -> RawOptimum:
    return newton(in_theta, data, start, limits, start.size, TOLERANCE)
