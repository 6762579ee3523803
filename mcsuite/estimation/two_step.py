"""Least squares with an estimated Mills ratio λ among the regressors.

With X = (x, λ), κ = -dλ/d(z'γ) and V the covariance of γ, Heckman's (1979) covariance is

    σ²(X'X)⁻¹X'(I - ρ²κ)X(X'X)⁻¹ + GVG',   G = dβ/dγ = β_λ(X'X)⁻¹X'κZ,

where σ² = mean(e²) + β_λ²·mean(κ) and ρ = β_λ/σ. It holds for the treatment model too, with
λ = -φ/(1 - Φ) on untreated rows.
"""

import math

import numpy as np

from ..numerics.jit import Array, Mask
from ..numerics.matrices import inverse
from ..numerics.rows import keep_rows, keep_values
from ..numerics.special import row_terms
from ..numerics.sums import gram, total
from . import first_step as probit
from .fit import Fit, Unfit
from .least_squares import Regression, regress
from .sample import Design, Sample

_MILLS = "the Mills ratio"


def with_mills(design: Design, mills: Array, response: Array, weights: Array) -> Regression:
    values = np.concatenate((design.values, mills[None]))
    try:
        return regress(Design((*design.names, _MILLS), values, design.intercept), response, weights)
    except Unfit as problem:
        if _MILLS not in str(problem):
            raise
        raise Unfit(
            problem.status,
            "The Mills ratio is collinear with the outcome's regressors. "
            "Give the selection equation a variable of its own.",
        ) from None


def second_step_influence(
    regression: Regression, weights: Array, mills_slope: Array, first_influence: Array
) -> tuple[Array, Array]:
    """The influence of the second step's own rows, and that which comes through the first step.

    `mills_slope` is dλ/dγ, of shape (first-step parameters, rows).
    """
    columns, residuals = regression.columns, regression.residuals
    moved = np.outer(regression.transform[-1], residuals) - regression.coefficients[-1] * columns
    through_first = regression.bread @ ((moved * weights) @ mills_slope.T)
    return regression.bread @ (columns * residuals), through_first @ first_influence


def beyond_bound(rho: float) -> str:
    return (
        f"The two-step estimate of ρ is {rho:.4f}. It is set to the bound, and σ to the size "
        "of the Mills ratio's coefficient. This often points to a misspecified model."
    )


def parameter_names(sample: Sample, by_group: bool) -> tuple[str, ...]:
    names = sample.selection.parameters("selection") + sample.outcome.parameters("outcome")
    apart = ("errors[0].sigma", "errors[1].sigma") * by_group
    return (*names, "errors.mills", "errors.sigma", "errors.rho", *apart)


def after_probit(sample: Sample, seen: Mask) -> Fit:
    """Both steps, where `seen` marks the rows that have an outcome."""
    first = probit.first_step(sample.selection, sample.indicator(), sample.weights, "selection")
    _, all_mills, all_curvature = row_terms(first.signed_index())
    sign = keep_values(2.0 * sample.indicator() - 1.0, seen)
    weights, curvature = keep_values(sample.weights, seen), keep_values(all_curvature, seen)
    mills, response = sign * keep_values(all_mills, seen), keep_values(sample.net_response(), seen)
    second = with_mills(sample.outcome.keep(seen), mills, response, weights)
    mills_slope = keep_rows(first.columns, seen) * (-sign * curvature)

    coefficient, warnings = float(second.coefficients[-1]), []
    variances = second.residuals**2 + coefficient**2 * curvature
    sigma = math.sqrt(weights @ variances / total(weights))
    apart = []  # Toomet's σ from each group alone
    if sign.min() < 0:
        for rows in (weights * (sign < 0), weights * (sign > 0)):
            apart.append(math.sqrt(rows @ variances / total(rows)))
    extra = 2 + len(apart)
    rho = coefficient / sigma if sigma else math.nan
    if abs(rho) > 1:
        warnings.append(beyond_bound(rho))
        rho, sigma = math.copysign(1.0, rho), abs(coefficient)

    first_covariance = inverse(first.optimum.information)
    through_first = -coefficient * second.bread @ ((second.columns * weights) @ mills_slope.T)
    slopes = np.concatenate(
        (first.transform, through_first, np.full((extra, len(first.columns)), np.nan))
    )
    covariance = slopes @ first_covariance @ slopes.T
    own = slice(len(first.columns), -extra)
    meat = gram(second.columns, weights * (sigma**2 - coefficient**2 * curvature))
    covariance[own, own] += second.bread @ meat @ second.bread.T

    def influence() -> Array:
        of_first = first_covariance @ (first.columns * all_mills)
        direct, of_second = second_step_influence(second, weights, mills_slope, of_first)
        of_second[:, seen] += direct
        return np.vstack(
            (first.transform @ of_first, of_second, np.full((extra, seen.size), np.nan))
        )

    scalars = sigma, rho, *apart
    return Fit(
        parameter_names(sample, bool(apart)),
        np.concatenate((first.transform @ first.optimum.point, second.coefficients, scalars)),
        covariance,
        influence,
        warnings=warnings,
    )
