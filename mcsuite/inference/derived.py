"""Smooth functions of a fit's parameters, with their standard errors."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..core.fit import Fit
from ..core.parameters import Parameter
from ..errors import InputError
from ..language.expressions import Expression
from ..language.restrictions import ParameterReader
from ..numerics.jit import Array
from ..records import Record
from ..tables.table import Table
from .fitted import Fitted
from .intervals import with_inference

DERIVED = "derived."


class ParameterFunction:
    """An expression of a fit's parameters, in which the one at each of the `places` is `#k`."""

    def __init__(self, expression: Expression, places: Mapping[str, int]) -> None:
        if not expression.is_row_by_row or set(expression.variables) - expression.smooth:
            raise InputError(
                "a function of the parameters must be smooth, without steps or summaries"
            )
        self._expression = expression
        self._places = places

    @classmethod
    def read(cls, fitted: Fitted, text: str) -> "ParameterFunction":
        """Read an expression such as `educ / exper`."""
        fit = fitted.fit
        terms = [parameter.term for parameter in fit.parameters]
        reader = ParameterReader({*fit.names, *terms}, fit.names)
        tree, *others = reader.read(text)
        if others or not reader.found:
            raise InputError(f"'{text}' must be one function of the parameters, such as a / b")
        places = {f"#{k}": fitted.position(name) for k, name in enumerate(reader.found)}
        return cls(Expression(tree), places)

    def _table(self, estimates: Array) -> Table:
        columns = [estimates[:, place] for place in self._places.values()]
        given = dict(zip(self._places, columns, strict=True))
        return Table("the estimates", list(given), len(estimates), columns.__getitem__, given=given)

    def values(self, estimates: Array) -> Array:
        """Evaluate it on each row of estimates."""
        return self._expression.numbers(self._table(estimates))

    def gradient(self, estimates: Array) -> Array:
        table = self._table(estimates[None])
        gradient = np.zeros(estimates.size)
        for name, place in self._places.items():
            gradient[place] += self._expression.slope(table, name)[0]
        return gradient


def estimate_and_variance(fit: Fit, function: ParameterFunction) -> tuple[float, float]:
    """Take the variance over the bootstrap's resamples, or else by the delta method.

    Parameters that the function does not use may lack a variance.
    """
    value = float(function.values(fit.estimates[None])[0])
    gradient = function.gradient(fit.estimates)
    used = gradient != 0
    variance = float(gradient[used] @ fit.covariance[np.ix_(used, used)] @ gradient[used])
    if fit.resamples is not None:
        # The covariance may hold a part that the resamples do not show, and that part stays.
        linear = fit.resamples @ gradient[: fit.resamples.shape[1]]
        variance += float(np.var(function.values(fit.resamples), ddof=1) - np.var(linear, ddof=1))
    return value, variance if math.isfinite(value) and variance >= 0 else math.nan


def derived_row(fitted: Fitted, name: str, text: str) -> Record:
    fitted.require_converged("a function of the parameters")
    with np.errstate(all="ignore"):
        value, variance = estimate_and_variance(fitted.fit, ParameterFunction.read(fitted, text))
    if not math.isfinite(value):
        raise InputError(f"'{text}' has no finite value at the estimates")
    df = fitted.fit.residual_df
    [row] = with_inference([name], [value], [math.sqrt(variance)], fitted.request.level, df)
    return row | {"expression": text}


def with_derived(fit: Fit, name: str, function: ParameterFunction | None) -> Fit:
    """Add the function as a last parameter, without its covariances. None has no estimate."""
    value, variance = estimate_and_variance(fit, function) if function else (math.nan, math.nan)
    covariance = np.pad(fit.covariance, (0, 1), constant_values=math.nan)
    covariance[-1, -1] = variance
    return replace(
        fit,
        parameters=(*fit.parameters, Parameter.named(name)),
        estimates=np.append(fit.estimates, value),
        covariance=covariance,
        influence=None,
        own_test=None,
    )
