"""Users' own estimators."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeVar

from ..core.fit import Fit
from ..core.inputs import Inputs
from ..core.model import Model
from ..core.sample import Sample
from ..errors import InputError
from ..models.registry import MODELS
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


def _fit_plugin(
    name: str, function: Callable[..., Any], takes_rng: bool, sample: Sample, /, **options: Any
) -> Fit:
    import pandas as pd

    frame = pd.DataFrame(sample.named_columns())
    if (sample.weights != 1).any():  # a bootstrap resample
        frame = frame.loc[frame.index.repeat(sample.weights.astype(int))].reset_index(drop=True)
    if takes_rng and "rng" not in options:
        options["rng"] = Stream(*sample.key, "estimator", name).generator
    return read_fit(function(frame, **options))


@dataclass(frozen=True)
class PluginModel(Model):
    """It passes on whatever options it is given.

    Attributes:
        accepts: Says if its function takes an option.
        takes_rng: Its function is given random numbers.
        streams_by_label: In a study, each entry's label has a part in its random numbers.
    """

    accepts: Callable[[str], bool] = bool
    takes_rng: bool = False
    streams_by_label: bool = True

    def claims(self, keyword: str) -> bool:
        return self.accepts(keyword)

    def read_options(self, given: Mapping[str, object], *, study: bool) -> dict[str, Any]:
        return dict(given)


def register_estimator(
    name: str, *, sample: Literal["full", "truncated"] = "full"
) -> Callable[[Function], Function]:
    """Make a function of yours an estimator, for `mcsuite.fit`, the command line and studies.

    The function takes a pandas DataFrame, and any options by name. An argument `rng` gets a NumPy
    `Generator` of its own. It returns `{parameter: (estimate, se)}`, a Series, a DataFrame, or
    a fitted model of statsmodels, linearmodels or pyfixest.

    Args:
        name: The estimator's name in fits and configs.
        sample: Which of a study's two samples it gets, "full" or "truncated".

    Example:
        >>> @mcsuite.register_estimator("sample_mean")
        ... def sample_mean(data):
        ...     return {"mean": (data.hours.mean(), data.hours.sem())}
        >>> mcsuite.fit("sample_mean", mroz).estimates.round(1).to_dict()
        {'mean': 740.6}
    """
    if not isinstance(name, str):
        raise InputError('register_estimator needs a name: @mcsuite.register_estimator("name")')
    if name in MODELS and not is_user_code("estimator", name):
        raise InputError(f"'{name}' is a built-in estimator; choose another name")
    if sample not in ("full", "truncated"):
        raise InputError(f"sample must be 'full' or 'truncated', not '{sample}'")

    def register(function: Function) -> Function:
        fit = partial(_fit_plugin, name, function, _takes_rng(function))
        MODELS[name] = PluginModel(
            name,
            first_line(function),
            fit,
            Inputs(whole_table=sample),
            default_errors="model",
            accepts=partial(_takes, function),
            takes_rng=_takes_rng(function),
        )
        remember("estimator", name, function)
        return function

    return register
