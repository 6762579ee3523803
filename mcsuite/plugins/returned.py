"""Read what a user's estimator returns. A shape that could mean two things is an error."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..estimation.fit import Fit, Unfit

Pair = tuple[float, float]
# Headings in lower case, without spaces or punctuation: ours, and those of statsmodels and R.
_HEADINGS = {
    "estimate": ("estimate", "estimates", "est", "coef", "coefficient", "params"),
    "se": ("se", "bse", "stderr", "stderror", "standarderror"),
    "name": ("parameter", "term", "name"),
}
_SHAPES = (
    "return {name: (estimate, se)}, a Series of estimates by name, or a DataFrame with a row "
    "for each name and the columns 'estimate' and 'se'"
)


def _misshapen(what: str) -> TypeError:
    return TypeError(f"the estimator returned {what}; {_SHAPES}")


def _heading(labels: Iterable[Any], kind: str) -> Any:
    """The one label that means `kind`, or None."""
    found = [x for x in labels if re.sub(r"[\W_]", "", str(x).lower()) in _HEADINGS[kind]]
    if len(found) > 1:
        raise _misshapen(f"both '{found[0]}' and '{found[1]}'")
    return found[0] if found else None


def _number(name: str, value: Any) -> float:
    import pandas as pd

    if value is None or value is pd.NA:
        return math.nan
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind in "USc" or isinstance(array.item(), str):
        raise _misshapen(f"{value!r:.40} in place of a number for '{name}'")
    return float(array.item())


def _pair(name: str, value: Any) -> Pair:
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    elif hasattr(value, "keys") and len(value) > 1:  # its labels count, not its order
        estimate, se = _heading(value.keys(), "estimate"), _heading(value.keys(), "se")
        if estimate is None or se is None:
            raise _misshapen(f"numbers for '{name}' that are not labelled 'estimate' and 'se'")
        value = value[estimate], value[se]
    elif isinstance(value, dict) and (estimate := _heading(value, "estimate")):
        value = value[estimate]
    numbers = value if isinstance(value, list | tuple) else [value]
    if len(numbers) not in (1, 2):
        raise _misshapen(f"{len(numbers)} numbers for '{name}'")
    return _number(name, numbers[0]), _number(name, numbers[1]) if len(numbers) > 1 else math.nan


def _are_names(labels: Iterable[Any]) -> bool:
    return all(isinstance(label, str) for label in labels)


def _frame_entries(frame: Any) -> Iterable[tuple[Any, Any]]:
    if _heading(frame.columns, "estimate") is None:
        if _heading(frame.index, "estimate") is not None:
            frame = frame.T
        elif len(frame) == 1 and not _are_names(frame.index):
            return _series_entries(frame.iloc[0])
        else:
            raise _misshapen("a DataFrame without a column 'estimate'")
    estimate, se, name = (_heading(frame.columns, kind) for kind in _HEADINGS)
    names = frame.index if name is None else frame[name]
    if not _are_names(names):
        raise _misshapen("a DataFrame whose rows have no parameter names")
    if se is None and (others := [c for c in frame.columns if c not in (estimate, name)]):
        raise _misshapen(f"a DataFrame with a column '{others[0]}', and none named 'se'")
    errors = [None] * len(frame) if se is None else frame[se]
    return zip(names, zip(frame[estimate], errors, strict=True), strict=True)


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


def read_fit(result: Any) -> Fit:
    pairs: dict[str, Pair] = {}
    for label, value in _entries(result):
        if (name := str(label)) in pairs:
            raise _misshapen(f"the parameter '{name}' twice")
        pairs[name] = _pair(name, value)
    estimates, errors = np.array(list(pairs.values())).reshape(-1, 2).T
    if not np.isfinite(estimates).any():
        raise Unfit("not_converged", "The estimator returned no finite estimate.")
    covariance = np.full((len(pairs), len(pairs)), math.nan)
    np.fill_diagonal(covariance, np.where(errors > 0, errors**2, math.nan))
    warnings = [
        f"The standard error of {name} is not positive, and is left out."
        for name, error in zip(pairs, errors, strict=True)
        if error <= 0
    ]
    return Fit(tuple(pairs), estimates, covariance, warnings=warnings)
