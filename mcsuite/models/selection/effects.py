"""A treatment's average effect on everyone, on the treated and on the untreated.

Each is an average over the population of covariates, so its error includes their sampling.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.fit import Fit
from ...core.parameters import Parameter, Parameters
from ...core.sample import Design
from ...likelihood.tracing.functions import with_slopes
from ...numerics.jit import Array

_EFFECTS = tuple(Parameter("effect", group) for group in ("everyone", "treated", "untreated"))
# Takes the indices and the scalars. Gives a row's mean effect, the mean of effect·treated, and
# P(treated).
RowEffects = Callable[..., tuple[Any, Any, Any]]
# The three averages are ratios. These make their tops and bottoms out of a row's values and 1.
_TOPS = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [1, -1, 0, 0]])
_BOTTOMS = np.array([[0.0, 0, 0, 1], [0, 0, 1, 0], [0, 0, -1, 1]])
_CHUNK = 4096  # rows whose terms stay in the processor's cache


def _some_rows(design: Design, rows: slice) -> Design:
    offset = None if design.offset is None else design.offset[rows]
    return Design(design.names, design.values[:, rows], design.intercept, offset)


def _row_effects(
    fit: Fit,
    function: RowEffects,
    indices: Sequence[tuple[str, Design]],
    scalars: Parameters,
    weights: Array,
) -> tuple[Array, Array]:
    """Give each row's three values and a 1, and the slopes of their sums in the estimates."""
    blocks = [fit.positions(design.parameters(block)) for block, design in indices]
    places = fit.positions(scalars)
    rows = np.ones((4, weights.size))
    slopes = np.zeros((4, len(fit.parameters)))
    for start in range(0, weights.size, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        designs = [_some_rows(design, chunk) for _, design in indices]
        columns = np.array(
            [
                design.index(fit.estimates[block])
                for design, block in zip(designs, blocks, strict=True)
            ]
        )
        results = with_slopes(function, columns, fit.estimates[places])
        for (argument, value), terms in results.items():
            if argument == 0:
                rows[value, chunk] = terms
            elif argument > len(indices):
                slopes[value, places[argument - len(indices) - 1]] += weights[chunk] @ terms
            else:
                design = designs[argument - 1]
                weighted = weights[chunk] * terms
                by_term = design.values @ weighted
                if design.intercept:
                    by_term = np.append(weighted.sum(), by_term)
                slopes[value, blocks[argument - 1]] += by_term
    return rows, slopes


def with_effects(
    fit: Fit,
    function: RowEffects,
    indices: Sequence[tuple[str, Design]],
    scalars: Parameters,
    weights: Array,
) -> Fit:
    """Add the three averages. `indices` pairs each of the function's indices with its block."""
    if not fit.converged:
        return fit
    rows, slopes = _row_effects(fit, function, indices, scalars, weights)
    sums = rows @ weights
    if np.isnan(sums).any():
        return fit.with_warnings(
            "No average effect is given: some rows lack the other regime's regressors."
        )
    effects = _TOPS @ sums / (_BOTTOMS @ sums)
    contrast = (_TOPS - effects[:, None] * _BOTTOMS) / (_BOTTOMS @ sums)[:, None]
    jacobian = np.vstack((np.eye(len(fit.parameters)), contrast @ slopes))
    given_covariates = fit.restated(
        fit.parameters + _EFFECTS, np.append(fit.estimates, effects), jacobian
    )
    of_covariates = contrast @ rows
    covariance = given_covariates.covariance.copy()
    covariance[-3:, -3:] += (of_covariates * weights) @ of_covariates.T

    def influence() -> Array:
        assert given_covariates.influence
        values = given_covariates.influence()
        values[-3:] += of_covariates
        return values

    return replace(given_covariates, covariance=covariance, influence=influence)
