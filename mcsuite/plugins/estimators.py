"""Users' own estimators."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeVar

from ..errors import InputError
from ..estimation.fit import Fit
from ..estimation.sample import Sample
from ..estimation.spec import Estimator
from ..models.registry import ESTIMATORS
from ..numerics.streams import Stream
from .fingerprints import first_line, is_user_code, remember
from .returned import read_fit

Function = TypeVar("Function", bound=Callable[..., Any])


def _takes_rng(function: Callable[..., Any]) -> bool:
    try:
        return "rng" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # a compiled callable may have no signature
        return False


def _takes(function: Callable[..., Any], name: str) -> bool:
    """Whether it accepts a keyword of this name."""
    try:
        inspect.signature(function).bind_partial(None, **{name: None})
    except TypeError:
        return False
    except ValueError:  # no signature
        pass
    return True


def _fit_own(
    name: str, function: Callable[..., Any], takes_rng: bool, sample: Sample, /, **options: Any
) -> Fit:
    import pandas as pd

    frame = pd.DataFrame(sample.named_columns())
    if (sample.weights != 1).any():  # a bootstrap resample
        frame = frame.loc[frame.index.repeat(sample.weights.astype(int))].reset_index(drop=True)
    if takes_rng and "rng" not in options:
        options["rng"] = Stream(*sample.key, "estimator", name).generator
    return read_fit(function(frame, **options))


def register_estimator(
    name: str, *, sample: Literal["full", "truncated"] = "full"
) -> Callable[[Function], Function]:
    """Decorate `function(data, **options) -> {parameter: (estimate, se)}` to use it by `name`.

    `data` is a pandas DataFrame of the full sample or of its truncated part. An argument `rng`
    gets a NumPy `Generator` of its own. A Series or DataFrame may be returned too.
    """
    if not isinstance(name, str):
        raise InputError('register_estimator needs a name: @mcsuite.register_estimator("name")')
    if name in ESTIMATORS and not is_user_code("estimator", name):
        raise InputError(f"'{name}' is a built-in estimator; choose another name")
    if sample not in ("full", "truncated"):
        raise InputError(f"sample must be 'full' or 'truncated', not '{sample}'")

    def register(function: Function) -> Function:
        fit = partial(_fit_own, name, function, _takes_rng(function))
        ESTIMATORS[name] = Estimator(
            name, first_line(function), fit, own=sample, claims=partial(_takes, function)
        )
        remember("estimator", name, function)
        return function

    return register
