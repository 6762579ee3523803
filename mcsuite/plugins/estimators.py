"""Users' own estimators."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np

from ..errors import InputError
from ..estimation.fit import Fit, Unfit
from ..estimation.sample import Sample
from ..estimation.spec import Estimator
from ..models.registry import ESTIMATORS
from .fingerprints import first_line, remember

Function = TypeVar("Function", bound=Callable[..., Any])


def _fit_own(function: Callable[..., Any], sample: Sample, /, **options: Any) -> Fit:
    import pandas as pd

    frame = pd.DataFrame(sample.named_columns())
    if (sample.weights != 1).any():  # a bootstrap resample
        frame = frame.loc[frame.index.repeat(sample.weights.astype(int))].reset_index(drop=True)
    result = function(frame, **options)
    if not hasattr(result, "items"):
        raise TypeError(
            f"an estimator must return {{name: (estimate, se)}}, not {type(result).__name__}"
        )
    pairs = {
        str(name): np.append(np.array(value, float), math.nan) for name, value in result.items()
    }
    if any(pair.size not in (2, 3) for pair in pairs.values()):
        raise TypeError("each parameter needs an estimate, or an estimate and a standard error")
    estimates, errors = np.array([pair[:2] for pair in pairs.values()]).reshape(-1, 2).T
    if not np.isfinite(estimates).any():
        raise Unfit("not_converged", "The estimator returned no finite estimate.")
    covariance = np.full((len(pairs), len(pairs)), math.nan)
    np.fill_diagonal(covariance, errors**2)
    return Fit(tuple(pairs), estimates, covariance)


def register_estimator(
    name: str, *, sample: Literal["full", "truncated"] = "full"
) -> Callable[[Function], Function]:
    """Decorate `function(data, **options) -> {parameter: (estimate, se)}` to use it by `name`.

    `data` is a pandas DataFrame of the full sample or of its truncated part.
    """
    if not isinstance(name, str):
        raise InputError('register_estimator needs a name: @mcsuite.register_estimator("name")')
    if name in ESTIMATORS and not ESTIMATORS[name].own:
        raise InputError(f"'{name}' is a built-in estimator; choose another name")
    if sample not in ("full", "truncated"):
        raise InputError(f"sample must be 'full' or 'truncated', not '{sample}'")

    def register(function: Function) -> Function:
        ESTIMATORS[name] = Estimator(
            name, first_line(function), partial(_fit_own, function), own=sample
        )
        remember("estimator", name, function)
        return function

    return register
