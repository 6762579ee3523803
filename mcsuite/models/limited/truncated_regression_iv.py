"""Amemiya's (1973) instrumental variables for one known limit L, after Crawford (1975).

With u = y - L, a truncated normal error satisfies E[u·(y - x'β) | x, L] = σ² for an upper or a
lower limit alike. So u·y is regressed on u·x and a constant, with the
instruments (ŷ - L)·(L, x) and a constant, where ŷ comes from least squares. The error of that
regression is heteroskedastic, so the standard errors are robust.
"""

import math

import numpy as np

from ...checks.error_laws import SPREAD
from ...core.fit import Fit
from ...core.inputs import Inputs, Limits, Outcome
from ...core.least_squares import whitened
from ...core.model import Model
from ...core.parameters import ERROR_SD
from ...core.sample import Sample
from ...core.statuses import Unfit
from ...numerics.jit import Array, compiled
from ...numerics.matrices import inverse, inverse_root, times, zero_matrix, zero_vector
from ...numerics.sums import BLOCK, add_products, gram
from .predictions import TRUNCATED_LEVELS, TRUNCATED_PREDICTIONS, truncated_error
from .shared import truncated_recipe
from .truncated_regression import as_truncated_regression

_FAR = 1e4  # a limit that is so many residual SDs away is as good as open


@compiled
def _variables(columns: Array, at_limit: Array) -> tuple[Array, Array]:
    """Give the instruments, and the regressors followed by the response."""
    size, rows = columns.shape
    instruments = np.empty((size + 1, rows))
    equation = np.empty((size + 1, rows))
    for j in range(size):
        target = j if j < size - 1 else size
        for i in range(rows):
            instruments[j + 1, i] = at_limit[size - 1, i] * at_limit[j, i]
            equation[target, i] = (columns[size - 1, i] - at_limit[size - 1, i]) * columns[j, i]
    for i in range(rows):
        instruments[0, i] = equation[size - 1, i] = 1.0
    return instruments, equation


@compiled
def _two_stages(instruments: Array, equation: Array, weights: Array) -> tuple[Array, Array]:
    """Give the coefficients, and the matrix that makes them out of Σ w·instruments·response."""
    count = instruments.shape[0]
    size = count - 1
    cross = zero_matrix(2 * count, count)
    for start in range(0, weights.size, BLOCK):
        add_products(
            equation, instruments, start, weights[start : start + BLOCK], cross, (count, 0)
        )
    root = inverse_root(gram(instruments, weights), 1e-11)  # drops a redundant instrument
    explained = zero_matrix(count, count)
    normal = zero_matrix(size, size)
    for i in range(count):
        projected = times(root, cross[count + i])
        for j in range(count):
            explained[j, i] = projected[j]
    for k in range(count):
        for i in range(size):
            for j in range(size):
                normal[i, j] += explained[k, i] * explained[k, j]
    bread = inverse(normal)
    coefficients = zero_vector(size)
    sensitivity = zero_matrix(size, count)
    for k in range(count):
        share = times(bread, explained[k])
        for i in range(size):
            coefficients[i] += share[i] * explained[k, size]
            for j in range(count):
                sensitivity[i, j] += share[i] * root[k, j]
    return coefficients, sensitivity


def fit_truncated_regression_iv(sample: Sample) -> Fit:
    # The last whitened column is the standardised least-squares residual of y, or of the limit.
    columns, transform = whitened(sample.outcome, sample.weights, sample.net_response())
    if transform[-1, -1] == 0.0:
        raise Unfit("boundary", "The regressors fit the outcome exactly, so σ is zero.")
    limits = [limit for limit in (sample.lower, sample.upper) if limit is not None]
    at_limit = columns.copy()
    at_limit[-1] += (limits[0] - sample.observed()) * transform[-1, -1] if limits else _FAR
    if len(limits) != 1 or np.abs(at_limit[-1]).max() >= _FAR:
        raise Unfit("not_identified", "Instrumental variables need one finite limit on every row.")
    instruments, equation = _variables(columns, at_limit)
    white, sensitivity = _two_stages(instruments, equation, sample.weights)
    if math.isnan(white[0]):
        raise Unfit("not_identified", "The instruments are too few: the fitted values hardly vary.")
    residuals = equation[-1] - white @ equation[:-1]
    jacobian = transform / transform[-1, -1]
    beta = jacobian[:-1, :-1] @ white[:-1] - jacobian[:-1, -1]
    variance = white[-1] / transform[-1, -1] ** 2
    sigma = math.sqrt(variance) if variance > 0 else math.nan
    jacobian[:-1, -1] = 0.0
    jacobian[-1, -1] = variance / (2 * sigma * white[-1])
    bread = jacobian @ sensitivity
    fit = Fit(
        (*sample.outcome.parameters("outcome"), ERROR_SD),
        np.concatenate((beta, (sigma,))),
        bread @ gram(instruments, sample.weights * residuals**2) @ bread.T,
        lambda: bread @ (instruments * residuals),
    )
    if variance > 0:
        return fit
    return fit.failed(
        "negative_variance",
        f"The estimate of σ² is negative ({variance:.4g}). Use truncated_regression instead.",
    )


TRUNCATED_REGRESSION_IV = Model(
    "truncated_regression_iv",
    "Truncated regression with one limit, by Amemiya's instrumental variables",
    fit_truncated_regression_iv,
    Inputs(outcome=Outcome(), limits=Limits()),
    default_errors="robust",
    predictions=TRUNCATED_PREDICTIONS,
    in_levels=TRUNCATED_LEVELS,
    generalised_residual=truncated_error,
    checks=(as_truncated_regression,),
    remedies={SPREAD: "Use truncated_regression with --scale."},
    recipe=truncated_recipe,
    effort=3,
)
