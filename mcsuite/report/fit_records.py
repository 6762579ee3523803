"""A fit to a user's data, as the rows that JSON, CSV and pandas show."""

import math
from collections.abc import Iterable

import numpy as np

from ..estimators.fit import CONVERGED
from ..estimators.truncated_probit import CAVEAT
from ..inference.fitted import Fitted
from ..study.measures import critical_value
from .formats.records import Record


def with_inference(
    names: Iterable[str],
    estimates: Iterable[float],
    errors: Iterable[float],
    level: float,
    df: float = math.inf,
) -> list[Record]:
    """Each estimate with z, p and its interval; with Student's t if `df` is finite."""
    reach, rows = critical_value(level), []
    if math.isfinite(df):
        from scipy.special import stdtr, stdtrit

        reach = float(stdtrit(df, 0.5 + level / 2))
    for name, estimate, se in zip(names, map(float, estimates), map(float, errors), strict=True):
        z = estimate / se if se else math.nan
        p = float(2 * stdtr(df, -abs(z))) if math.isfinite(df) else math.erfc(abs(z) / math.sqrt(2))
        interval = {"lower": estimate - reach * se, "upper": estimate + reach * se}
        rows.append({"parameter": name, "estimate": estimate, "se": se, "z": z, "p": p, **interval})
    return rows


def _keep_in_range(row: Record, level: float) -> None:
    """Intervals of bounded parameters come from an unbounded scale, as in Stata."""
    name, value, se = row["parameter"], row["estimate"], row["se"]
    part, reach = name.partition(".")[0].partition("[")[0], critical_value(level) * se
    if part in ("selection", "outcome") or not reach > 0:
        return
    if (name == "errors.rho" or part == "corr") and abs(value) < 1:
        ends = np.tanh(math.atanh(value) + np.array((-reach, reach)) / (1 - value**2))
    elif part == "population" and name.endswith("share") and 0 < value < 1:
        odds = math.log(value / (1 - value)) + np.array((-reach, reach)) / (value * (1 - value))
        ends = 0.5 + 0.5 * np.tanh(odds / 2)
    elif (name == "errors.sigma" or part in ("sd", "population")) and value > 0:
        ends = value * np.exp(np.clip(np.array((-reach, reach)) / value, -500, 500))
    else:
        return
    row["lower"], row["upper"] = ends.tolist()


def _error_kind(fitted: Fitted) -> str:
    if fitted.se != "hessian":
        return fitted.se
    if fitted.estimator.always_robust:
        return "robust"
    return "hessian" if fitted.fit.free and fitted.estimator.name != "ols" else "model"


def fit_record(fitted: Fitted, level: float) -> Record:
    fit, data = fitted.fit, fitted.data
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(fit.covariance.diagonal())
    parameters = with_inference(fit.names, fit.estimates, errors, level, fit.residual_df)
    for row in parameters if fit.status == CONVERGED and not fitted.estimator.own else ():
        _keep_in_range(row, level)
    if fit.status != CONVERGED:  # Butler's fit has errors, but they support no test
        parameters = [
            row | dict.fromkeys(("z", "p", "lower", "upper"), math.nan) for row in parameters
        ]
    deviance = math.nan if data.sampling_weights else -2 * fit.loglik
    selected = data.sample.selected if fitted.estimator.selection == "indicator" else None
    counts = np.ones(data.sample.weights.size) if data.sampling_weights else data.sample.weights
    return {
        "estimator": fitted.estimator.name,
        "status": fit.status,
        "nobs": data.nobs,
        "selected": None if selected is None else round(float(counts @ selected)),
        "rows": data.table.rows,
        "left_out": dict(data.left_out),
        "clusters": None if data.clusters is None else int(data.clusters.max()) + 1,
        "loglik": fit.loglik,
        "aic": deviance + 2 * fit.free,
        "bic": deviance + math.log(data.nobs) * fit.free,
        "se_kind": _error_kind(fitted),
        "df": fit.residual_df,
        "level": level,
        "model": {role: value for role, value in vars(data.roles).items() if value is not None},
        "options": dict(fitted.options),
        "warnings": list(fit.warnings),
        "notes": [CAVEAT] if fitted.estimator.cohorts else [],
        "parameters": parameters,
        "tests": [test._asdict() for test in fit.tests],
    }


def csv_rows(record: Record) -> list[Record]:
    """One row for each figure, with what holds for the whole fit repeated on each."""
    whole = {key: record[key] for key in ("status", "nobs", "loglik", "aic", "bic", "se_kind")}
    whole["left_out"] = "; ".join(
        f"{count} with {cause}" for cause, count in record["left_out"].items()
    )
    whole["warnings"] = " ".join(record["warnings"] + record["notes"])
    rows = [
        {"table": table}
        | {("parameter" if key == "name" else key): value for key, value in row.items()}
        for table in ("parameters", "margins", "counterfactual", "tests", "normality")
        for row in record.get(table, ())
    ]
    return [{"estimator": record["estimator"]} | row | whole for row in rows or [{}]]
