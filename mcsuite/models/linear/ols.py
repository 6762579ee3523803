"""Least squares: y = x'β + σe, with σ² estimated on n - k degrees of freedom.

For two groups with variances of their own, Welch's (1947) standard error of the difference is
√(s₀²/n₀ + s₁²/n₁), on Satterthwaite's degrees of freedom.
"""

import math

import numpy as np

from ...estimation import predictions, recipes
from ...estimation.arrangement import project
from ...estimation.fit import Fit, Unfit, require_rank, require_rows
from ...estimation.least_squares import regress
from ...estimation.many import AtOnce, Many, ManyFits, empty_table, note
from ...estimation.sample import Sample
from ...estimation.spec import Estimator, Option
from ...numerics.jit import Array, Integers, small
from ...numerics.matrices import full_rank, zero_matrix, zero_vector
from ...numerics.rows import rows_between
from ...numerics.special import LOG_ROOT_TWO_PI
from ...numerics.sums import dot, total
from ...numerics.whitening import whiten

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
    """β and σ, their covariance, the log-likelihood, n - k, and the whitening transform."""
    columns, transform = whiten(values, weights, intercept)
    white, spread = project(columns, weights, response.copy())
    k, size = white.size, total(weights)
    df = size - k
    variance = spread**2 * size / df
    estimates, covariance = zero_vector(k + 1), zero_matrix(k + 1, k + 1)
    for i in range(k):
        estimates[i] = dot(transform[i], white)
        for j in range(k):
            covariance[i, j] = variance / size * dot(transform[i], transform[j])
    estimates[k], covariance[k, k] = math.sqrt(variance), variance / (2 * df)
    loglik = -size * (LOG_ROOT_TWO_PI + 0.5 + math.log(spread)) if spread else math.nan
    return estimates, covariance, loglik, df, transform


@small
def _solve_each(
    design: tuple[Array, bool], response: Array, weights: Array, edges: Integers, table: Array
) -> None:
    values, intercept = design
    for place in range(edges.size - 1):
        first, last = edges[place], edges[place + 1]
        if last - first > len(values) + intercept:
            own = rows_between(values, first, last)
            estimates, covariance, loglik, _, transform = _solve(
                own, response[first:last], weights[first:last], intercept
            )
            if full_rank(transform):
                note(table[place], estimates, covariance, loglik)


def without_offset(sample: Sample) -> Array:
    """The part of the outcome that the coefficients are to explain."""
    offset = sample.outcome.offset
    return sample.observed() if offset is None else sample.observed() - offset


def _with_welch_errors(fit: Fit, sample: Sample) -> Fit:
    design, weights = sample.outcome, sample.weights
    levels = np.unique(design.values[:, weights > 0])
    if len(design.names) != 1 or not design.intercept or levels.size != 2:
        raise Unfit("not_identified", "Welch's errors need an intercept and one binary regressor.")
    members = weights * (design.values == levels[:, None])
    sizes = members.sum(axis=1)
    if sizes.min() <= 1:
        raise Unfit("no_data", "Welch's errors need two rows in each group.")
    residuals = without_offset(sample) - fit.estimates[:2] @ design.matrix()
    of_means = members @ residuals**2 / (sizes * (sizes - 1))
    from_means = np.array([[levels[1], -levels[0]], [-1, 1]]) / (levels[1] - levels[0])
    fit.covariance[:2, :2] = from_means * of_means @ from_means.T
    shares = from_means**2 * of_means
    of_intercept, fit.residual_df = shares.sum(axis=1) ** 2 / (shares**2 @ (1 / (sizes - 1)))
    fit.stated = {("df", fit.names[0]): of_intercept}
    return fit


def fit_ols(sample: Sample, variances: str = "pooled") -> Fit:
    design, response, weights = sample.outcome, without_offset(sample), sample.weights
    require_rows(len(design.names) + design.intercept, weights)
    estimates, covariance, loglik, df, transform = _solve(
        design.values, response, weights, design.intercept
    )
    require_rank(design, transform)

    def influence() -> Array:
        regression, sigma = regress(design, response, weights), estimates[-1] or math.nan
        of_sigma = (regression.residuals**2 - sigma**2 * df / total(weights)) / (2 * df * sigma)
        return np.vstack((regression.bread @ (regression.columns * regression.residuals), of_sigma))

    names = (*design.parameters("outcome"), "errors.sigma")
    fit = Fit(names, estimates, covariance, influence, loglik, len(names), residual_df=df)
    return _with_welch_errors(fit, sample) if variances == "welch" else fit


def _fit_many(many: Many) -> ManyFits:
    sample, design = many.sample, many.sample.outcome
    names = (*design.parameters("outcome"), "errors.sigma")
    table, given = empty_table(many, len(names)), (design.values, design.intercept)
    _solve_each(given, sample.observed(), sample.weights, many.edges, table)
    fits = ManyFits.of(names, table)
    return fits._replace(others={"df": np.diff(many.edges)[fits.places] - (len(names) - 1.0)})


OLS = Estimator(
    "ols",
    "Least squares on the rows whose outcome is seen",
    fit_ols,
    outcome="selected",
    least_squares=True,
    offsets=("outcome",),
    options=(VARIANCES,),
    predictions=predictions.LINEAR,
    recipe=recipes.regression,
    at_once=AtOnce(_fit_many, {"variances": "pooled"}),
)
