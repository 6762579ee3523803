"""Branch-free exp, log, log Φ and the Mills ratio, so that loops over rows vectorise."""

import math

import numpy as np

from . import coefficients
from .intrinsics import from_bits, polynomial, to_bits
from .jit import Array, compiled, inlined

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)
_LOG_TWO = math.log(2)
_LOG_TWO_HIGH = 0.693145751953125  # few bits, so that its multiples are exact
_LOG_TWO_LOW = 1.4286068203094173e-06
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@inlined
def exp(x: float) -> float:
    """exp(x); 0 below -708 and exp(709) above 709."""
    bounded = -708.0 if x < -708.0 else x
    bounded = 709.0 if bounded > 709.0 else bounded
    shifted = bounded * (1 / _LOG_TWO) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = (bounded - whole * _LOG_TWO_HIGH) - whole * _LOG_TWO_LOW
    value: float = polynomial(rest, coefficients.EXP) * from_bits((to_bits(shifted) + 1023) << 52)
    return 0.0 if x < -708.0 else value


@inlined
def log(x: float) -> float:
    """log(x) for finite x of at least 2.3e-308."""
    bits = to_bits(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (exponent << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    whole = from_bits(to_bits(_ROUNDER) + exponent) - _ROUNDER
    value: float = s * polynomial(s * s, coefficients.LOG) + whole * _LOG_TWO
    return value


@inlined
def normal_terms(t: float) -> tuple[float, float, float]:
    """log Φ(t), its slope λ = φ(t) / Φ(t), and minus its curvature, λ(λ + t), for finite t."""
    distance = abs(t)
    inverse = 1.0 / (distance + coefficients.MILLS_SHIFT)
    mapped = (distance - coefficients.MILLS_SHIFT) * inverse
    # The excess λ(-|t|) - |t| is fitted directly: subtraction would lose it in the tail.
    excess = polynomial(mapped, coefficients.MILLS_EXCESS) * inverse
    hazard = distance + excess
    exponent = -0.5 * t * t
    density = exp(exponent) * _DENSITY_AT_ZERO
    tail = density / hazard
    body = 1.0 - tail
    inverse_body = 1.0 / body
    negative = t < 0.0
    logarithm = log(hazard if negative else body)
    rounding = ((1.0 - body) - tail) * inverse_body
    log_cdf = exponent - LOG_ROOT_TWO_PI - logarithm if negative else logarithm + rounding
    mills = hazard if negative else density * inverse_body
    return log_cdf, mills, mills * (excess if negative else mills + t)


@compiled
def scalar_terms(t: float) -> tuple[float, float, float]:
    """`normal_terms` as an ordinary call, for use outside the loops over rows."""
    return normal_terms(t)


@compiled
def fill_normal_terms(index: Array, log_cdf: Array, mills: Array, curvature: Array) -> None:
    """Write `normal_terms` of every index into the three other arrays."""
    for i in range(index.size):
        log_cdf[i], mills[i], curvature[i] = normal_terms(index[i])


def row_terms(index: Array) -> tuple[Array, Array, Array]:
    """`normal_terms` of every element of a one-dimensional array."""
    log_cdf, mills, curvature = np.empty((3, index.size))
    fill_normal_terms(np.ascontiguousarray(index), log_cdf, mills, curvature)
    return log_cdf, mills, curvature


@inlined
def log_interval(low: float, high: float) -> float:
    """log(Φ(high) - Φ(low)) for finite low < high, accurate in the tails and for narrow ones."""
    width = high - low
    middle = -0.5 * abs(low + high)  # by symmetry, work on the side where Φ is small
    upper = normal_terms(middle + 0.5 * width)[0]
    lower = normal_terms(middle - 0.5 * width)[0]
    square, step = middle * middle, width * width
    series = step * ((square - 1.0) / 24 + step * (square * (square - 6.0) + 3.0) / 1920)
    narrow = width * (1.0 - middle) < 0.02
    factor = width * (1.0 + series) if narrow else 1.0 - exp(lower - upper)
    return log(factor) + (-0.5 * square - LOG_ROOT_TWO_PI if narrow else upper)


@compiled
def row_log_intervals(low: Array, high: Array) -> Array:
    """`log_interval` of every pair."""
    result = np.empty(low.size)
    for i in range(low.size):
        result[i] = log_interval(low[i], high[i])
    return result
