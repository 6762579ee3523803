"""Read what a user's estimator returns. A shape that could mean two things is an error."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.fit import Fit, Stated, Test
from ..core.parameters import Parameter, usual_kind
from ..core.statuses import CONVERGED, CRASHED, Unfit
from .libraries import FittedModel, fitted_model

# A parameter's numbers, by their kinds in _HEADINGS.
Numbers = dict[str, float]
# Headings in lower case, without spaces or punctuation: ours, and those of statsmodels and R.
_HEADINGS = {
    "estimate": ("estimate", "estimates", "est", "coef", "coefficient", "params"),
    "se": ("se", "bse", "stderr", "stderror", "standarderror"),
    "name": ("parameter", "term", "name"),
    "lower": ("lower", "conflow", "cilower"),
    "upper": ("upper", "confhigh", "ciupper"),
    "p_value": ("p", "pvalue", "pvalues", "pval", "pt", "pz", "prt", "prz"),
    "df": ("df",),
}
_STATED = ("lower", "upper", "p_value", "df")
# These tell of the run's own supervision.
_NOT_A_PLUGINS = (CRASHED, "timeout")
_MOST_IMPLIED_DF = 100_000
_INTERCEPTS = ("const", "(Intercept)")
SHAPES = (
    "return {name: (estimate, se)}, a Series of estimates by name, a DataFrame with a row for "
    "each name and the columns 'estimate' and 'se', or a fitted model"
)


def _misshapen(what: str) -> TypeError:
    return TypeError(f"the estimator returned {what}; {SHAPES}")


def _heading(labels: Iterable[Any], kind: str) -> Any:
    """Find the one label that means `kind`, if there is one."""
    found = [x for x in labels if re.sub(r"[\W_]", "", str(x).lower()) in _HEADINGS[kind]]
    if len(found) > 1:
        raise _misshapen(f"both '{found[0]}' and '{found[1]}'")
    return found[0] if found else None


def _number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    import pandas as pd

    if value is None or value is pd.NA:
        return math.nan
    if isinstance(value, dict) and len(value) == 1:  # a number of R's that has kept its name
        [value] = value.values()
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind in "USc" or isinstance(array.item(), str):
        raise _misshapen(f"{value!r:.40} in place of a number for '{name}'")
    return float(array.item())


def _headings(labels: Iterable[Any]) -> dict[str, Any]:
    """Find the labels of a parameter's numbers, by kind."""
    labels = list(labels)
    found = {kind: _heading(labels, kind) for kind in ("estimate", "se", *_STATED)}
    return {kind: label for kind, label in found.items() if label is not None}


def _labelled(name: str, value: Any) -> Numbers:
    headings = _headings(value.keys())
    if "estimate" not in headings or ("se" not in headings and len(headings) < len(value)):
        labels = ", ".join(map(str, value.keys()))
        raise _misshapen(
            f"numbers for '{name}' that are labelled {labels}, not 'estimate' and 'se'"
        )
    numbers = {kind: _number(name, value[label]) for kind, label in headings.items()}
    if ("lower" in numbers) != ("upper" in numbers):
        raise _misshapen(f"only one of 'lower' and 'upper' for '{name}'")
    if numbers.get("df", 1) <= 0:
        raise ValueError(f"'{name}' has a df that is not positive")
    if "p_value" in headings:
        _p_value(name, value[headings["p_value"]])
    # One row of a regression's table has a t statistic too.
    is_of_table = len(value) > 3 and numbers.keys() == {"estimate", "se", "p_value"}
    if is_of_table and (df := _implied_df({kind: [number] for kind, number in numbers.items()})):
        numbers["df"] = df
    return numbers


def _p_value(name: str, value: Any) -> float:
    p = _number(name, value)
    if np.asarray(value).dtype.kind == "b":
        raise TypeError(
            f"'{name}' is true or false, where a p-value is needed. Return the p-value, or put "
            "the verdict under 'extras', whose mean is then its rejection rate"
        )
    if p < 0 or p > 1:
        raise ValueError(f"the p-value of '{name}' is {p:g}, which is not between 0 and 1")
    return p


def _numbers(name: str, value: Any) -> Numbers:
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    elif hasattr(value, "keys") and len(value) > 1:
        return _labelled(name, value)  # its labels count, not its order
    elif isinstance(value, dict) and _headings(value):
        return _labelled(name, value)
    numbers = value if isinstance(value, list | tuple) else [value]
    if len(numbers) not in (1, 2):
        raise _misshapen(f"{len(numbers)} numbers for '{name}'")
    return dict(zip(("estimate", "se"), (_number(name, item) for item in numbers), strict=False))


def _are_names(labels: Iterable[Any]) -> bool:
    return all(isinstance(label, str) for label in labels)


def _implied_df(columns: dict[str, Any]) -> int | None:
    """Find the degrees of freedom of a regression's table, whose p-values are Student's."""
    from scipy.special import stdtr, stdtridf

    if any(np.asarray(column).dtype.kind != "f" for column in columns.values()):
        return None
    estimates, errors, p = (np.asarray(columns[kind]) for kind in ("estimate", "se", "p_value"))
    with np.errstate(all="ignore"):
        t = -np.abs(estimates / errors)
        telling = np.argmin(np.where(p > 1e-100, p, 1.0))
        df = float(np.rint(stdtridf(p[telling] / 2, t[telling])))
        fits = np.allclose(2 * stdtr(df, t), p, rtol=1e-8, atol=1e-15, equal_nan=True)
    return int(df) if fits and 1 <= df <= _MOST_IMPLIED_DF else None


def _frame_entries(frame: Any) -> Iterable[tuple[Any, Any]]:
    if _heading(frame.columns, "estimate") is None:
        if _heading(frame.index, "estimate") is not None:
            frame = frame.T
        elif len(frame) == 1 and not _are_names(frame.index):
            return _series_entries(frame.iloc[0])
        else:
            raise _misshapen("a DataFrame without a column 'estimate'")
    headings = _headings(frame.columns)
    name = _heading(frame.columns, "name")
    names = frame.index if name is None else frame[name]
    if not _are_names(names):
        raise _misshapen("a DataFrame whose rows have no parameter names")
    others = [column for column in frame.columns if column not in (*headings.values(), name)]
    if "se" not in headings and others:
        raise _misshapen(f"a DataFrame with a column '{others[0]}', and none named 'se'")
    columns = {kind: frame[heading] for kind, heading in headings.items()}
    if columns.keys() - {"estimate"} == {"se", "p_value"} and (df := _implied_df(columns)):
        columns["df"] = [df] * len(frame)
    rows = zip(*columns.values(), strict=True)
    labels = [_HEADINGS[kind][0] for kind in columns]
    return zip(names, (dict(zip(labels, row, strict=True)) for row in rows), strict=True)


def _series_entries(series: Any) -> Iterable[tuple[Any, Any]]:
    if not _are_names(series.index):
        raise _misshapen("numbers without parameter names")
    if _heading(series.index, "estimate") and _heading(series.index, "se"):
        raise _misshapen("an estimate and a standard error without their parameter's name")
    return list(series.items())


def _entries(result: Any) -> Iterable[tuple[Any, Any]]:
    import pandas as pd

    if isinstance(result, pd.DataFrame):
        return _frame_entries(result)
    if isinstance(result, pd.Series):
        return _series_entries(result)
    if not hasattr(result, "items"):
        raise _misshapen(f"a value of type {type(result).__name__}")
    entries = dict(result.items())
    # Labelled or paired values under these keys are columns, not two parameters.
    if "estimate" in entries and hasattr(entries["estimate"], "keys"):
        return _frame_entries(pd.DataFrame(entries))
    if "estimate" in entries and "se" in entries and np.size(entries["se"]) > 1:
        return _frame_entries(pd.DataFrame(entries))
    return entries.items()


def _is_section(key: str, value: Any) -> bool:
    """Whether the value could not be a parameter of that name."""
    if key in ("status", "message"):
        return isinstance(value, str)
    if key == "parameters" and isinstance(value, FittedModel):
        return True
    is_section = key in ("parameters", "tests", "extras") and hasattr(value, "items")
    return is_section and (hasattr(value, "columns") or "estimate" not in _headings(value.keys()))


def _test(name: str, value: Any) -> Test:
    """Read a p-value, a mapping with one, or a result of SciPy, statsmodels or linearmodels."""
    if hasattr(value, "pvalue"):
        value = {"p": value.pvalue, "statistic": getattr(value, "statistic", None)}
    elif hasattr(value, "pval"):
        value = {"p": value.pval, "statistic": getattr(value, "stat", None)}
    elif isinstance(value, dict) and len(value) == 1:
        [value] = value.values()
    given = dict(value) if hasattr(value, "keys") else {"p": value}
    if (heading := _heading(given, "p_value")) is None:
        raise TypeError(f"the estimator's test '{name}' has no p-value")
    p = _p_value(name, given[heading])
    return Test(name, _number(name, given.get("statistic")), _number(name, given.get("df")), p)


def _in_block(block: str, term: object) -> str:
    return f"{block}.{'Intercept' if term in _INTERCEPTS else term}"


def _model_entries(block: str, model: FittedModel) -> Iterator[tuple[str, Numbers]]:
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(model.covariance.diagonal())
    for place, term in enumerate(model.names):
        numbers = {"estimate": float(model.estimates[place]), "se": float(errors[place])}
        if model.intervals is not None:
            numbers["lower"], numbers["upper"] = model.intervals[place].tolist()
        elif math.isfinite(model.df):
            numbers["df"] = model.df
        yield _in_block(block, term), numbers


def _named_numbers(label: str, value: Any) -> Iterable[tuple[str, Numbers]]:
    """Read one parameter; or a whole model or table, whose terms make the block `label`."""
    if isinstance(value, FittedModel):
        return _model_entries(label, value)
    if hasattr(value, "columns") and _heading(value.columns, "estimate") is not None:
        entries = [(_in_block(label, term), row) for term, row in _frame_entries(value)]
        return [(name, _numbers(name, row)) for name, row in entries]
    return [(label, _numbers(label, value))]


def _of_parameters(result: Any) -> Fit:
    if isinstance(result, FittedModel):  # as with our own Probit, a binary model is a selection
        result = {"selection" if result.is_binary else "outcome": result}
    found: dict[str, Numbers] = {}
    models: dict[int, FittedModel] = {}
    for label, value in _entries(result):
        if isinstance(value, FittedModel):
            models[len(found)] = value
        for name, numbers in _named_numbers(str(label), value):
            if name in found:
                raise _misshapen(f"the parameter '{name}' twice")
            found[name] = numbers
    estimates = np.array([numbers.get("estimate", math.nan) for numbers in found.values()])
    errors = np.array([numbers.get("se", math.nan) for numbers in found.values()])
    covariance = np.full((len(found), len(found)), math.nan)
    for first, model in models.items():
        block = slice(first, first + len(model.names))
        covariance[block, block] = model.covariance
    np.fill_diagonal(covariance, np.where(errors > 0, errors**2, math.nan))
    warnings = [
        f"The standard error of {name} is not positive, and is left out."
        for name, error in zip(found, errors, strict=True)
        if error <= 0
    ]
    stated = {}
    for name, numbers in found.items():
        given = {
            kind: value
            for kind, value in numbers.items()
            if kind in _STATED and not math.isnan(value)
        }
        if given:
            stated[name] = Stated(**given)
    parameters = tuple(Parameter.named(name, usual_kind(name)) for name in found)
    fit = Fit(parameters, estimates, covariance, warnings=tuple(warnings), stated=stated)
    if not all(model.converged for model in models.values()):
        return fit.failed("not_converged", "The model that it returned has not converged.")
    dfs = {numbers.get("df", math.inf) for numbers in found.values()}
    return replace(fit, residual_df=dfs.pop()) if models and len(dfs) == 1 else fit


def read_fit(result: Any) -> Fit:
    sections = {}
    result = fitted_model(result) or result
    if isinstance(result, dict):
        result = {key: fitted_model(value) or value for key, value in result.items()}
        sections = {key: value for key, value in result.items() if _is_section(key, value)}
        result = {key: value for key, value in result.items() if key not in sections}
    if "parameters" in sections and result:
        raise _misshapen(f"'{next(iter(result))}' beside 'parameters'")
    fit = _of_parameters(sections.get("parameters", result))
    tests = tuple(_test(str(name), value) for name, value in sections.get("tests", {}).items())
    extras = {str(name): _number(name, value) for name, value in sections.get("extras", {}).items()}
    status = sections.get("status", fit.status).strip()
    if status in _NOT_A_PLUGINS or not status or not status.isprintable():
        raise ValueError(f"an estimator cannot give itself the status '{status}'")
    has_results = np.isfinite(fit.estimates).any() or (not fit.parameters and (tests or extras))
    if status == CONVERGED and not has_results:
        raise Unfit("not_converged", "The estimator returned no finite estimate.")
    warnings = (*filter(None, [sections.get("message")]), *fit.warnings)
    if status != CONVERGED and not warnings:
        warnings = ("The estimator gave this status.",)
    return replace(fit, status=status, warnings=warnings, tests=tests, extras=extras)
