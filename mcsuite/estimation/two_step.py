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
from ..numerics.rows import keep_rows
from .first_step import first_step
from .fit import Fit, Unfit
from .least_squares import Regression, regress
from .mills_regression import CURVATURE, MILLS, RESPONSE, SIGN, WEIGHT, row_table, second_step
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
    selected, outcome = sample.indicator(), sample.outcome
    first = first_step(sample.selection, selected, sample.weights, "selection")
    probit = first.columns, first.transform, first.optimum.point, first.optimum.information
    offset = np.empty(0) if sample.selection.offset is None else np.asarray(first.offset)
    rows = row_table(probit, offset, selected, sample.net_response(), sample.weights)
    values = np.ascontiguousarray(outcome.values)
    estimates, leading = second_step(probit, (values, outcome.intercept), rows, seen)

    def regression() -> Regression:
        own = keep_rows(rows, seen)
        return with_mills(outcome.keep(seen), own[SIGN] * own[MILLS], own[RESPONSE], own[WEIGHT])

    if not estimates.size:
        regression()  # it names the cause
    warnings, rho = [], estimates[-3]
    if abs(rho) > 1:
        warnings.append(beyond_bound(rho))
        estimates[-3] = math.copysign(1.0, rho)
    names = parameter_names(sample, by_group=not selected[seen].all())
    covariance = np.full((len(names), len(names)), np.nan)
    covariance[: len(leading), : len(leading)] = leading

    def influence() -> Array:
        of_first = inverse(first.optimum.information) @ (first.columns * rows[MILLS])
        mills_slope = keep_rows(first.columns * (-rows[SIGN] * rows[CURVATURE]), seen)
        weights = sample.weights[seen]
        direct, of_second = second_step_influence(regression(), weights, mills_slope, of_first)
        of_second[:, seen] += direct
        of_scalars = np.full((len(names) - len(leading), seen.size), np.nan)
        return np.vstack((first.transform @ of_first, of_second, of_scalars))

    return Fit(names, estimates[: len(names)], covariance, influence, warnings=warnings)
