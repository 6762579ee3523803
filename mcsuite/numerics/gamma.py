"""The gamma function's relatives, and Student's t with derivatives in its degrees of freedom."""

import math
from typing import Any

import numpy as np

from .bits import where
from .jit import Array, compiled, inlined, twin_of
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
    return first + np.log(x) - 0.5 / x, second + (1.0 + 0.5 / x) / x


@compiled
def student_constant(df: float) -> Jet:
    """Compute the log of the t density at zero.

    A difference of lgammas would cancel for large df.
    """
    if not df > 0.0:
        return math.nan, math.nan, math.nan
    value = slope = curvature = 0.0
    while df < 2.0 * _ASYMPTOTIC:
        value += 0.5 * np.log(df * (df + 2.0) / (df + 1.0) ** 2)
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
    return _chained(a, np.log(a[0]), 1.0 / a[0], -1.0 / (a[0] * a[0]))


@inlined
def _exceeds(value: float, bound: float) -> bool:
    return value > bound


@twin_of(_exceeds)
def _any_exceeds(values: Any, bounds: Any) -> bool:
    return bool(np.any(values > bounds))


@compiled
def _central_series(df: float, square: float) -> Jet:
    """P(0 < T < |x|) over |x| times the density. Every term is positive."""
    inverse = 1.0 / (df + square)
    term = total = (1.0, 0.0, 0.0)
    n = 0.0
    while _exceeds(term[0], 1e-19 * total[0]):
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


@inlined
def _log_density(square: float, df: float, constant: Jet) -> Jet:
    share = square / (df + square)
    spread = (np.log1p(square / df), -share / df, share * (2.0 - share) / (df * df))
    return _sum(constant, _product((-0.5 * (df + 1.0), -0.5, 0.0), spread))


@inlined
def _is_central(square: float, df: float) -> bool:
    return (square < 6.0) & (square / (df + square) < 0.4)


@inlined
def _central_logcdf(x: float, df: float, constant: Jet) -> Jet:
    log_density = _log_density(x * x, df, constant)
    height = x * np.exp(log_density[0])
    mass = _product(_chained(log_density, height, height, height), _central_series(df, x * x))
    return _log(_sum((0.5, 0.0, 0.0), mass))


@inlined
def _tail_logcdf(x: float, df: float, constant: Jet) -> Jet:
    log_scale = (np.log(abs(x) / df), -1.0 / df, 1.0 / (df * df))
    log_density = _log_density(x * x, df, constant)
    log_tail = _sum(_sum(log_density, log_scale), _log(_tail_fraction(df, x * x)))
    tail = np.exp(log_tail[0])
    odds = tail / (1.0 - tail)
    log_body = _chained(log_tail, np.log1p(-tail), -odds, -odds * (1.0 + odds))
    return (
        where(x < 0.0, log_tail[0], log_body[0]),
        where(x < 0.0, log_tail[1], log_body[1]),
        where(x < 0.0, log_tail[2], log_body[2]),
    )


@compiled
def student_logcdf(x: float, df: float, constant: Jet) -> Jet:
    """Compute log P(T < x) with its derivatives in df. `constant` is `student_constant(df)`."""
    if not (x * x < math.inf and df > 0.0):
        return math.nan, math.nan, math.nan
    if _is_central(x * x, df):
        return _central_logcdf(x, df, constant)
    return _tail_logcdf(x, df, constant)


@twin_of(student_logcdf)
def _student_logcdf_in_numpy(x: Any, df: float, constant: Jet) -> Array:
    """It takes one x or many, at the same df."""
    values: Any = np.atleast_1d(x)
    jets = np.full((3, values.size), math.nan)
    is_valid = (values * values < math.inf) & (df > 0.0)
    is_central: Any = _is_central(values * values, df)
    for rows, logcdf in ((is_central, _central_logcdf), (~is_central, _tail_logcdf)):
        if (rows := rows & is_valid).any():
            jets[:, rows] = logcdf(values[rows], df, constant)
    return jets.reshape(3, *np.shape(x))
