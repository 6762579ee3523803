"""Read the fitted models of statsmodels, linearmodels and pyfixest, without importing them."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..inference.intervals import critical_values
from ..numerics.jit import Array

_LEVEL = 0.95
_BINARY = {"BinaryModel", "Binomial", "Felogit", "Feprobit"}


class FittedModel(NamedTuple):
    """Another program's fit. It has `intervals` only if no critical value gives them."""

    names: list[str]
    estimates: Array
    covariance: Array
    df: float = math.inf
    is_binary: bool = False
    converged: bool = True
    intervals: Array | None = None


def _class_names(*objects: object) -> set[str]:
    return {kind.__name__ for one in objects for kind in type(one).__mro__}


def _with_its_df(model: FittedModel, intervals: Any, *candidates: Any) -> FittedModel:
    """Find the degrees of freedom that give the library's own intervals."""
    intervals = np.asarray(intervals, float)
    with np.errstate(all="ignore"):
        reach = np.diff(intervals)[:, 0] / (2 * np.sqrt(model.covariance.diagonal()))
    reach = reach[np.isfinite(reach)]
    for df in (math.inf, *(float(df) for df in candidates if isinstance(df, Real))):
        if np.allclose(reach, critical_values(_LEVEL, np.array([df])), rtol=1e-7, atol=0):
            return model._replace(df=df)
    return model._replace(intervals=intervals)


def _of_statsmodels(result: Any) -> FittedModel:
    estimates = np.asarray(result.params, float)
    names = list(map(str, getattr(result.params, "index", result.model.exog_names)))
    if estimates.shape != (len(names),):
        raise TypeError("this kind of statsmodels result has no single list of named coefficients")
    search = getattr(result, "mle_retvals", None) or {}
    model = FittedModel(
        names,
        estimates,
        np.asarray(result.cov_params(), float),
        is_binary=bool(_BINARY & _class_names(result.model, getattr(result.model, "family", None))),
        converged=bool(search.get("converged", True) and getattr(result, "converged", True)),
    )
    dfs = (getattr(result, name, None) for name in ("df_resid_inference", "df_resid"))
    return _with_its_df(model, result.conf_int(), *dfs)


def _of_linearmodels(result: Any) -> FittedModel:
    names = list(map(str, result.params.index))
    model = FittedModel(names, result.params.to_numpy(), np.asarray(result.cov, float))
    return _with_its_df(model, result.conf_int(), getattr(result, "df_resid", None))


def _of_pyfixest(result: Any) -> FittedModel:
    table = result.tidy()
    variances = table["Std. Error"].to_numpy() ** 2
    covariance = np.asarray(getattr(result, "_vcov", None), float)
    if covariance.shape != (len(table),) * 2 or not np.allclose(covariance.diagonal(), variances):
        covariance = np.where(np.eye(len(table)), variances, math.nan)
    model = FittedModel(
        list(map(str, table.index)),
        table["Estimate"].to_numpy(),
        covariance,
        is_binary=bool(_BINARY & _class_names(result)),
        converged=bool(getattr(result, "convergence", True)),
    )
    return _with_its_df(model, table.iloc[:, -2:], getattr(result, "_df_t", None))


_READERS = {
    "statsmodels": ("params", _of_statsmodels),
    "linearmodels": ("params", _of_linearmodels),
    "pyfixest": ("coef", _of_pyfixest),
}


def fitted_model(value: Any) -> FittedModel | None:
    """Read the value, if it is a fitted model."""
    if isinstance(value, FittedModel):
        return value
    for kind in type(value).__mro__:
        if (library := kind.__module__.partition(".")[0]) in _READERS:
            sign, read = _READERS[library]
            return read(value) if hasattr(value, sign) else None
    return None
