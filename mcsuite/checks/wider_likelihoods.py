"""Widen any likelihood of an outcome y = x'β + σe, without knowing what else it says.

The wider model is the given one, applied to a transformed error. So the outcome and its limits
are transformed in the traced formula, and rows on which y has a density gain the Jacobian.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..core.parameters import Kind
from ..likelihood.formula import Likelihood, by_name
from ..likelihood.scalars import REAL
from ..likelihood.tracing import graph
from ..likelihood.tracing.traced import Traced, call
from ..maths import exp, log, sqrt, tanh, where

# The names of what is added. None could be an argument of a user's formula.
DENSITY = "has a density"
LOG_SPREAD = "change in log σ"
SKEW = "skew "
TAILS = "tails "
# Kept within ±1. Beyond that the law has a sharp edge, which a small sample fits too well.
_SHAPE = replace(REAL, value=tanh, working=math.atanh, limit=3.0)
_MEASURED = ("y", "lower", "upper")

Values = Mapping[str, Any]
# Takes a standardised error and its regime, and gives the new error and the log of its slope.
Transform = Callable[[Traced, str, Values], tuple[Traced, Traced]]


def regimes_of(likelihood: Likelihood) -> list[str]:
    """Give what follows "outcome" in the names of its equations, and "sigma" in their scales'."""
    return [name.removeprefix("outcome") for name in likelihood.outcomes]


def _scale_of(likelihood: Likelihood, regime: str) -> str | None:
    """Name the regime's σ. In a user's likelihood it may be the one positive scalar."""
    if f"sigma{regime}" in (*likelihood.scalars, *likelihood.derived):
        return f"sigma{regime}"
    positive = [name for name, scalar in likelihood.scalars.items() if scalar.kind is Kind.POSITIVE]
    return positive[0] if len(positive) == 1 else None


def has_location_and_scale(likelihood: Likelihood) -> bool:
    regimes = regimes_of(likelihood)
    return regimes in ([""], ["0", "1"]) and all(_scale_of(likelihood, r) for r in regimes)


def _by_regime(likelihood: Likelihood, term: Callable[[str, Values], Any]) -> Callable[..., Any]:
    def formula(
        selected: Any = None, y: Any = None, lower: Any = None, upper: Any = None, **rest: Any
    ) -> Any:
        values = rest | {"selected": selected, "y": y, "lower": lower, "upper": upper}
        terms = [term(regime, values) for regime in regimes_of(likelihood)]
        return terms[0] if len(terms) == 1 else where(selected, terms[1], terms[0])

    return formula


def _columns(values: Values) -> list[str]:
    """Name the outcome and the limits that the sample has."""
    given = [name for name in _MEASURED if values[name] is not None]
    return [name for name in given if values[name].node.level == graph.ROW]


@lru_cache(maxsize=64)
def density_marker(likelihood: Likelihood) -> Likelihood:
    """Make a formula that is 1 where a row adds a density, and 0 where it adds a probability.

    Doubling the errors and σ halves a density, and leaves a probability alone. Any other value
    shows that the model is not one of location and scale.
    """

    def halvings(regime: str, values: Values) -> Any:
        mean = values[f"outcome{regime}"]
        doubled = {name: 2 * values[name] - mean for name in _columns(values)}
        sigma = str(_scale_of(likelihood, regime))
        doubled[sigma] = 2 * values[sigma]
        before = by_name(likelihood.formula, values)
        return (before - by_name(likelihood.formula, {**values, **doubled})) / math.log(2)

    return replace(likelihood, formula=_by_regime(likelihood, halvings))


def _transformed(likelihood: Likelihood, transform: Transform) -> Callable[..., Any]:
    def loglik(regime: str, values: Values) -> Any:
        mean = values[f"outcome{regime}"]
        sigma = values[str(_scale_of(likelihood, regime))]
        root = by_name(likelihood.formula, values).node
        # Whether a row is censored is still asked of the data as they are.
        replacements = {
            node: node
            for node in graph.in_order([root])
            if node.op in graph.COMPARISONS and not node.parametric
        }
        for name in _columns(values):
            error, _ = transform((values[name] - mean) / sigma, regime, values)
            replacements[values[name].node] = (mean + sigma * error).node
        exact = values["y" if "y" in likelihood.data else "lower"]
        _, log_slope = transform((exact - mean) / sigma, regime, values)
        jacobian = where(values[DENSITY] == 1, log_slope, 0)
        return Traced(graph.substitute(root, replacements)) + jacobian

    return _by_regime(likelihood, loglik)


def _sinh_arcsinh(error: Traced, regime: str, values: Values) -> tuple[Traced, Traced]:
    """Jones and Pewsey's (2009) transform. Positive values skew to the right and thicken tails."""
    root = sqrt(1 + error * error)
    log_pace = -values.get(TAILS + regime, 0.0)
    arcsinh = where(error < 0, -log(root - error), log(root + error))
    angle = arcsinh * exp(log_pace) - values[SKEW + regime]
    return call("sinh", angle), log(call("cosh", angle) / root) + log_pace


@lru_cache(maxsize=64)
def with_any_shape(likelihood: Likelihood) -> Likelihood:
    """Let the errors be skewed; and have other tails, unless a parameter shapes those already."""
    kinds = (SKEW,) if "df" in likelihood.scalars else (SKEW, TAILS)
    shapes = {kind + regime: _SHAPE for regime in regimes_of(likelihood) for kind in kinds}
    return replace(
        likelihood,
        formula=_transformed(likelihood, _sinh_arcsinh),
        scalars={**likelihood.scalars, **shapes},
        variables=(*likelihood.variables, DENSITY),
    )


def _rescaled(error: Traced, regime: str, values: Values) -> tuple[Traced, Traced]:
    return error * exp(-values[LOG_SPREAD]), -values[LOG_SPREAD]


@lru_cache(maxsize=64)
def with_varying_spread(likelihood: Likelihood) -> Likelihood:
    """Multiply σ by the exponential of a further index."""
    return replace(
        likelihood,
        formula=_transformed(likelihood, _rescaled),
        equations=(*likelihood.equations, LOG_SPREAD),
        variables=(*likelihood.variables, DENSITY),
    )
