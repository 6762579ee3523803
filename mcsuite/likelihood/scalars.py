"""The kinds of parameter that are not coefficients, and the scales on which they are searched."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..core.parameters import Kind
from .tracing.traced import Traced, call


@dataclass(frozen=True, eq=False)
class Scalar:
    """How the search treats a parameter that is no coefficient.

    Attributes:
        value, working: From the number that the search moves to the parameter, and back.
        limit: The search gives up once that number exceeds this in size.
        ordinary: Outside these values, a fit without a clear maximum is at the boundary.
        ends: The message for each side, with the parameter's name in its braces.
        in_units: It is in the outcome's units, so all of these count in least squares' residual SD.
        is_dependence: It ties two errors together. A likelihood often has several peaks along it.
        no_effect: Its null, if that is not the one of its kind.
    """

    kind: Kind
    value: Callable[[Traced], Traced]
    working: Callable[[float], float]
    start: float
    limit: float
    ordinary: tuple[float, float]
    ends: tuple[str, str]
    range: tuple[float, float]
    in_units: bool = False
    is_dependence: bool = False
    no_effect: float | None = None

    def room(self, value: float) -> float:
        """Give the distance to the nearer end of the range."""
        return min(value - self.range[0], self.range[1] - value)


_TO_ZERO = "The likelihood rises all the way to {} = 0."
_GROWS = "The likelihood has no finite maximum: it keeps rising as {} grows."
_FALLS = "The likelihood has no finite maximum: it keeps rising as {} falls."

REAL = Scalar(
    Kind.REAL,
    value=lambda x: x,
    working=float,
    start=0.0,
    limit=math.inf,
    ordinary=(-1e8, 1e8),
    ends=(_FALLS, _GROWS),
    range=Kind.REAL.range,
)
POSITIVE = Scalar(
    Kind.POSITIVE,
    value=lambda x: call("exp", x),
    working=math.log,
    start=1.0,
    limit=100.0,
    ordinary=(1e-4, 1e4),
    ends=(_TO_ZERO, _GROWS),
    range=Kind.POSITIVE.range,
)
SHARE = Scalar(
    Kind.SHARE,
    value=lambda x: call("exp", call("logistic", x)[0]),
    working=lambda share: math.log(share / (1 - share)),
    start=0.5,
    limit=20.0,
    ordinary=(1e-3, 1 - 1e-3),
    ends=(_TO_ZERO, "The likelihood rises all the way to {} = 1."),
    range=Kind.SHARE.range,
)
CORRELATION = Scalar(
    Kind.CORRELATION,
    value=lambda x: call("tanh", x),
    working=math.atanh,
    start=0.0,
    limit=7.5,
    ordinary=(-0.99, 0.99),
    ends=(
        "The likelihood rises all the way to {} = -1.",
        "The likelihood rises all the way to {} = +1.",
    ),
    range=Kind.CORRELATION.range,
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
