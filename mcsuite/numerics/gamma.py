"""The gamma function's relatives, and Student's t with derivatives in its degrees of freedom."""

import math

from .jit import compiled, inlined
from .special import LOG_ROOT_TWO_PI

# A value, and its first and second derivatives.
Jet = tuple[float, float, float]

_ASYMPTOTIC = 16.0
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_FRACTION_DEPTH = 32


@compiled
def polygamma(x: float) -> tuple[float, float]:
    """Compute the digamma and trigamma functions, for x > 0."""
    if not x > 0.0:
        return math.nan, math.nan
    first = second = 0.0
    while x < _ASYMPTOTIC:
        first = first - 1.0 / x
        second = second + 1.0 / (x * x)
        x = x + 1.0
    power = 1.0
    for k in range(len(_BERNOULLI)):
        power /= x * x
        first -= _BERNOULLI[k] * power / (2 * k + 2)
        second += _BERNOULLI[k] * power / x
    return first + math.log(x) - 0.5 / x, second + (1.0 + 0.5 / x) / x


@compiled
def student_constant(df: float) -> Jet:
    """Compute the log of the t density at zero.

    A difference of lgammas would cancel for large df.
    """
    if not df > 0.0:
        return math.nan, math.nan, math.nan
    value = slope = curvature = 0.0
    while df < 2.0 * _ASYMPTOTIC:
        value += 0.5 * math.log(df * (df + 2.0) / (df + 1.0) ** 2)
        step = 1.0 / (df * (df + 1.0) * (df + 2.0))
        slope += step
        curvature -= step * (1.0 / df + 1.0 / (df + 1.0) + 1.0 / (df + 2.0))
        df += 2.0
    power = df
    four = 1.0
    for k in range(len(_BERNOULLI)):
        power = power / (df * df)
        four = 4.0 * four
        order = 2 * k + 1
        term = (1.0 - four) * _BERNOULLI[k] / (order * (order + 1)) * power
        value += term
        slope -= order * term / df
        curvature += order * (order + 1) * term / (df * df)
    return value - LOG_ROOT_TWO_PI, slope, curvature


@inlined
def _sum(a: Jet, b: Jet) -> Jet:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def _product(a: Jet, b: Jet) -> Jet:
    return a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + 2.0 * a[1] * b[1] + a[0] * b[2]


@inlined
def _chained(a: Jet, value: float, slope: float, curvature: float) -> Jet:
    """Differentiate a function of `a`, from that function's own value and derivatives."""
    return value, slope * a[1], slope * a[2] + curvature * a[1] * a[1]


@inlined
def _reciprocal(a: Jet) -> Jet:
    value = 1.0 / a[0]
    return _chained(a, value, -value * value, 2.0 * value * value * value)


@inlined
def _log(a: Jet) -> Jet:
    return _chained(a, math.log(a[0]), 1.0 / a[0], -1.0 / (a[0] * a[0]))


@compiled
def _central_series(df: float, square: float) -> Jet:
    """P(0 < T < |x|) over |x| times the density. Every term is positive."""
    inverse = 1.0 / (df + square)
    term = total = (1.0, 0.0, 0.0)
    n = 0.0
    while term[0] > 1e-19 * total[0]:
        factor = square * inverse / (2.0 * n + 3.0)
        excess = (square - 2.0 * n - 1.0) * inverse
        growth = (factor * (df + 2.0 * n + 1.0), factor * excess, -2.0 * factor * excess * inverse)
        term = _product(term, growth)
        total = _sum(total, term)
        n = n + 1.0
    return total


@compiled
def _tail_fraction(df: float, square: float) -> Jet:
    """P(T > |x|) over |x|/df times the density.

    It is Gauss's continued fraction for F(1/2, 1; df/2 + 1; -df/x²), whose terms are positive.
    """
    ratio = (df / square, 1.0 / square, 0.0)
    fraction = (1.0, 0.0, 0.0)
    for n in range(2 * _FRACTION_DEPTH, 0, -1):
        top = _product((n * (df + n - 1.0), float(n), 0.0), ratio)
        bottom = _product((df + 2.0 * n - 2.0, 1.0, 0.0), (df + 2.0 * n, 1.0, 0.0))
        fraction = _sum((1.0, 0.0, 0.0), _product(top, _reciprocal(_product(bottom, fraction))))
    return _product(_sum((1.0, 0.0, 0.0), ratio), _reciprocal(fraction))


@compiled
def student_logcdf(x: float, df: float, constant: Jet) -> Jet:
    """Compute log P(T < x) with its derivatives in df. `constant` is `student_constant(df)`."""
    square = x * x
    if not (square < math.inf and df > 0.0):
        return math.nan, math.nan, math.nan
    share = square / (df + square)
    spread = (math.log1p(square / df), -share / df, share * (2.0 - share) / (df * df))
    log_density = _sum(constant, _product((-0.5 * (df + 1.0), -0.5, 0.0), spread))
    if square < 6.0 and share < 0.4:
        height = x * math.exp(log_density[0])
        mass = _product(_chained(log_density, height, height, height), _central_series(df, square))
        return _log(_sum((0.5, 0.0, 0.0), mass))
    log_scale = (math.log(abs(x) / df), -1.0 / df, 1.0 / (df * df))
    log_tail = _sum(_sum(log_density, log_scale), _log(_tail_fraction(df, square)))
    if x < 0.0:
        return log_tail
    tail = math.exp(log_tail[0])
    odds = tail / (1.0 - tail)
    return _chained(log_tail, math.log1p(-tail), -odds, -odds * (1.0 + odds))
