"""The kinds of parameter that are not coefficients, and the scales on which they are searched."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from .tracing.traced import Traced, call


@dataclass(frozen=True, eq=False)
class Scalar:
    """`value` takes the number that the search moves to the parameter, and `working` back.

    The search gives up once that number exceeds `limit` in size. A fit without a clear maximum
    is at the boundary if the parameter is outside `ordinary`; `ends` says so for each side, with
    the parameter's name in its braces.
    One that is `in_units` of the outcome counts in least squares' residual SDs, in all of these.
    """

    value: Callable[[Traced], Traced]
    working: Callable[[float], float]
    start: float
    limit: float
    ordinary: tuple[float, float]
    ends: tuple[str, str]
    range: tuple[float, float] = (0.0, math.inf)
    in_units: bool = False
    is_dependence: bool = False  # of two errors; a likelihood often has several peaks along it

    def room(self, value: float) -> float:
        """About the distance to the nearer end of the range."""
        return min(value - self.range[0], self.range[1] - value)


_TO_ZERO = "The likelihood rises all the way to {} = 0."
_GROWS = "The likelihood has no finite maximum: it keeps rising as {} grows."
_FALLS = "The likelihood has no finite maximum: it keeps rising as {} falls."

REAL = Scalar(
    lambda x: x, float, 0.0, math.inf, (-1e8, 1e8), (_FALLS, _GROWS), (-math.inf, math.inf)
)
POSITIVE = Scalar(lambda x: call("exp", x), math.log, 1.0, 100.0, (1e-4, 1e4), (_TO_ZERO, _GROWS))
SHARE = Scalar(
    lambda x: call("exp", call("logistic", x)[0]),
    lambda share: math.log(share / (1 - share)),
    0.5,
    20.0,
    (1e-3, 1 - 1e-3),
    (_TO_ZERO, "The likelihood rises all the way to {} = 1."),
    (0.0, 1.0),
)
CORRELATION = Scalar(
    lambda x: call("tanh", x),
    math.atanh,
    0.0,
    7.5,
    (-0.99, 0.99),
    (
        "The likelihood rises all the way to {} = -1.",
        "The likelihood rises all the way to {} = +1.",
    ),
    (-1.0, 1.0),
    is_dependence=True,
)
# Searched as 1/σ, with the coefficients over σ, a log-concave law has one maximum (Olsen 1978).
SIGMA = replace(
    POSITIVE, value=lambda x: 1 / x, working=lambda sigma: 1 / sigma, limit=1e6, in_units=True
)
OVER_SIGMA: dict[str, Callable[..., Traced]] = {"outcome": lambda sigma: sigma}
DEGREES_OF_FREEDOM = replace(
    POSITIVE,
    start=5.0,
    limit=math.log(1000),
    ordinary=(0.05, 200.0),
    ends=(
        "The likelihood keeps rising as the degrees of freedom go to zero.",
        "The degrees of freedom run away: the errors' tails are no heavier than the normal's. "
        "Fit normal errors instead.",
    ),
)
