"""Least squares with an estimated Mills ratio λ among the regressors.

With X = (x, λ), κ = -dλ/d(z'γ) and V the covariance of γ, Heckman's (1979) covariance is

    σ²(X'X)⁻¹X'(I - ρ²κ)X(X'X)⁻¹ + GVG',   G = dβ/dγ = β_λ(X'X)⁻¹X'κZ,

where σ² = mean(e²) + β_λ²·mean(κ) and ρ = β_λ/σ. It holds for the treatment model too, with
λ = -φ/(1 - Φ) on untreated rows.
"""

import numpy as np

from ...core.batch import Batch, BatchFits
from ...core.fit import Fit
from ...core.least_squares import Regression, regress
from ...core.parameters import (
    ERROR_CORRELATION,
    ERROR_SD,
    MILLS_COEFFICIENT,
    Kind,
    Parameter,
    Parameters,
)
from ...core.sample import Design, Sample
from ...core.statuses import CONVERGED, Unfit
from ...numerics.jit import Array, Mask
from ...numerics.matrices import inverse
from ...numerics.rows import keep_rows
from ..binary.first_step import selection_probit
from .mills_regression import (
    CURVATURE,
    MILLS,
    RESPONSE,
    SCALARS,
    SIGN,
    WEIGHT,
    row_table,
    second_step,
    two_steps_of_each,
)

_MILLS = "the Mills ratio"


def with_mills(design: Design, mills: Array, response: Array, weights: Array) -> Regression:
    values = np.concatenate((design.values, mills[None]))
    try:
        return regress(Design((*design.names, _MILLS), values, design.intercept), response, weights)
    except Unfit as unfit:
        if _MILLS not in str(unfit):
            raise
        raise Unfit(
            unfit.status,
            "The Mills ratio is collinear with the outcome's regressors. "
            "Give the selection equation a variable of its own.",
        ) from None


def second_step_influence(
    regression: Regression, weights: Array, mills_slope: Array
) -> tuple[Array, Array]:
    """Give the influence of the second step's own rows, and its slopes in the first step.

    `mills_slope` is dλ/dγ, of shape (first-step parameters, rows).
    """
    columns = regression.columns
    residuals = regression.residuals
    moved = np.outer(regression.transform[-1], residuals) - regression.coefficients[-1] * columns
    by_rule = regression.bread @ ((moved * weights) @ mills_slope.T)
    return regression.bread @ (columns * residuals), by_rule


def _beyond_bound(rho: float) -> str:
    return (
        f"The two-step estimate of ρ is {rho:.4f}. It is set to the bound, and σ to the size "
        "of the Mills ratio's coefficient. This often points to a misspecified model."
    )


_SIGMAS_BY_GROUP = tuple(Parameter(f"errors[{group}]", "sigma", Kind.POSITIVE) for group in "01")
_RHO = 1 - SCALARS  # its place among all that `second_step` returns


def _parameters(sample: Sample, by_group: bool) -> Parameters:
    coefficients = sample.selection.parameters("selection") + sample.outcome.parameters("outcome")
    parameters = (*coefficients, MILLS_COEFFICIENT, ERROR_SD, ERROR_CORRELATION)
    return parameters + _SIGMAS_BY_GROUP if by_group else parameters


def fit_in_two_steps(sample: Sample, seen: Mask) -> Fit:
    """Fit the Probit, and then the regression on the rows whose outcome is `seen`."""
    selected = sample.indicator()
    outcome = sample.outcome
    first = selection_probit(sample)
    probit = first.columns, first.transform, first.optimum.point, first.optimum.information
    offset = np.empty(0) if sample.selection.offset is None else np.asarray(first.offset)
    rows = row_table(probit, offset, selected, sample.net_response(), sample.weights)
    regressors = np.ascontiguousarray(outcome.values), outcome.intercept
    estimates, of_coefficients = second_step(probit, regressors, rows, seen)

    def regression() -> Regression:
        used = keep_rows(rows, seen)
        return with_mills(
            outcome.keep(seen), used[SIGN] * used[MILLS], used[RESPONSE], used[WEIGHT]
        )

    if not estimates.size:
        regression()  # it names the cause
    rho = estimates[_RHO]
    estimates[_RHO] = min(max(rho, -1.0), 1.0)
    parameters = _parameters(sample, by_group=not selected[seen].all())
    count = len(of_coefficients)
    covariance = np.full((len(parameters), len(parameters)), np.nan)
    covariance[:count, :count] = of_coefficients

    def influence() -> Array:
        of_first = inverse(first.optimum.information) @ (first.columns * rows[MILLS])
        mills_slope = keep_rows(first.columns * (-rows[SIGN] * rows[CURVATURE]), seen)
        direct, by_rule = second_step_influence(regression(), sample.weights[seen], mills_slope)
        of_second = by_rule @ of_first
        of_second[:, seen] += direct
        of_scalars = np.full((len(parameters) - count, seen.size), np.nan)
        return np.vstack((first.transform @ of_first, of_second, of_scalars))

    warnings = (_beyond_bound(rho),) if abs(rho) > 1 else ()
    return Fit(parameters, estimates[: len(parameters)], covariance, influence, warnings=warnings)


def fit_batch_in_two_steps(batch: Batch, on_all_rows: bool) -> BatchFits:
    """Fit many samples in one call.

    The outcome is seen `on_all_rows`, or else only on the selected.
    """
    sample = batch.sample
    selected = sample.indicator()
    widest = len(_parameters(sample, by_group=True))
    estimates, variances = np.full((2, batch.size, widest), np.nan)
    rule = sample.selection.values, sample.selection.intercept
    outcome = sample.outcome.values, sample.outcome.intercept
    data = selected, selected | on_all_rows, sample.observed(), sample.weights
    two_steps_of_each((rule, outcome), data, batch.edges, estimates, variances)
    rhos = estimates[:, _RHO]
    beyond = np.flatnonzero(abs(rhos) > 1).tolist()
    remarks = {place: (CONVERGED, _beyond_bound(rhos[place])) for place in beyond}
    np.clip(rhos, -1, 1, out=rhos)
    places = np.flatnonzero(~np.isnan(rhos))
    parameters = _parameters(sample, by_group=on_all_rows)
    return BatchFits(
        parameters,
        places,
        estimates[places, : len(parameters)],
        variances[places, : len(parameters)],
        logliks=np.full(places.size, np.nan),
        remarks=remarks,
    )


MILLS_TEST = {"rho_zero_wald": MILLS_COEFFICIENT.name}
