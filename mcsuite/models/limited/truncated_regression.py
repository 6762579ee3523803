"""Truncated regression: y = x'β + σe is seen only between known limits L and H.

A row adds log φ(e) - log σ - log(Φ((H - x'β)/σ) - Φ((L - x'β)/σ)). In whitened units each of the
three arguments is a'(x, y or limit), with a = (σp, 1/σ). The working parameters are (p, log σ):
where no finite maximum exists, σ grows with p = -β/σ² fixed, and that is then a straight path.
"""

import math

import numpy as np

from ...estimation import predictions
from ...estimation.fit import Fit, Unfit, failure, likelihood_fit
from ...estimation.limits import FAR, Limited
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...numerics.jit import Array, compiled
from ...numerics.matrices import chain_through_last, zero_matrix, zero_vector
from ...numerics.newton import TOLERANCE, RawOptimum, finish, newton
from ...numerics.special import LOG_ROOT_TWO_PI, exp, row_log_intervals
from ...numerics.sums import Derivatives, dot, fill_index, log_cdf_sum, total, two_index_sums
from .truncated_regression_iv import white_estimates

_LARGEST_SIGMA = 100.0  # times that of least squares
_RUNAWAY = (
    "The likelihood has no finite maximum: it keeps rising as σ grows. Within the limits the "
    "errors look exponential or flat, not normal; a transformed outcome may fit."
)


@compiled
def _index_coefficients(point: Array) -> Array:
    sigma, inner = math.exp(point[-1]), zero_vector(point.size)
    for i in range(point.size):
        inner[i] = sigma * point[i] if i < point.size - 1 else 1.0 / sigma
    return inner


@compiled
def _assemble(inner: Array, size: float, mass: Derivatives) -> Derivatives:
    """The normal density less `mass`, the log-probability of the limits, in (p, log σ)."""
    value, gradient, hessian = mass
    last = inner.size - 1
    scale, slope = zero_vector(last), zero_vector(last + 1)
    for i in range(last + 1):
        gradient[i] = -gradient[i] - size * inner[i]
        for j in range(last + 1):
            hessian[i, j] = -hessian[i, j] - (size if i == j else 0.0)
        slope[i] = inner[i] if i < last else -inner[i]
    for i in range(last):
        scale[i] = 1.0 / inner[last]
    gradient, hessian = chain_through_last(gradient, hessian, scale, scale, slope, inner)
    gradient[last] -= size
    return size * (math.log(inner[last]) - 0.5 * dot(inner, inner)) - value, gradient, hessian


@compiled
def one_limit(point: Array, data: tuple[Array, Array]) -> Derivatives:
    """The log-likelihood without constants. The columns of a lower limit are negated."""
    inner = _index_coefficients(point)
    return _assemble(inner, total(data[1]), log_cdf_sum(data[0], data[1], inner))


@compiled
def _interval_terms(
    lower: Array, upper: Array, weights: Array, inner: Array
) -> tuple[float, Array]:
    low, high = zero_vector(weights.size), zero_vector(weights.size)
    fill_index(lower, inner, 0, low)
    fill_index(upper, inner, 0, high)
    log_mass, terms = row_log_intervals(low, high), zero_matrix(5, weights.size)
    for i in range(weights.size):
        terms[0, i] = -exp(-0.5 * low[i] ** 2 - LOG_ROOT_TWO_PI - log_mass[i])
        terms[1, i] = exp(-0.5 * high[i] ** 2 - LOG_ROOT_TWO_PI - log_mass[i])
    for i in range(weights.size):
        of_low, of_high = terms[0, i], terms[1, i]
        terms[0, i], terms[1, i] = weights[i] * of_low, weights[i] * of_high
        terms[2, i] = -weights[i] * of_low * (low[i] + of_low)
        terms[3, i] = -weights[i] * of_low * of_high
        terms[4, i] = -weights[i] * of_high * (high[i] + of_high)
    return dot(log_mass, weights), terms


@compiled
def two_limits(point: Array, data: tuple[Array, Array, Array]) -> Derivatives:
    """The log-likelihood without constants."""
    lower, upper, weights = data
    inner, size = _index_coefficients(point), point.size
    value, terms = _interval_terms(lower, upper, weights, inner)
    both_gradient, both_hessian = two_index_sums(lower, upper, terms)
    gradient, hessian = zero_vector(size), zero_matrix(size, size)
    for i in range(2 * size):
        gradient[i % size] += both_gradient[i]
        for j in range(2 * size):
            hessian[i % size, j % size] += both_hessian[i, j]
    return _assemble(inner, total(weights), (value, gradient, hessian))


@compiled
def _search_one(data: tuple[Array, Array], start: Array, limits: Array) -> RawOptimum:
    return newton(one_limit, data, start, limits, start.size, TOLERANCE)


@compiled
def _search_two(data: tuple[Array, Array, Array], start: Array, limits: Array) -> RawOptimum:
    return newton(two_limits, data, start, limits, start.size, TOLERANCE)


@compiled
def _reported(point: Array, transform: Array) -> tuple[Array, Array]:
    """(β, σ) and their Jacobian."""
    last, unit, sigma = point.size - 1, 1.0 / transform[-1, -1], math.exp(point[-1])
    estimates, jacobian = zero_vector(last + 1), zero_matrix(last + 1, last + 1)
    for i in range(last):
        for j in range(last):
            jacobian[i, j] = -sigma * sigma * unit * transform[i, j]
        shift = dot(jacobian[i, :last], point)
        estimates[i], jacobian[i, last] = shift - unit * transform[i, last], 2.0 * shift
    estimates[last] = jacobian[last, last] = sigma * unit
    return estimates, jacobian


def _start(limited: Limited) -> Array:
    """Instrumental variables where they are sane, and least squares otherwise."""
    if single := limited.single():
        estimates = white_estimates(limited, single[0])
        if 0.5 < (variance := estimates[-1]) < 25:
            estimates /= -variance
            estimates[-1] = 0.5 * math.log(variance)
            return estimates
    return np.zeros(len(limited.columns))


def _scores(limited: Limited, point: Array) -> Array:
    inner, columns = _index_coefficients(point), limited.columns
    lower, upper = (
        np.vstack((columns[:-1], np.full(columns.shape[1], far))) if at is None else at
        for at, far in ((limited.at_lower, -FAR), (limited.at_upper, FAR))
    )
    terms = _interval_terms(lower, upper, np.ones(columns.shape[1]), inner)[1]
    of_inner = -(inner @ columns) * columns - terms[0] * lower - terms[1] * upper
    of_sigma = inner[:-1] @ of_inner[:-1] - inner[-1] * of_inner[-1] - 1.0
    return np.vstack((of_inner[:-1] / inner[-1], of_sigma))


def fit_truncated_regression(sample: Sample) -> Fit:
    limited, weights = Limited.of(sample), sample.weights
    start = _start(limited)
    limits = np.full(start.size, math.inf)
    limits[-1] = math.log(_LARGEST_SIGMA)
    if single := limited.single():
        signed = single[0] if single[1] < 0 else -single[0]
        optimum = finish(_search_one((signed, weights), start, limits))
    elif limited.at_lower is not None and limited.at_upper is not None:
        optimum = finish(_search_two((limited.at_lower, limited.at_upper, weights), start, limits))
    else:
        raise Unfit("not_identified", "A truncated regression needs a lower or an upper limit.")

    point, unit = optimum.point, 1 / float(limited.transform[-1, -1])
    sigma = math.exp(point[-1])
    fit = likelihood_fit(
        (*sample.outcome.parameters("outcome"), "errors.sigma"),
        *_reported(point, limited.transform),
        optimum.information,
        optimum.value - total(weights) * (math.log(unit) + LOG_ROOT_TWO_PI),
        lambda: _scores(limited, point),
    )
    if optimum.converged:
        return fit
    return fit.fail(*(("boundary", _RUNAWAY) if sigma > 10 else failure(optimum, _RUNAWAY)))


TRUNCATED_REGRESSION = Estimator(
    "truncated_regression",
    "Regression on a sample cut off at known limits, by maximum likelihood",
    fit_truncated_regression,
    outcome="selected",
    limits=True,
    predictions=predictions.TRUNCATED,
)
