"""A treatment's average effect on everyone, on the treated and on the untreated.

Each is an average over the population of covariates, so its error includes their sampling.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..likelihood.tracing.functions import with_slopes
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
_CHUNK = 4096  # rows whose terms stay in the processor's cache


def _part(design: Design, rows: slice) -> Design:
    offset = None if design.offset is None else design.offset[rows]
    return Design(design.names, design.values[:, rows], design.intercept, offset)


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
    places = list(map(fit.names.index, scalars))
    rows, slopes = np.ones((4, weights.size)), np.zeros((4, len(fit.names)))
    for start in range(0, weights.size, _CHUNK):
        part = slice(start, start + _CHUNK)
        matrices = [_part(design, part) for _, design in indices]
        columns = np.array(
            [own.index(fit.estimates[b]) for own, b in zip(matrices, blocks, strict=True)]
        )
        for (argument, value), terms in with_slopes(
            function, columns, fit.estimates[places]
        ).items():
            if not argument:
                rows[value, part] = terms
            elif argument > len(indices):
                slopes[value, places[argument - len(indices) - 1]] += weights[part] @ terms
            else:
                own, weighted = matrices[argument - 1], weights[part] * terms
                of_intercept = [weighted.sum()] * own.intercept
                slopes[value, blocks[argument - 1]] += [*of_intercept, *own.values @ weighted]
    sums = rows @ weights
    if np.isnan(sums).any():
        fit.warnings.append(
            "No average effect is given: some rows lack the other regime's regressors."
        )
        return fit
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
