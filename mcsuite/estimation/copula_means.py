"""The mean of the outcome's error among the selected, under a copula."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..likelihood.copulas import COPULAS
from ..likelihood.tracing.functions import elementwise
from ..numerics.jit import Array

_ERRORS = np.linspace(-14.0, 14.0, 1401)
_INDICES = np.linspace(-8.0, 8.0, 321)


@cache
def log_chance(copula: str, rotation: int) -> Callable[..., Any]:
    """log P(selected | z'γ, e), as a function of these two and θ."""
    return elementwise(
        lambda index, e, theta: COPULAS[copula].log_above(-index, e, theta, rotation)
    )


def _by_quadrature(index: Array, copula: str, rotation: int, theta: float) -> Array:
    log_mass = log_chance(copula, rotation)(index[:, None], _ERRORS, theta) - _ERRORS**2 / 2
    mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    return np.asarray(mass @ _ERRORS / mass.sum(axis=1))


@lru_cache(maxsize=16)
def _spline(copula: str, rotation: int, theta: float) -> Callable[[Array], Array]:
    from scipy.interpolate import make_interp_spline

    means = _by_quadrature(_INDICES, copula, rotation, theta)
    spline: Callable[[Array], Array] = make_interp_spline(_INDICES, means, 5, check_finite=False)
    return spline


def mean_error(index: Array, copula: str, rotation: int, theta: float) -> Array:
    """It depends on the index alone, so a table of it serves all rows but the extreme ones."""
    means = _spline(copula, rotation, theta)(index.clip(_INDICES[0], _INDICES[-1]))
    far = index < _INDICES[0]
    means[far] = _by_quadrature(index[far], copula, rotation, theta)
    return means
