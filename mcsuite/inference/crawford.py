"""Crawford's (1975) tests of a regression: against given values, and of normality by decile."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimation.fit import Test, chi_square_test
from ..estimation.limits import FAR
from ..numerics.jit import Array
from ..numerics.special import LOG_ROOT_TWO_PI, row_log_intervals
from .fitted import Fitted
from .likelihood_ratio import require_likelihood

CELLS = 8


def _require_regression(fitted: Fitted) -> None:
    estimator, names = fitted.estimator, fitted.data.sample.outcome.parameters("outcome")
    is_normal = fitted.request.options.get("errors", "normal") == "normal"
    if not ((is_normal and fitted.fit.names == (*names, "errors.sigma")) or estimator.selection):
        raise InputError("this test needs a regression with normal errors and one σ")
    is_truncated = estimator.beyond_limits == "absent" and estimator.outcome == "selected"
    if estimator.selection or not (estimator.reads_limits and is_truncated):
        raise InputError(
            f"this test is for ols and the truncated regressions, not {fitted.estimator.name}"
        )


def _fitted_values(fitted: Fitted, beta: Array) -> Array:
    design = fitted.data.sample.outcome
    return beta @ design.matrix() + (0.0 if design.offset is None else design.offset)


def _standardised(fitted: Fitted, beta: Array, sigma: float) -> tuple[Array, Array, Array]:
    """The lower limit, the outcome and the upper limit, as errors. Least squares has no limits."""
    sample = fitted.data.sample
    mean = _fitted_values(fitted, beta)

    def limit(values: Array | None, far: float) -> Array:
        if values is None or not fitted.estimator.limits:
            return np.full(mean.size, far)
        return np.clip((values - mean) / sigma, -FAR, FAR)

    return limit(sample.lower, -FAR), (sample.observed() - mean) / sigma, limit(sample.upper, FAR)


def against_values(fitted: Fitted, values: Mapping[str, float]) -> Test:
    """The LR test that the coefficients, and σ if it is given, have these known values."""
    from scipy.optimize import minimize_scalar

    require_likelihood(fitted)
    fit, weights = fitted.fit, fitted.data.sample.weights
    point = np.full(len(fit.names), math.nan)
    for name, value in values.items():
        point[fitted.position(name)] = value

    def loss(log_sigma: float) -> float:
        low, error, high = _standardised(fitted, point[:-1], math.exp(log_sigma))
        return float(
            weights @ (0.5 * error**2 + LOG_ROOT_TWO_PI + log_sigma + row_log_intervals(low, high))
        )

    _require_regression(fitted)
    if missing := [
        name for name, value in zip(fit.names[:-1], point, strict=False) if math.isnan(value)
    ]:
        raise InputError(f"give a value for every coefficient; missing: {', '.join(missing)}")
    if point[-1] <= 0:
        raise InputError("errors.sigma must be positive")
    if math.isnan(point[-1]):
        centre = math.log(fit.estimates[-1])
        least = minimize_scalar(loss, bounds=(centre - 3, centre + 12), options={"xatol": 1e-9}).fun
    else:
        least = loss(math.log(point[-1]))
    return chi_square_test(
        "lr: given values", 2 * (fit.loglik + least), int(np.isfinite(point).sum())
    )


def normality_by_decile(fitted: Fitted) -> list[dict[str, Any]]:
    """By decile of the fitted value, Pearson's χ² on eight cells that should be equally likely."""
    fitted.require_converged("the normality test")
    if not fitted.likelihood_holds:
        raise InputError("the normality test is not valid with clusters or sampling weights")
    _require_regression(fitted)
    sample, size = fitted.data.sample, len(fitted.data.sample.outcome.parameters("outcome"))
    beta, weights = fitted.fit.estimates[:size], sample.weights
    low, error, high = _standardised(fitted, beta, fitted.fit.estimates[-1])
    uniform = np.exp(row_log_intervals(low, error) - row_log_intervals(low, high))
    cell, mean = np.minimum(uniform * CELLS, CELLS - 1).astype(int), _fitted_values(fitted, beta)
    # Tied fitted values stay together: the order of a file's rows must not matter.
    edges = np.quantile(mean, np.arange(1, 10) / 10, weights=weights, method="inverted_cdf")
    decile, rows = np.searchsorted(edges, mean), []
    for group in np.unique(decile).tolist():
        counts = np.bincount(cell[decile == group], weights[decile == group], CELLS)
        test = chi_square_test(
            "", float(((counts - counts.mean()) ** 2).sum() / counts.mean()), CELLS - 1
        )
        shares = {f"cell_{k}": share for k, share in enumerate((counts / counts.sum()).tolist(), 1)}
        rows.append(
            {
                "decile": group + 1,
                "n": round(counts.sum()),
                **shares,
                "chi2": test.statistic,
                "p": test.p,
            }
        )
    return rows
