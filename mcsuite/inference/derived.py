"""Smooth functions of a fit's parameters, with standard errors by the delta method."""

import math
from dataclasses import replace

import numpy as np

from ..core.fit import Fit
from ..core.parameters import Parameter
from ..errors import InputError
from ..language.expressions import Expression
from ..language.restrictions import ParameterReader
from ..numerics.jit import Array
from ..tables.table import Table
from .fitted import Fitted

DERIVED = "derived."


class ParameterFunction:
    """An expression such as `educ / exper`, read with a fit's parameters as its names."""

    def __init__(self, fitted: Fitted, text: str) -> None:
        fit = fitted.fit
        terms = [parameter.term for parameter in fit.parameters]
        reader = ParameterReader({*fit.names, *terms}, fit.names)
        tree, *others = reader.read(text)
        self._expression = Expression(tree)
        if others or not self._expression.is_row_by_row:
            raise InputError(f"'{text}' must be one function of the parameters, such as a / b")
        if not self._expression.smooth:
            raise InputError(f"'{text}' is a smooth function of no parameter")
        self._places = {f"#{k}": fitted.position(name) for k, name in enumerate(reader.found)}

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


def with_derived(fit: Fit, name: str, function: ParameterFunction | None) -> Fit:
    """Add the function as a last parameter. Without a function, that one has no estimate.

    Parameters that it does not use may lack a variance, and its own covariances are not kept.
    """
    value = variance = math.nan
    if function:
        value = float(function.values(fit.estimates[None])[0])
        gradient = function.gradient(fit.estimates)
        used = gradient != 0
        variance = gradient[used] @ fit.covariance[np.ix_(used, used)] @ gradient[used]
    covariance = np.pad(fit.covariance, (0, 1), constant_values=math.nan)
    covariance[-1, -1] = variance if math.isfinite(value) else math.nan
    return replace(
        fit,
        parameters=(*fit.parameters, Parameter.named(name)),
        estimates=np.append(fit.estimates, value),
        covariance=covariance,
        influence=None,
        own_test=None,
    )
