"""The truncated Probit's likelihood, for covariates u that are whitened to mean 0 and variance I.

Participants have density φ_p(u; μ, Σ)·Φ(c0 + c'u)/Φ(τ), with τ = (c0 + c'μ)/√(1 + c'Σc).

Selection acts along d = c/|c| alone, so at the maximum μ = m·d and Σ = I + (s² - 1)dd'. The search
therefore needs only (c0, c, η = m/s², log s), and Σ is positive definite by construction. The
information is then computed in all of (c0, c, μ, the lower triangle of Σ).
"""

import math

import numpy as np

from ....numerics.jit import Array, small
from ....numerics.matrices import inverse, mirror, times, zero_matrix, zero_vector
from ....numerics.newton import TOLERANCE, RawOptimum, newton
from ....numerics.special import LOG_ROOT_TWO_PI, scalar_terms
from ....numerics.sums import Derivatives, dot, log_cdf_sum, total

# A sharper rule is a cut at a hyperplane; a wider population is an exponential tail.
LARGEST_SLOPE = 1e4
LARGEST_LOG_SD = math.log(30.0)


@small
def _log_share(numerator: Derivatives, squared_denominator: Derivatives) -> Derivatives:
    """Differentiate log Φ(τ) for τ = top/√square. Only the Hessians' lower triangles are read."""
    top, top_gradient, top_hessian = numerator
    square, square_gradient, square_hessian = squared_denominator
    size = top_gradient.size
    root = np.sqrt(square)
    tau = top / root
    log_cdf, mills, curvature = scalar_terms(tau)
    slope = zero_vector(size)
    gradient = zero_vector(size)
    hessian = zero_matrix(size, size)
    for i in range(size):
        slope[i] = top_gradient[i] / root - 0.5 * tau * square_gradient[i] / square
        gradient[i] = mills * slope[i]
        for j in range(i + 1):
            mixed = (
                top_gradient[i] * square_gradient[j] + top_gradient[j] * square_gradient[i]
            ) / root
            of_square = (
                square_hessian[i, j] - 1.5 * square_gradient[i] * square_gradient[j] / square
            )
            second = top_hessian[i, j] / root - 0.5 * (mixed + tau * of_square) / square
            hessian[i, j] = mills * second - curvature * slope[i] * slope[j]
    mirror(hessian)
    return log_cdf, gradient, hessian


@small
def _along_index(intercept: float, r: float, eta: float, log_sd: float) -> Derivatives:
    """Differentiate the terms per row that involve no data, in (c0, r = |c|, η, log s)."""
    v = np.exp(2.0 * log_sd)
    top = zero_vector(4)
    top_hessian = zero_matrix(4, 4)
    top[0] = 1.0
    top[1] = eta * v
    top[2] = r * v
    top[3] = 2 * r * eta * v
    top_hessian[2, 1] = v
    top_hessian[3, 1] = 2 * eta * v
    top_hessian[3, 2] = 2 * r * v
    top_hessian[3, 3] = 4 * r * eta * v
    square = zero_vector(4)
    square_hessian = zero_matrix(4, 4)
    square[1] = 2 * r * v
    square[3] = 2 * r * r * v
    square_hessian[1, 1] = 2 * v
    square_hessian[3, 1] = 4 * r * v
    square_hessian[3, 3] = 4 * r * r * v
    value, gradient, hessian = _log_share(
        (intercept + r * eta * v, top, top_hessian), (1.0 + r * r * v, square, square_hessian)
    )
    gradient[2] += eta * v
    gradient[3] += 1.0 - 1.0 / v + eta * eta * v
    hessian[2, 2] += v
    hessian[3, 2] = hessian[2, 3] = hessian[2, 3] + 2 * eta * v
    hessian[3, 3] += 2.0 / v + 2 * eta * eta * v
    return value + log_sd + 0.5 * (1.0 / v + eta * eta * v - 1.0), gradient, hessian


@small
def _role(point: Array, i: int, r: float) -> tuple[int, float]:
    """Say which of (c0, r, η, log s) the point's element i moves, and at what rate."""
    count = point.size - 2
    if i == 0:
        return 0, 1.0
    if i < count:
        return 1, point[i] / r
    return i - count + 2, 1.0


@small
def gain(point: Array, data: tuple[Array, Array]) -> Derivatives:
    """Differentiate the log-likelihood, less that of the best untruncated normal."""
    count = point.size - 2
    size = total(data[1])
    r = np.sqrt(dot(point[1:count], point[1:count]))
    cost, cost_gradient, cost_hessian = _along_index(point[0], r, point[count], point[count + 1])
    value, row_gradient, row_hessian = log_cdf_sum(data[0], data[1], point)
    gradient = zero_vector(count + 2)
    hessian = zero_matrix(count + 2, count + 2)
    for i in range(count + 2):
        a, along_i = _role(point, i, r)
        gradient[i] = (row_gradient[i] if i < count else 0.0) - size * cost_gradient[a] * along_i
        for j in range(i + 1):
            b, along_j = _role(point, j, r)
            second = cost_hessian[a, b] * along_i * along_j
            if a == 1 and b == 1:
                second += cost_gradient[1] * ((i == j) - along_i * along_j) / r
            hessian[i, j] = (row_hessian[i, j] if i < count else 0.0) - size * second
    mirror(hessian)
    return value - size * cost, gradient, hessian


@small
def search(data: tuple[Array, Array], starts: Array) -> RawOptimum:
    """Search from the highest of the rows of `starts`."""
    start = starts[0]
    highest = -math.inf
    if len(starts) > 1:
        for row in range(len(starts)):
            value, _, _ = gain(starts[row], data)
            if value > highest:
                start = starts[row]
                highest = value
    limits = zero_vector(start.size)
    for i in range(start.size):
        limits[i] = LARGEST_SLOPE if 0 < i < start.size - 2 else math.inf
    limits[-1] = LARGEST_LOG_SD
    return newton(gain, data, start, limits, start.size, TOLERANCE)


@small
def normal_loglik(transform: Array, count: float) -> float:
    """Give the log-likelihood of the best untruncated normal, from which gains are counted."""
    each = 0.0
    for j in range(1, transform.shape[0]):
        each += np.log(transform[j, j]) - LOG_ROOT_TWO_PI - 0.5
    return count * each


@small
def moments_at(point: Array) -> tuple[Array, Array]:
    """Give μ and Σ at a point of the search."""
    p = point.size - 3
    slopes = point[1 : p + 1]
    v = np.exp(2.0 * point[-1])
    r = np.sqrt(dot(slopes, slopes))
    mean = zero_vector(p)
    covariance = zero_matrix(p, p)
    for i in range(p):
        mean[i] = point[-2] * v * slopes[i] / r
        for j in range(p):
            covariance[i, j] = (i == j) + (v - 1.0) * slopes[i] * slopes[j] / (r * r)
    return mean, covariance


@small
def share_terms(rule: Array, mean: Array, covariance: Array) -> Derivatives:
    """Differentiate log Φ(τ) in all parameters."""
    p = mean.size
    size = 1 + 2 * p + p * (p + 1) // 2
    slopes = rule[1 : p + 1]
    top = zero_vector(size)
    top_hessian = zero_matrix(size, size)
    square = zero_vector(size)
    square_hessian = zero_matrix(size, size)
    spread = times(covariance, slopes)
    top[0] = 1.0
    entry = 1 + 2 * p
    for i in range(p):
        top[1 + i] = mean[i]
        top[1 + p + i] = slopes[i]
        top_hessian[1 + p + i, 1 + i] = 1.0
        square[1 + i] = 2.0 * spread[i]
        for j in range(i + 1):
            square_hessian[1 + i, 1 + j] = 2.0 * covariance[i, j]
            square[entry] = slopes[i] * slopes[j] * (1.0 if i == j else 2.0)
            square_hessian[entry, 1 + i] = 2 * slopes[j]
            square_hessian[entry, 1 + j] = 2 * slopes[i]
            entry += 1
    return _log_share(
        (rule[0] + dot(slopes, mean), top, top_hessian),
        (1.0 + dot(slopes, spread), square, square_hessian),
    )


@small
def information(data: tuple[Array, Array], rule: Array, mean: Array, covariance: Array) -> Array:
    """Give minus the Hessian of the log-likelihood in all parameters."""
    p = mean.size
    size = total(data[1])
    _, _, result = share_terms(rule, mean, covariance)
    precision = inverse(covariance)
    pulled = times(precision, mean)
    scatter = zero_matrix(p, p)  # Σ⁻¹(I + μμ')Σ⁻¹ - Σ⁻¹/2
    for i in range(p):
        for j in range(p):
            scatter[i, j] = dot(precision[i], precision[j]) + pulled[i] * pulled[j]
            scatter[i, j] -= 0.5 * precision[i, j]
            result[1 + p + i, 1 + p + j] += precision[i, j]
    for i in range(p):
        for j in range(i + 1):
            row = 1 + 2 * p + i * (i + 1) // 2 + j
            half = 0.5 if i == j else 1.0
            for k in range(p):
                cross = precision[k, i] * pulled[j] + precision[k, j] * pulled[i]
                result[row, 1 + p + k] -= half * cross
                for m in range(k + 1):
                    trace = precision[i, k] * scatter[j, m] + precision[i, m] * scatter[j, k]
                    trace += precision[j, k] * scatter[i, m] + precision[j, m] * scatter[i, k]
                    column = 1 + 2 * p + k * (k + 1) // 2 + m
                    result[row, column] += half * (0.5 if k == m else 1.0) * trace
    _, _, of_rows = log_cdf_sum(data[0], data[1], rule)
    for i in range(result.shape[0]):
        for j in range(i + 1):
            result[i, j] = size * result[i, j] - (of_rows[i, j] if i <= p else 0.0)
    mirror(result)
    return result


@small
def reported(
    rule: Array, mean: Array, covariance: Array, transform: Array, sign: float, count: float
) -> tuple[Array, Array]:
    """Give γ, means, SDs, correlations, share and size in the data's units, and their Jacobian.

    `sign` is -1 if the rows are non-participants, and `count` is how many there are.
    """
    p = mean.size
    size = 1 + 2 * p + p * (p + 1) // 2
    estimates = zero_vector(size + 2)
    jacobian = zero_matrix(size + 2, size)
    for i in range(p + 1):
        estimates[i] = sign * dot(transform[i], rule)
        for j in range(p + 1):
            jacobian[i, j] = sign * transform[i, j]
    back = zero_matrix(p + 1, p + 1)  # (1, z) = back·(1, u)
    for i in range(p + 1):
        for j in range(i + 1):
            entry = 1.0 if i == j else 0.0
            for k in range(j, i):
                entry -= transform[k, i] * back[k, j]
            back[i, j] = entry / transform[i, i]
    pair = 1 + 3 * p
    for i in range(p):
        estimates[1 + p + i] = back[i + 1, 0] + dot(mean, back[i + 1, 1:])
        for k in range(p):
            jacobian[1 + p + i, 1 + p + k] = back[i + 1, k + 1]
        for j in range(i, -1, -1):  # the variance first: the correlations need it
            left = back[i + 1, 1:]
            right = back[j + 1, 1:]
            sd_i = 1 + 2 * p + i
            sd_j = 1 + 2 * p + j
            row = sd_i if i == j else pair + j
            moment = dot(left, times(covariance, right))
            scale = np.sqrt(moment) if i == j else estimates[sd_i] * estimates[sd_j]
            estimates[row] = moment / scale
            for k in range(p):
                for m in range(k + 1):
                    column = 1 + 2 * p + k * (k + 1) // 2 + m
                    slope = (left[k] * right[m] + left[m] * right[k]) * (0.5 if k == m else 1.0)
                    if i == j:
                        jacobian[row, column] = 0.5 * slope / scale
                    else:
                        growth = jacobian[sd_i, column] / estimates[sd_i]
                        growth += jacobian[sd_j, column] / estimates[sd_j]
                        jacobian[row, column] = slope / scale - estimates[row] * growth
        pair += i
    log_seen, gradient, _ = share_terms(rule, mean, covariance)
    seen = np.exp(log_seen)
    estimates[size] = seen if sign > 0 else -np.expm1(log_seen)
    estimates[size + 1] = count / seen
    for k in range(size):
        jacobian[size, k] = sign * seen * gradient[k]
        jacobian[size + 1, k] = -count / seen * gradient[k]
    return estimates, jacobian
