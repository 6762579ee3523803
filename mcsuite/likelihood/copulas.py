"""Copulas C(a, b) of two standard normals u and e, with a = Φ(u) and b = Φ(e).

Each gives the logs of h = ∂C/∂b, which is P(U < u | e), and of 1 - h.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from ..core.parameters import Kind
from .laws import LOGISTIC, NORMAL
from .scalars import CORRELATION, Scalar
from .tracing.functions import elementwise
from .tracing.traced import Traced, call

Tails = tuple[Traced, Traced]


def _exp(x: Traced) -> Traced:
    return call("exp", x)


def _log(x: Traced) -> Traced:
    return call("log", x)


def _softplus(x: Traced) -> Traced:
    return -LOGISTIC.logcdf(-x)


def _log_log(x: Traced) -> Traced:
    """Compute log(-log Φ(x)), which far to the right is log Φ(-x)."""
    return call("where", x > 7.5, NORMAL.logcdf(-x), _log(-NORMAL.logcdf(x)))


def _log_complement(log_log: Traced) -> Traced:
    """Compute log(1 - p), from log(-log p)."""
    log_p = -_exp(log_log)
    near_one = call("where", log_log < -35, log_log, _log(-call("expm1", log_p)))
    return call("where", log_log < 0, near_one, call("log1p", -_exp(log_p)))


def _from_log(log_h: Traced) -> Tails:
    complement = call("where", log_h > -1, _log(-call("expm1", log_h)), call("log1p", -_exp(log_h)))
    return log_h, complement


def _log_sinh_ratio(x: Traced) -> Traced:
    """Compute log(sinh(x/2) / (x/2)), which is smooth at zero."""
    square = x * x
    size = abs(x)
    series = square * (1 / 24 - square * (1 / 2880 - square * (1 / 181440 - square / 9676800)))
    return call("where", size < 0.1, series, size / 2 + _log(-call("expm1", -size) / size))


def frank(u: Traced, e: Traced, theta: Traced) -> Tails:
    """C = -log(1 + (exp(-θa) - 1)(exp(-θb) - 1)/(exp(-θ) - 1))/θ."""
    log_a = NORMAL.logcdf(u)
    log_rest = NORMAL.logcdf(-u)
    correction = _log_sinh_ratio(theta * _exp(log_a)) - _log_sinh_ratio(theta * _exp(log_rest))
    log_odds = log_a - log_rest + correction + theta * (0.5 - _exp(NORMAL.logcdf(e)))
    return LOGISTIC.logcdf(log_odds), LOGISTIC.logcdf(-log_odds)


def clayton(u: Traced, e: Traced, theta: Traced) -> Tails:
    """C = (a^-θ + b^-θ - 1)^(-1/θ), so h = (1 + (b/a)^θ·(1 - a^θ))^(-1 - 1/θ)."""
    log_ratio = theta * (NORMAL.logcdf(e) - NORMAL.logcdf(u))
    inner = log_ratio + _log_complement(_log(theta) + _log_log(u))
    return _from_log(-(1 + 1 / theta) * _softplus(inner))


def gumbel(u: Traced, e: Traced, theta: Traced) -> Tails:
    """C = exp(-S), with S^θ = (-log a)^θ + (-log b)^θ."""
    growth = _softplus(theta * (_log_log(u) - _log_log(e))) / theta  # log(S / -log b)
    return _from_log(_exp(_log_log(e) + growth) * call("expm1", -growth) - (theta - 1) * growth)


def joe(u: Traced, e: Traced, theta: Traced) -> Tails:
    """C = 1 - (A + B - AB)^(1/θ), with A = (1 - a)^θ and B = (1 - b)^θ."""
    rest_a, rest_b = (_log_complement(_log(theta) + _log_log(-x)) for x in (u, e))
    inner = theta * (NORMAL.logcdf(-u) - NORMAL.logcdf(-e)) + rest_b
    return _from_log(rest_a - (1 - 1 / theta) * _softplus(inner))


def _frank_tau(theta: float) -> float:
    from scipy.special import spence

    size = abs(theta)
    if size < 0.05:
        return theta / 9 - theta**3 / 900
    rest = -math.expm1(-size)
    debye = (math.pi**2 / 6 + size * math.log(rest) - float(spence(rest))) / size
    return math.copysign(1 - 4 / size * (1 - debye), theta)


def _joe_tau(theta: float) -> float:
    from scipy.special import digamma, polygamma

    gap = 2 / theta - 1
    if abs(gap) < 1e-5:
        return 1 - 2 / theta * float(polygamma(1, 2 + gap / 2))
    return 1 - 2 / theta * float(digamma(2 + gap) - digamma(2)) / gap


_PERFECT = "The likelihood keeps rising as the errors' dependence becomes perfect."
_INDEPENDENT = (
    "The likelihood is highest at independence, the edge of this copula's range. If the dependence "
    "has the other sign, another rotation or Frank's copula may fit."
)
# These scales are close to atanh ρ, so that one walk serves all.
_FRANK_THETA = replace(
    CORRELATION,
    kind=Kind.REAL,
    value=lambda x: 6 * call("sinh", x),
    working=lambda theta: math.asinh(theta / 6),
    ordinary=(-60.0, 60.0),
    ends=(_PERFECT, _PERFECT),
    range=(-math.inf, math.inf),
)


def _above(least: float, x: Traced) -> Traced:
    return least + _exp(1.5 * x)


def _one_sided(least: float) -> Scalar:
    return replace(
        CORRELATION,
        kind=Kind.REAL,
        value=partial(_above, least),
        working=lambda theta: math.log(theta - least) / 1.5,
        start=least + 1,
        ordinary=(least + 1e-3, 30.0),
        ends=(_INDEPENDENT, _PERFECT),
        range=(least, math.inf),
        no_effect=least,
    )


@dataclass(frozen=True, eq=False)
class Copula:
    """A family of copulas. `tau` is Kendall's τ of a θ.

    For a start, θ is about `independent` + `pace`·τ/(1 - |τ|).
    """

    tails: Callable[[Traced, Traced, Traced], Tails]
    theta: Scalar
    tau: Callable[[float], float]
    independent: float
    pace: float

    @property
    def is_one_sided(self) -> bool:
        return math.isfinite(self.theta.range[0])

    def log_above(self, u: Traced, e: Traced, theta: Traced, rotation: int) -> Traced:
        """Compute log P(U > u | e).

        A rotation by 90° reverses u, one by 270° e, and one by 180° both.
        """
        e = -e if rotation in (180, 270) else e
        return self.tails(-u, e, theta)[0] if rotation in (90, 180) else self.tails(u, e, theta)[1]


COPULAS = {
    "frank": Copula(frank, _FRANK_THETA, _frank_tau, 0.0, 6.0),
    "clayton": Copula(clayton, _one_sided(0.0), lambda theta: theta / (theta + 2), 0.0, 2.0),
    "gumbel": Copula(gumbel, _one_sided(1.0), lambda theta: 1 - 1 / theta, 1.0, 1.0),
    "joe": Copula(joe, _one_sided(1.0), _joe_tau, 1.0, 1.8),
}
ROTATIONS = ("0", "90", "180", "270")


def rotation_sign(rotation: int) -> int:
    return -1 if rotation in (90, 270) else 1


@cache
def log_chance_given(copula: str, rotation: int) -> Callable[..., Any]:
    """Give log P(selected | z'γ, e), as a function of these two and θ."""
    family = COPULAS[copula]
    return elementwise(lambda index, e, theta: family.log_above(-index, e, theta, rotation))
