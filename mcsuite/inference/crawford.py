"""Crawford's (1975) tests of a regression: against given values, and of normality by decile."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..core.fit import Fit, Test, chi_square_test
from ..core.parameters import ERROR_SD
from ..errors import InputError
from ..likelihood.laws import NORMAL
from ..numerics.jit import Array
from ..records import Record
from .fitted import Fitted
from .likelihood_ratio import require_likelihood

CELLS = 8


def _require_regression(fitted: Fitted) -> None:
    inputs = fitted.model.inputs
    is_normal = fitted.request.options.get("errors", "normal") == "normal"
    has_one_sigma = fitted.fit.parameters == (
        *fitted.sample.outcome.parameters("outcome"),
        ERROR_SD,
    )
    if not (inputs.selection or (is_normal and has_one_sigma)):
        raise InputError("this test needs a regression with normal errors and one σ")
    is_truncated = inputs.limits.sides and inputs.limits.beyond == "absent"
    if inputs.selection or inputs.response != "number" or not is_truncated:
        raise InputError(
            f"this test is for ols and the truncated regressions, not {fitted.model.name}"
        )


def against_values(fitted: Fitted, values: Mapping[str, float]) -> Test:
    """Test by the likelihood ratio that the coefficients, and σ if given, have these values."""
    require_likelihood(fitted)
    fit = fitted.fit
    held = {fit.names[fitted.position(name)]: float(value) for name, value in values.items()}
    held = {name: value for name, value in held.items() if not math.isnan(value)}
    _require_regression(fitted)
    if missing := [name for name in fit.names[:-1] if name not in held]:
        raise InputError(f"give a value for every coefficient; missing: {', '.join(missing)}")
    if held.get(ERROR_SD.name, 1.0) <= 0:
        raise InputError("errors.sigma must be positive")
    assert fit.problem
    restricted = fit.problem.holding(held, _with_sigma_for(held, fitted))
    return chi_square_test("lr: given values", 2 * (fit.loglik - restricted.loglik), len(held))


def _with_sigma_for(held: Mapping[str, float], fitted: Fitted) -> Fit:
    """Start σ from the residuals of the held coefficients, which may be far from the fitted."""
    fit = fitted.fit
    sample = fitted.sample
    beta = np.array([held[name] for name in fit.names[:-1]])
    squares = (sample.observed() - sample.outcome.index(beta)) ** 2
    sigma = math.sqrt(np.average(squares, weights=sample.weights))
    return replace(fit, estimates=np.append(beta, sigma))


def _fitted_shares(fitted: Fitted, mean: Array) -> Array:
    """Give each row's value of its fitted CDF. Least squares takes no account of limits."""
    sample = fitted.sample
    sigma = fitted.fit.estimates[-1]
    error = (sample.observed() - mean) / sigma
    if not fitted.model.inputs.limits.required:
        return NORMAL.chance(error)
    low = (sample.limit("lower") - mean) / sigma
    high = (sample.limit("upper") - mean) / sigma
    return np.asarray(np.exp(NORMAL.log_interval(low, error) - NORMAL.log_interval(low, high)))


def normality_by_decile(fitted: Fitted) -> list[Record]:
    """By decile of the fitted value, give Pearson's χ² on cells that should be equally likely."""
    fitted.require_converged("the normality test")
    sample = fitted.sample
    if not sample.is_simple_random:
        raise InputError("the normality test is not valid with clusters or sampling weights")
    _require_regression(fitted)
    mean = sample.outcome.index(fitted.fit.estimates[:-1])
    cells = np.minimum(_fitted_shares(fitted, mean) * CELLS, CELLS - 1).astype(int)
    # Tied fitted values stay together: the order of a file's rows must not matter.
    edges = np.quantile(mean, np.arange(1, 10) / 10, weights=sample.weights, method="inverted_cdf")
    deciles = np.searchsorted(edges, mean)
    rows = []
    for decile in np.unique(deciles).tolist():
        members = deciles == decile
        counts = np.bincount(cells[members], sample.weights[members], CELLS)
        test = chi_square_test(
            "", float(((counts - counts.mean()) ** 2).sum() / counts.mean()), CELLS - 1
        )
        shares = {f"cell_{k}": share for k, share in enumerate((counts / counts.sum()).tolist(), 1)}
        rows.append(
            {
                "decile": decile + 1,
                "n": round(counts.sum()),
                **shares,
                "chi2": test.statistic,
                "p": test.p,
            }
        )
    return rows
