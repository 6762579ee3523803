"""Users' own likelihoods, as the formula of one row."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np

from ..errors import InputError, unknown
from ..estimation.blind_search import fit_unknown
from ..estimation.fit import Fit
from ..estimation.predictions import LIMITS, Indices, Prediction
from ..estimation.sample import Design, Sample
from ..estimation.spec import SEARCH, Estimator
from ..likelihood import scalars as kinds
from ..likelihood.formula import DATA, EQUATIONS, Likelihood, arguments, inputs_of
from ..models.registry import ESTIMATORS
from ..numerics.jit import Array
from .fingerprints import first_line, is_user_code, remember

Function = TypeVar("Function", bound=Callable[..., Any])
KINDS = {
    "real": kinds.REAL,
    "positive": kinds.POSITIVE,
    "correlation": kinds.CORRELATION,
    "share": kinds.SHARE,
}
_INDEX_NAMES = {"outcome": "unconditional", "selection": "index"}


class _Model:
    """It travels to workers as the user's function and plain data."""

    def __init__(
        self,
        function: Callable[..., Any],
        equations: tuple[str, ...],
        scalars: Mapping[str, str],
        start: Mapping[str, float],
    ) -> None:
        self._parts, self._start = (function, equations, dict(scalars), dict(start)), dict(start)
        self.likelihood = Likelihood(function, equations, {k: KINDS[v] for k, v in scalars.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        return _Model, self._parts

    def __call__(self, sample: Sample, search: bool) -> Fit:
        if "scale" in self.likelihood.equations and not sample.has_scale:
            sample = sample.reweighted(sample.weights)
            sample.scale = Design((), np.empty((0, sample.weights.size)))
        return fit_unknown(self.likelihood, self._start, sample, search)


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
        if kind not in KINDS:
            raise InputError(unknown("kind of scalar", kind, KINDS))
    for name, value in start.items():
        if name not in scalars:
            raise InputError(f"start: {unknown('scalar', name, scalars)}")
        low, high = KINDS[scalars[name]].range
        if not low < value < high:
            raise InputError(f"the start of {name} must lie between {low} and {high}, not {value}")


def _check_arguments(function: Callable[..., Any], known: Sequence[str], title: str) -> None:
    for name in arguments(function):
        if name not in known:
            hint = "; name it in equations" if name in EQUATIONS else ""
            raise InputError(f"{title}: {unknown('argument', name, known)}{hint}")


def _traced_inputs(name: str, likelihood: Likelihood) -> tuple[set[str], set[str]]:
    """What the formula reads on any row, and on the rows that are not selected."""
    try:
        return inputs_of(likelihood), inputs_of(likelihood, selected=False)
    except Exception as error:
        code = getattr(likelihood.formula, "__code__", None)
        frames = traceback.extract_tb(error.__traceback__)
        lines = [
            f" (`{f.line}`)" for f in frames if code and f.filename == code.co_filename and f.line
        ]
        raise InputError(f"the likelihood '{name}'{''.join(lines[-1:])}: {error}") from error


def _predict(function: Callable[..., Any], rows: Indices) -> Array:
    values = {
        name: rows.errors[name] if name in rows.errors else rows.by_name[name]
        for name in arguments(function)
    }
    return np.asarray(function(**values), float)


def _index(equation: str, rows: Indices) -> Array:
    return rows.by_name[equation]


def _estimator(name: str, model: _Model, predictions: dict[str, Prediction]) -> Estimator:
    """What the formula reads says which data it needs."""
    likelihood = model.likelihood
    reads, when_unselected = _traced_inputs(name, likelihood)
    for own in (*likelihood.equations, *likelihood.scalars):
        if own not in reads:
            raise InputError(f"the likelihood '{name}' does not depend on '{own}'")
    for data, equation in (("selected", "selection"), ("y", "outcome")):
        if data in reads and equation not in reads:
            raise InputError(f"the likelihood '{name}' reads '{data}', so it needs '{equation}'")
    selection: Literal["indicator", "participants"] | None = None
    if "selection" in reads:
        selection = "indicator" if "selected" in reads else "participants"
    outcome: Literal["selected", "all", "interval"] | None = None
    if "y" in reads:
        on_all = "selected" in reads and when_unselected & {"y", "outcome", "scale"}
        outcome = "all" if on_all else "selected"
    elif "outcome" in reads:
        if not reads & LIMITS.keys():
            raise InputError(f"the likelihood '{name}' has an outcome, so it must read 'y'")
        outcome = "interval"
    for equation, kind in _INDEX_NAMES.items():
        if equation in reads:
            predictions.setdefault(kind, partial(_index, equation))
    return Estimator(
        name,
        first_line(likelihood.formula),
        model,
        selection=selection,
        outcome=outcome,
        limits=bool(reads & LIMITS.keys()),
        sides=tuple(side for side in LIMITS if side in reads),
        beyond_limits="kept",
        scale="required" if "scale" in reads else None,
        scalars=likelihood.scalars,
        offsets=likelihood.equations,
        corrects_selection=kinds.CORRELATION in likelihood.scalars.values(),
        rho_zero_is_regular=False,  # for all that is known
        options=(SEARCH,),
        predictions=predictions,
    )


def register_likelihood(
    name: str,
    *,
    equations: str | Sequence[str] = "outcome",
    scalars: Mapping[str, str] | None = None,
    start: Mapping[str, float] | None = None,
    predictions: Mapping[str, Callable[..., Any]] | None = None,
) -> Callable[[Function], Function]:
    """Decorate the log-likelihood of one row, written with `mcsuite.maths`, to fit it by `name`.

    Its arguments go by name: the data `selected`, `y`, `lower` and `upper`; the linear indices of
    the `equations`; and the `scalars`, each real, positive, correlation or share. `start` gives
    scalars a value to start from. `predictions` are functions of the indices, limits and scalars.
    """
    if not isinstance(name, str):
        raise InputError('register_likelihood needs a name: @mcsuite.register_likelihood("name")')
    if name in ESTIMATORS and not is_user_code("estimator", name):
        raise InputError(f"'{name}' is a built-in estimator; choose another name")
    named = [equations] if isinstance(equations, str) else list(equations)
    scalars, start = scalars or {}, start or {}
    _check_declarations(named, scalars, start)

    def register(function: Function) -> Function:
        _check_arguments(function, [*DATA, *named, *scalars], f"the likelihood '{name}'")
        own: dict[str, Prediction] = {}
        for kind, prediction in (predictions or {}).items():
            _check_arguments(prediction, [*named, *LIMITS, *scalars], f"the prediction '{kind}'")
            own[kind] = partial(_predict, prediction)
        model = _Model(function, tuple(e for e in EQUATIONS if e in named), scalars, start)
        ESTIMATORS[name] = _estimator(name, model, own)
        remember("estimator", name, function)
        return function

    return register
