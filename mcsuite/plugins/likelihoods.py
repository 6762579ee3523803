"""Users' own likelihoods, as the formula of one row."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from ..core.predictions import Indices, Prediction, Value
from ..core.sample import OPEN_LIMITS
from ..errors import InputError, unknown
from ..likelihood.formula import DATA, EQUATIONS, arguments
from ..models.custom import SCALAR_KINDS, UserLikelihood, model_of
from ..models.registry import MODELS
from .fingerprints import first_line, is_user_code, remember

Function = TypeVar("Function", bound=Callable[..., Any])


def _check_declarations(
    equations: Sequence[str], scalars: Mapping[str, str], start: Mapping[str, float]
) -> None:
    for name in equations:
        if name not in EQUATIONS:
            raise InputError(unknown("equation", name, EQUATIONS))
    if not {"selection", "outcome"} & set(equations):
        raise InputError("equations must hold 'selection', 'outcome' or both")
    if "scale" in equations and "outcome" not in equations:
        raise InputError("the equation 'scale' needs the equation 'outcome'")
    if not isinstance(scalars, Mapping):
        raise InputError('scalars must give each name its kind, as {"sigma": "positive"} does')
    for name, kind in scalars.items():
        if name in (*DATA, *EQUATIONS, "unit", "weights"):
            raise InputError(f"a scalar cannot have the name '{name}', which has another meaning")
        if kind not in SCALAR_KINDS:
            raise InputError(unknown("kind of scalar", kind, SCALAR_KINDS))
    for name, value in start.items():
        if name not in scalars:
            raise InputError(f"start: {unknown('scalar', name, scalars)}")
        low, high = SCALAR_KINDS[scalars[name]].range
        if not low < value < high:
            raise InputError(f"the start of {name} must lie between {low} and {high}, not {value}")


def _check_arguments(function: Callable[..., Any], known: Sequence[str], title: str) -> None:
    for name in arguments(function):
        if name not in known:
            hint = "; name it in equations" if name in EQUATIONS else ""
            raise InputError(f"{title}: {unknown('argument', name, known)}{hint}")


def _predict(function: Callable[..., Any], rows: Indices) -> Value:
    values = {
        name: rows.errors[name] if name in rows.errors else rows.by_name[name]
        for name in arguments(function)
    }
    return function(**values)


def register_likelihood(
    name: str,
    *,
    equations: str | Sequence[str] = "outcome",
    scalars: Mapping[str, str] | None = None,
    start: Mapping[str, float] | None = None,
    predictions: Mapping[str, Callable[..., Any]] | None = None,
) -> Callable[[Function], Function]:
    """Make the log-likelihood of one row, written with `mcsuite.maths`, an estimator.

    The function's arguments go by name: the data `selected`, `y`, `lower` and `upper`, the linear
    indices of the equations, and the scalars.

    Args:
        name: The estimator's name in fits and configs.
        equations: One or more of "selection", "outcome" and "scale".
        scalars: Each further parameter's kind: "real", "positive", "correlation" or "share".
        start: Values for scalars to start from.
        predictions: By kind, functions of the indices, limits and scalars.

    Example:
        >>> from mcsuite.maths import exp, lgamma
        >>> @mcsuite.register_likelihood("counts")
        ... def counts(y, outcome):
        ...     return y * outcome - exp(outcome) - lgamma(y + 1)
        >>> mcsuite.fit("counts", mroz, outcome="kids5 ~ age").converged
        True
    """
    if not isinstance(name, str):
        raise InputError('register_likelihood needs a name: @mcsuite.register_likelihood("name")')
    if name in MODELS and not is_user_code("estimator", name):
        raise InputError(f"'{name}' is a built-in estimator; choose another name")
    named = [equations] if isinstance(equations, str) else list(equations)
    scalars = scalars or {}
    start = start or {}
    _check_declarations(named, scalars, start)

    def register(function: Function) -> Function:
        _check_arguments(function, [*DATA, *named, *scalars], f"the likelihood '{name}'")
        by_kind: dict[str, Prediction] = {}
        for kind, prediction in (predictions or {}).items():
            _check_arguments(
                prediction, [*named, *OPEN_LIMITS, *scalars], f"the prediction '{kind}'"
            )
            by_kind[kind] = partial(_predict, prediction)
        ordered = tuple(equation for equation in EQUATIONS if equation in named)
        likelihood = UserLikelihood(function, ordered, scalars, start)
        MODELS[name] = model_of(name, first_line(function), likelihood, by_kind)
        remember("estimator", name, function, repr((ordered, dict(scalars), dict(start))))
        return function

    return register
