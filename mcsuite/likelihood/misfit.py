"""A test of the outcome's fitted law, from each row's value of its fitted CDF."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.fit import Test, chi_square_test
from ..numerics.jit import Array
from ..numerics.sums import gram
from .problem import Problem

_ORDER = 6
_ORDER_BY_INDEX = 3
_NODES = np.linspace(-7.0, 7.0, 57)  # in SDs of the outcome, from its mean


def smooth_test(
    problem: Problem,
    point: Array,
    cdf: Callable[[Array], Array],
    mean: Array,
    sd: Array,
    index: Array,
) -> Test:
    """Compute Neyman's (1937) test that the CDF's values are uniform, whatever the `index` is.

    `mean` and `sd` are those of each row's outcome. The moments are Legendre polynomials, less
    what the scores explain of them, which allows for the estimation (Newey 1985). Their variance
    is integrated under the model: with the sample's own, the test would reject twice as often as
    it should.
    """
    sample = problem.sample
    weights = sample.weights
    centred = index - np.average(index, weights=weights)
    spread = np.sqrt(np.average(centred**2, weights=weights))

    def moments(y: Array) -> Array:
        powers = np.polynomial.legendre.legvander(2 * cdf(y) - 1, _ORDER)
        polynomials = np.asarray(powers.T[1:], float)
        if spread < 1e-9:
            return polynomials
        by_index = polynomials[:_ORDER_BY_INDEX] * np.tanh(centred / spread)
        return np.vstack((polynomials, by_index))

    sums = moments(sample.observed()) @ weights
    products = np.zeros((point.size + sums.size,) * 2)
    for node in _NODES:
        y = mean + node * sd
        there = Problem(problem.likelihood, replace(sample, response=y), like=problem)
        log_density = there.row_logliks(point) / np.where(weights > 0, weights, 1.0)
        mass = weights * np.exp(log_density) * sd * (_NODES[1] - _NODES[0])
        products += gram(np.ascontiguousarray(np.vstack((there.scores(point), moments(y)))), mass)
    precision = np.linalg.pinv(products, hermitian=True)[point.size :, point.size :]
    return chi_square_test("goodness_of_fit", float(sums @ precision @ sums), sums.size)
