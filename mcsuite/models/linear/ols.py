"""Least squares: y = x'β + σe, with σ² estimated on n - k degrees of freedom.

For two groups with variances of their own, Welch's (1947) standard error of the difference is
√(s₀²/n₀ + s₁²/n₁), on Satterthwaite's degrees of freedom.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.batch import Batch, BatchFits, BatchFitter, fill_row
from ...core.fit import Fit, Stated
from ...core.inputs import Inputs, Limits, Outcome
from ...core.least_squares import regress, require_rank, require_rows
from ...core.model import Model
from ...core.options import Option
from ...core.parameters import ERROR_SD
from ...core.predictions import LINEAR
from ...core.sample import Sample
from ...core.statuses import Unfit
from ...likelihood.formula import Likelihood
from ...likelihood.problem import DeferredProblem
from ...likelihood.scalars import OVER_SIGMA, SIGMA
from ...maths import log, normal_logpdf
from ...numerics.jit import Array, Integers, small
from ...numerics.matrices import full_rank, zero_matrix, zero_vector
from ...numerics.rows import rows_between
from ...numerics.special import LOG_ROOT_TWO_PI
from ...numerics.sums import dot, total
from ...numerics.whitening import project, whiten
from ...records import Record
from ..normal_means import LINEAR_LEVELS

VARIANCES = Option(
    "variances",
    "pooled",
    "welch: each of two groups has a variance of its own",
    ("pooled", "welch"),
)


@small
def _solve(
    values: Array, response: Array, weights: Array, intercept: bool
) -> tuple[Array, Array, float, float, Array]:
    """Give β and σ, their covariance, the log-likelihood, n - k, and the whitening transform."""
    columns, transform = whiten(values, weights, intercept)
    white, spread = project(columns, weights, response.copy())
    k = white.size
    size = total(weights)
    df = size - k
    variance = spread**2 * size / df
    estimates = zero_vector(k + 1)
    covariance = zero_matrix(k + 1, k + 1)
    for i in range(k):
        estimates[i] = dot(transform[i], white)
        for j in range(k):
            covariance[i, j] = variance / size * dot(transform[i], transform[j])
    estimates[k] = np.sqrt(variance)
    covariance[k, k] = variance / (2 * df)
    loglik = -size * (LOG_ROOT_TWO_PI + 0.5 + np.log(spread)) if spread else math.nan
    return estimates, covariance, loglik, df, transform


@small
def _solve_each(
    design: tuple[Array, bool], response: Array, weights: Array, edges: Integers, table: Array
) -> None:
    values, intercept = design
    for place in range(edges.size - 1):
        first = edges[place]
        last = edges[place + 1]
        if last - first > len(values) + intercept:
            rows = rows_between(values, first, last)
            estimates, covariance, loglik, _, transform = _solve(
                rows, response[first:last], weights[first:last], intercept
            )
            if full_rank(transform):
                fill_row(table[place], estimates, covariance, loglik)


def _normal_regression(y: Any, outcome: Any, sigma: Any) -> Any:
    return normal_logpdf((y - outcome) / sigma) - log(sigma)


# Only tests need the likelihood.
LIKELIHOOD = Likelihood(
    _normal_regression, ("outcome",), {"sigma": SIGMA}, location=True, stretches=OVER_SIGMA
)


def _with_welch_errors(fit: Fit, sample: Sample) -> Fit:
    design = sample.outcome
    weights = sample.weights
    levels = np.unique(design.values[:, weights > 0])
    if len(design.names) != 1 or not design.intercept or levels.size != 2:
        raise Unfit("not_identified", "Welch's errors need an intercept and one binary regressor.")
    members = weights * (design.values == levels[:, None])
    sizes = members.sum(axis=1)
    if sizes.min() <= 1:
        raise Unfit("no_data", "Welch's errors need two rows in each group.")
    residuals = sample.net_response() - fit.estimates[:2] @ design.matrix()
    variances_of_means = members @ residuals**2 / (sizes * (sizes - 1))
    jacobian = np.array([[levels[1], -levels[0]], [-1, 1]]) / (levels[1] - levels[0])
    covariance = fit.covariance.copy()
    covariance[:2, :2] = jacobian * variances_of_means @ jacobian.T
    shares = jacobian**2 * variances_of_means
    intercept_df, slope_df = shares.sum(axis=1) ** 2 / (shares**2 @ (1 / (sizes - 1)))
    stated = {fit.names[0]: Stated(df=intercept_df)}
    return replace(fit, covariance=covariance, residual_df=slope_df, stated=stated)


def fit_ols(sample: Sample, variances: str = "pooled") -> Fit:
    design = sample.outcome
    response = sample.net_response()
    weights = sample.weights
    require_rows(len(design.terms), weights)
    estimates, covariance, loglik, df, transform = _solve(
        design.values, response, weights, design.intercept
    )
    require_rank(design, transform)

    def influence() -> Array:
        regression = regress(design, response, weights)
        sigma = estimates[-1] or math.nan
        of_sigma = (regression.residuals**2 - sigma**2 * df / total(weights)) / (2 * df * sigma)
        return np.vstack((regression.bread @ (regression.columns * regression.residuals), of_sigma))

    # A row of precision w has the SD σ/√w.
    of_precisions = 0.0
    if sample.weight_type == "analytic":
        of_precisions = float(np.log(weights[weights > 0]).sum()) / 2
    fit = Fit(
        (*design.parameters("outcome"), ERROR_SD),
        estimates,
        covariance,
        influence,
        loglik + of_precisions,
        free=estimates.size,
        residual_df=df,
        problem=DeferredProblem(LIKELIHOOD, sample, of_precisions),
        regression=lambda: regress(design, response, weights),
    )
    return _with_welch_errors(fit, sample) if variances == "welch" else fit


def _fit_batch(batch: Batch) -> BatchFits:
    sample = batch.sample
    design = sample.outcome
    parameters = (*design.parameters("outcome"), ERROR_SD)
    table = batch.empty_table(len(parameters))
    _solve_each(
        (design.values, design.intercept), sample.observed(), sample.weights, batch.edges, table
    )
    fits = BatchFits.of(parameters, table)
    rows = np.diff(batch.edges)[fits.places]
    return fits._replace(residual_df=rows - float(len(design.terms)))


def _r_squared(fit: Fit, sample: Sample, level: float) -> Record:
    """R² is that of the outcome less any offset, and about zero without an intercept, as in R."""
    if not fit.converged:
        return {}
    design = sample.outcome
    response = sample.net_response()
    residuals = response - fit.estimates[:-1] @ design.matrix()
    centre = np.average(response, weights=sample.weights) if design.intercept else 0.0
    squares = float(sample.weights @ (response - centre) ** 2)
    unexplained = float(sample.weights @ residuals**2) / (squares or math.nan)
    n = sample.nobs
    return {
        "r_squared": 1 - unexplained,
        "adjusted_r_squared": 1 - unexplained * (n - design.intercept) / (n - len(design.terms)),
    }


OLS = Model(
    "ols",
    "Least squares on the rows whose outcome is seen",
    fit_ols,
    Inputs(outcome=Outcome(), limits=Limits(required=False), counts_rows=True),
    options=(VARIANCES,),
    default_errors="model",
    rests_on_law=False,
    statistics=_r_squared,
    predictions=LINEAR,
    synonyms=dict.fromkeys(("expected", "conditional", "probability"), "unconditional"),
    in_levels=LINEAR_LEVELS,
    smears=True,
    generalised_residual=lambda rows: rows.by_name["y"] - rows.outcome,
    recipe=lambda options: {"y": "outcome_index + sigma * normal()"},
    batch=BatchFitter(_fit_batch, {"variances": "pooled"}),
    effort=1,
)
