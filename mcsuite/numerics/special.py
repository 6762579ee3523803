"""Branch-free exp, log, log Φ and the Mills ratio, so that loops over rows vectorise."""

import math
from typing import Any

import numpy as np

from . import coefficients
from .bits import from_bits, polynomial, to_bits, where
from .jit import Array, compiled, inlined, small, twin_of

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)
_LOG_TWO = math.log(2)
_LOG_TWO_HIGH = 0.693145751953125  # few bits, so that its multiples are exact
_LOG_TWO_LOW = 1.4286068203094173e-06
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@inlined
def exp(x: float) -> float:
    """Compute exp(x); 0 below -708 and exp(709) above 709."""
    bounded = -708.0 if x < -708.0 else x
    bounded = 709.0 if bounded > 709.0 else bounded
    shifted = bounded * (1 / _LOG_TWO) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = (bounded - whole * _LOG_TWO_HIGH) - whole * _LOG_TWO_LOW
    value: float = polynomial(rest, coefficients.EXP) * from_bits((to_bits(shifted) + 1023) << 52)
    return 0.0 if x < -708.0 else value


@twin_of(exp)
def _exp_in_numpy(x: Any) -> Any:
    return np.exp(np.minimum(x, 709.0)) * (x >= -708.0)


@inlined
def log(x: float) -> float:
    """Compute log(x) for finite x of at least 2.3e-308."""
    bits = to_bits(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (exponent << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    whole = from_bits(to_bits(_ROUNDER) + exponent) - _ROUNDER
    value: float = s * polynomial(s * s, coefficients.LOG) + whole * _LOG_TWO
    return value


@inlined
def log_of_any(x: float) -> float:
    """Compute log(x) for every float, as IEEE 754 defines it."""
    tiny = x < 1e-300
    value = log(x * 2.0**200 if tiny else x) - (200 * _LOG_TWO if tiny else 0.0)
    value = value if x < math.inf else x
    return value if x > 0.0 else (-math.inf if x == 0.0 else math.nan)


@inlined
def log1p(x: float) -> float:
    whole = 1.0 + x
    rounding = (x - (whole - 1.0)) / whole
    return log_of_any(whole) + (rounding if abs(x) < 0.9 else 0.0)


@inlined
def expm1(x: float) -> float:
    """Compute exp(x) - 1 by Kahan's device: the rounding of exp(x) cancels against that in its
    logarithm.
    """
    whole = exp(x)
    small = x if whole == 1.0 else (whole - 1.0) * x / log(whole)
    return small if abs(x) < 1.0 else whole - 1.0


twin_of(log)(np.log)
twin_of(log_of_any)(np.log)
twin_of(log1p)(np.log1p)


@twin_of(expm1)
def _expm1_in_numpy(x: Any) -> Any:
    return np.expm1(np.minimum(x, 709.0))


@inlined
def logistic_terms(t: float) -> tuple[float, float, float]:
    """Give log F(t) of the logistic law, its slope, and minus its curvature."""
    odds = exp(-abs(t))
    larger = 1.0 / (1.0 + odds)
    log_cdf = where(t < 0.0, t, 0.0) - log1p(odds)
    return log_cdf, where(t < 0.0, larger, odds * larger), odds * larger * larger


@inlined
def _shrunk(t: float) -> float:
    return 1.0 / (abs(t) + coefficients.MILLS_SHIFT)


@inlined
def _excess(t: float, shrunk: float) -> float:
    """Compute λ(-|t|) - |t|, fitted directly: subtraction would lose it in the tail."""
    mapped = (abs(t) - coefficients.MILLS_SHIFT) * shrunk
    value: float = polynomial(mapped, coefficients.MILLS_EXCESS) * shrunk
    return value


@inlined
def _density(t: float) -> float:
    return exp(-0.5 * t * t) * _DENSITY_AT_ZERO


@inlined
def _ratios(t: float, density: float, excess: float) -> tuple[float, float, float]:
    """Give what `_log_cdf` needs (λ if t < 0, or else 1 - Φ), then λ and λ(λ + t)."""
    hazard = abs(t) + excess
    tail = density / hazard
    is_left = t < 0.0
    mills = where(is_left, hazard, density / (1.0 - tail))
    return where(is_left, hazard, tail), mills, mills * where(is_left, excess, mills + t)


@inlined
def _log_cdf(t: float, ratio: float) -> float:
    body = 1.0 - ratio
    is_left = t < 0.0
    logarithm = log(where(is_left, ratio, body))
    rounding = (1.0 - body) - ratio
    value: float = where(is_left, -0.5 * t * t - LOG_ROOT_TWO_PI - logarithm, logarithm + rounding)
    return value


@inlined
def normal_terms(t: float) -> tuple[float, float, float]:
    """Give log Φ(t), its slope λ = φ(t) / Φ(t), and minus its curvature, λ(λ + t), for finite t."""
    ratio, mills, curvature = _ratios(t, _density(t), _excess(t, _shrunk(t)))
    return _log_cdf(t, ratio), mills, curvature


@small
def scalar_terms(t: float) -> tuple[float, float, float]:
    """Compute `normal_terms` as an ordinary call, for use outside the loops over rows."""
    return normal_terms(t)


@compiled
def fill_normal_terms(index: Array, log_cdf: Array, mills: Array, curvature: Array) -> None:
    """Write `normal_terms` of every index into the three other arrays."""
    # Short loops let the processor overlap rows; one long loop takes 1.7 times as long.
    for i in range(index.size):
        curvature[i] = _shrunk(index[i])
    for i in range(index.size):
        curvature[i] = _excess(index[i], curvature[i])
    for i in range(index.size):
        mills[i] = _density(index[i])
    for i in range(index.size):
        log_cdf[i], mills[i], curvature[i] = _ratios(index[i], mills[i], curvature[i])
    for i in range(index.size):
        log_cdf[i] = _log_cdf(index[i], log_cdf[i])


@twin_of(fill_normal_terms)
def _fill_normal_terms_in_numpy(index: Any, log_cdf: Array, mills: Array, curvature: Array) -> None:
    log_cdf[:], mills[:], curvature[:] = normal_terms(index)


def row_terms(index: Array) -> tuple[Array, Array, Array]:
    """Compute `normal_terms` of every element of a one-dimensional array."""
    log_cdf, mills, curvature = np.empty((3, index.size))
    fill_normal_terms(np.ascontiguousarray(index), log_cdf, mills, curvature)
    return log_cdf, mills, curvature


@inlined
def log_interval(low: float, high: float) -> float:
    """Compute log(Φ(high) - Φ(low)) for finite low < high, accurate in the tails and for narrow
    ones.
    """
    width = high - low
    middle = -0.5 * abs(low + high)  # by symmetry, work on the side where Φ is small
    upper = normal_terms(middle + 0.5 * width)[0]
    lower = normal_terms(middle - 0.5 * width)[0]
    square = middle * middle
    step = width * width
    series = step * ((square - 1.0) / 24 + step * (square * (square - 6.0) + 3.0) / 1920)
    narrow = width * (1.0 - middle) < 0.02
    factor = where(narrow, width * (1.0 + series), 1.0 - exp(lower - upper))
    value: float = log(factor) + where(narrow, -0.5 * square - LOG_ROOT_TWO_PI, upper)
    return value
