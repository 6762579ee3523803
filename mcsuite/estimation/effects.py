"""A treatment's average effect on everyone, on the treated and on the untreated.

Each is an average over the population of covariates, so its error includes their sampling.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..likelihood.functions import with_slopes
from ..numerics.jit import Array
from .fit import CONVERGED, Fit
from .restating import restated
from .sample import Design

NAMES = ("effect.everyone", "effect.treated", "effect.untreated")
# Of the indices and the scalars: a row's mean effect, the mean of effect·treated, and P(treated).
RowEffects = Callable[..., tuple[Any, Any, Any]]
# The three averages are ratios. These make their tops and bottoms out of a row's values and 1.
_TOPS = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [1, -1, 0, 0]])
_BOTTOMS = np.array([[0.0, 0, 0, 1], [0, 0, 1, 0], [0, 0, -1, 1]])


def with_effects(
    fit: Fit,
    function: RowEffects,
    indices: Sequence[tuple[str, Design]],
    scalars: Sequence[str],
    weights: Array,
) -> Fit:
    """`indices` pairs each index of the function with its block of coefficients."""
    if fit.status != CONVERGED:
        return fit
    blocks = [list(map(fit.names.index, own.parameters(block))) for block, own in indices]
    columns = np.empty((len(indices), weights.size))
    for column, (_, design), block in zip(columns, indices, blocks, strict=True):
        coefficients = fit.estimates[block]
        column[:] = coefficients[int(design.intercept) :] @ design.values
        column += coefficients[0] * design.intercept + (
            0 if design.offset is None else design.offset
        )
    if np.isnan(columns).any():
        fit.warnings.append(
            "No average effect is given: some rows lack the other regime's regressors."
        )
        return fit
    places = list(map(fit.names.index, scalars))
    sums, slopes = np.append(np.zeros(3), weights.sum()), np.zeros((4, len(fit.names)))
    rows = np.ones((4, weights.size))
    for (argument, value), terms in with_slopes(function, columns, fit.estimates[places]).items():
        if not argument:
            rows[value], sums[value] = terms, weights @ terms
        elif argument > len(indices):
            slopes[value, places[argument - len(indices) - 1]] += weights @ terms
        else:
            design, block = indices[argument - 1][1], blocks[argument - 1]
            weighted = weights * terms
            slopes[value, block] += [
                *[weighted.sum()] * design.intercept,
                *design.values @ weighted,
            ]
    effects = _TOPS @ sums / (_BOTTOMS @ sums)
    contrast = (_TOPS - effects[:, None] * _BOTTOMS) / (_BOTTOMS @ sums)[:, None]
    jacobian = np.vstack((np.eye(len(fit.names)), contrast @ slopes))
    result = restated(fit, fit.names + NAMES, np.append(fit.estimates, effects), jacobian)
    sampling, of_estimates = contrast @ rows, result.influence
    result.covariance[-3:, -3:] += (sampling * weights) @ sampling.T

    def influence() -> Array:
        assert of_estimates
        values = of_estimates()
        values[-3:] += sampling
        return values

    result.influence = influence
    return result
