"""Tests of no truncation and of fit, both calibrated by parametric bootstrap.

At γ = 0 the intercept is not identified, so no χ² law applies. Both statistics settle to a limiting
law, so simulated samples are capped in size, and their cost does not grow with the data.
"""

import math
from collections.abc import Callable

import numpy as np

from ....core.fit import Test
from ....numerics.jit import Array, compiled, twin_of
from ....numerics.newton import finish
from ....numerics.rows import unit_weights
from ....numerics.special import exp, fill_normal_terms, row_terms
from ....numerics.streams import Stream
from ....numerics.sums import dot, total
from ....numerics.whitening import whiten
from ...normal_population import NormalPopulation
from . import likelihood, starts

SKEWNESS_ROWS = 5_000
FIT_ROWS = 20_000
_ORDER = 6
_GRID = np.linspace(-12.0, 12.0, 4801)


def _calibrated(name: str, observed: float, simulate: Callable[[], float], draws: int) -> Test:
    as_large = sum(not simulate() < observed for _ in range(draws))
    return Test(name, observed, math.nan, (1 + as_large) / (1 + draws))


def _skewness(values: Array, weights: Array) -> float:
    return total(weights) / 6 * float(starts.skew_directions(values, weights)[:, -1].max()) ** 2


def no_truncation(name: str, columns: Array, weights: Array, stream: Stream, draws: int) -> Test:
    """Test by n/6 times the largest squared skewness in a direction (Malkovich and Afifi 1973)."""
    ones = unit_weights(min(round(total(weights)), SKEWNESS_ROWS))

    def simulate() -> float:
        normal = whiten(stream.normals(len(columns) - 1, ones.size), ones, True)[0]
        return _skewness(normal[1:], ones)

    return _calibrated(name, _skewness(columns[1:], weights), simulate, draws)


@compiled
def _smooth(uniform: Array, weights: Array) -> float:
    """Give Neyman's (1937) statistic: the squared, standardised sums of Legendre polynomials."""
    previous = np.zeros(uniform.size)
    current = np.ones(uniform.size)
    result = 0.0
    for order in range(1, _ORDER + 1):
        rise = (2 * order - 1) / order
        fall = (order - 1) / order
        for i in range(uniform.size):
            previous[i] = rise * (2.0 * uniform[i] - 1.0) * current[i] - fall * previous[i]
        previous, current = current, previous
        result += (2 * order + 1) * dot(current, weights) ** 2
    return result / total(weights)


@twin_of(_smooth)
def _smooth_in_numpy(uniform: Array, weights: Array) -> float:
    sums = weights @ np.polynomial.legendre.legvander(2.0 * uniform - 1.0, _ORDER)[:, 1:]
    return float((2 * np.arange(1, _ORDER + 1) + 1) @ sums**2 / total(weights))


@compiled
def _normal_cdf(values: Array) -> Array:
    work = np.empty((3, values.size))
    fill_normal_terms(values, work[0], work[1], work[2])
    result: Array = work[0]
    for i in range(values.size):
        result[i] = exp(result[i])
    return result


@twin_of(_normal_cdf)
def _normal_cdf_in_numpy(values: Array) -> Array:
    return np.exp(row_terms(values)[0])


def _misfit(columns: Array, transform: Array, weights: Array, point: Array) -> float:
    """Measure how far from uniform the fit leaves the index, and each covariate given the index."""
    slope = float(np.linalg.norm(point[1:-2]))
    direction = point[1:-2] / slope
    index = direction @ columns[1:]
    log_density = _GRID * (point[-2] - 0.5 * _GRID * math.exp(-2 * point[-1]))
    log_density += row_terms(point[0] + slope * _GRID)[0]
    density = np.exp(log_density - log_density.max())
    cdf = (density.cumsum() - 0.5 * density) / density.sum()
    place = np.clip((index - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, _GRID.size - 1.001)
    cell = place.astype(np.intp)
    result = _smooth(cdf[cell] + (place - cell) * np.diff(cdf)[cell], weights)
    if direction.size > 1:
        for covariate in np.linalg.inv(transform[1:, 1:]).T:
            across = covariate - (covariate @ direction) * direction
            result += _smooth(_normal_cdf(across / np.linalg.norm(across) @ columns[1:]), weights)
    return result


def goodness_of_fit(
    name: str, data: tuple[Array, Array], transform: Array, point: Array, stream: Stream, draws: int
) -> Test:
    """Test the fit by simulation.

    Every simulated sample is fitted again, so the test allows for the estimation.
    """
    from scipy.special import log_ndtr, ndtri_exp

    population = NormalPopulation(point[:-2], *likelihood.moments_at(point))
    tau, loading = population.latent()
    values, axes = np.linalg.eigh(population.covariance - np.outer(loading, loading))
    root = axes * np.sqrt(np.maximum(values, 0.0))
    ones = unit_weights(min(round(total(data[1])), FIT_ROWS))

    def simulate() -> float:
        latent = -ndtri_exp(log_ndtr(tau) - stream.generator.standard_exponential(ones.size))
        drawn = root @ stream.normals(loading.size, ones.size)
        drawn += population.mean[:, None] + np.outer(loading, latent)
        columns, again = whiten(drawn, ones, True)
        refit = finish(likelihood.search((columns, ones), point[None])).point
        return _misfit(columns, transform @ again, ones, refit)

    return _calibrated(name, _misfit(data[0], transform, data[1], point), simulate, draws)
