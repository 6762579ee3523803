"""Operations on numbers that are single instructions when compiled, and take arrays in NumPy."""

from typing import Any

import numpy as np

from .jit import Array, intrinsic

POWERS = 8


@intrinsic
def to_bits(value: Any) -> Any:
    """Give the 64 bits of a float, as a signed integer."""
    return np.asarray(value, np.float64).view(np.int64)[()]


@intrinsic
def from_bits(bits: Any) -> Any:
    """Give the float that has these 64 bits."""
    return np.asarray(bits).view(np.float64)[()]


@intrinsic
def where(condition: Any, yes: Any, no: Any) -> Any:
    """Choose between two floats without a branch."""
    if type(condition) is np.ndarray:
        return np.where(condition, yes, no)
    return yes if condition else no


@intrinsic
def polynomial(x: Any, coefficients: tuple[float, ...]) -> Any:
    """Evaluate a polynomial whose highest power comes first."""
    value = coefficients[0] * x
    for coefficient in coefficients[1:-1]:
        value += coefficient
        value *= x
    return value + coefficients[-1]


@intrinsic
def add_powers(sums: Array, offset: int, powers: tuple[float, float, float], weight: float) -> None:
    """Add weight·(1, x, ..., x⁷) to sums[offset : offset + 8], given (x, x², x⁴)."""
    sums[offset : offset + POWERS] += weight * powers[0] ** np.arange(POWERS)
