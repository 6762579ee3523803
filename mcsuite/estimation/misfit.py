"""A test of a fitted law, from each row's value of its fitted CDF."""

import numpy as np

from ..numerics.jit import Array
from .fit import Test, chi_square_test

_ORDER = 6
_ORDER_BY_INDEX = 3


def smooth_test(uniform: Array, index: Array, scores: Array, weights: Array) -> Test:
    """Neyman's (1937) test that these values are uniform, at low and at high values of the index.

    The moments are Legendre polynomials. What the scores explain of them is taken out, which
    allows for the estimation (Newey 1985).
    """
    polynomials = np.polynomial.legendre.legvander(2 * uniform - 1, _ORDER).T[1:]
    centred = index - np.average(index, weights=weights)
    spread = np.sqrt(np.average(centred**2, weights=weights))
    moments = polynomials
    if spread > 1e-9:
        moments = np.vstack((moments, polynomials[:_ORDER_BY_INDEX] * np.tanh(centred / spread)))
    root = np.sqrt(weights)
    regressors = (np.vstack((scores, moments)) * root).T
    explained = regressors @ np.linalg.lstsq(regressors, root)[0]
    return chi_square_test("goodness_of_fit", float(explained @ explained), len(moments))
