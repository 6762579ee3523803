"""Butler's (1996) constrained maximum likelihood, with ρ fixed at ±1.

Where s·ρ = 1 a selected row has probability Φ(min(h, k)); where s·ρ = -1 it has Φ(h) - Φ(-k),
which must be positive: these are Butler's conditions. The maximum often sits on a kink, so it is
found by following the smooth, concave likelihood as ρ goes to the bound.
"""

import math

import numpy as np

from ...numerics.jit import Array
from ...numerics.newton import finish
from ...numerics.special import LOG_ROOT_TWO_PI, row_log_intervals, row_terms
from ...numerics.sums import log_cdf_sum, two_index_sums
from .likelihood import Data, Group, search_rho

# Values of atanh |ρ|. At the last, a kink is rounded over a width of 2e-6.
_PATH = (2.0, 3.0, 4.0, 5.5, 7.0, 8.5, 10.0, 11.5, 13.0)


def indices(group: Group, point: Array) -> tuple[Array, Array]:
    split = len(group[0])
    return point[:split] @ group[0], point[split:-1] @ group[1]


def violations(data: Data, point: Array, bound: float) -> int:
    """How many rows would be impossible at ρ = `bound` with these coefficients."""
    group = data[1] if bound > 0 else data[0]
    h, k = indices(group, point)
    return round(float(group[2] @ (h + k <= 0)))


def maximise(data: Data, start: Array, bound: float) -> Array:
    point, limits = start.copy(), np.full(start.size, 1e4)
    for alpha in _PATH:
        if math.tanh(alpha) > bound * start[-1] or alpha == _PATH[-1]:
            point[-1] = bound * math.tanh(alpha)
            point = finish(search_rho(data, point, limits, start.size - 1, 1e-9)).point.copy()
    point[-1] = bound
    return point


def terms_at_bound(group: Group, point: Array, correlation: float) -> tuple[float, Array]:
    """Σ w log P, and each row's weighted derivatives h, k, hh, hk, kk away from the kinks."""
    (h, k), weights = indices(group, point), group[2]
    if correlation > 0:
        log_mass, mills, curvature = row_terms(np.minimum(h, k))
        first, second = h <= k, h > k
        terms = mills * first, mills * second, -curvature * first, 0 * h, -curvature * second
    else:
        possible = h + k > 0
        log_mass = row_log_intervals(-k, np.where(possible, h, 1 - k))
        of_h, of_k = np.exp(-0.5 * np.stack((h, k)) ** 2 - LOG_ROOT_TWO_PI - log_mass)
        terms = of_h, of_k, -of_h * (h + of_h), -of_h * of_k, -of_k * (k + of_k)
        if weights @ ~possible > 0:
            return -math.inf, np.full((5, h.size), math.nan)
    return float(weights @ log_mass), np.array(terms) * weights


def loglik_and_information(data: Data, point: Array) -> tuple[float, Array]:
    split = len(data[2])
    value, _, marginal = log_cdf_sum(data[2], data[3], point)
    information = np.zeros((point.size - 1, point.size - 1))
    information[:split, :split] = -marginal
    for group, sign in ((data[0], 1), (data[1], -1)):
        part, terms = terms_at_bound(group, point, sign * point[-1])
        value += part
        information -= two_index_sums(group[0], group[1], terms)[1]
    return value, information
