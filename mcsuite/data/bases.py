"""The columns of `poly`, `scale` and `center`, learnt from weighted rows."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..language.formulas import Factor
from ..numerics.jit import Array


class Basis(NamedTuple):
    """Polynomials p[k+1] = (x - centres[k])·p[k] - falls[k]·p[k-1], each divided by its norm."""

    centres: Array
    falls: Array
    norms: Array

    def columns(self, values: Array) -> tuple[list[Array], list[Array]]:
        """Evaluate the polynomials from the first degree up, and their derivatives."""
        zeros = np.zeros_like(values)
        levels = [zeros, zeros + 1]
        slopes = [zeros, zeros]
        for centre, fall in zip(self.centres, self.falls, strict=True):
            slopes.append(levels[-1] + (values - centre) * slopes[-1] - fall * slopes[-2])
            levels.append((values - centre) * levels[-1] - fall * levels[-2])
        return (
            [level / norm for level, norm in zip(levels[2:], self.norms, strict=True)],
            [slope / norm for slope, norm in zip(slopes[2:], self.norms, strict=True)],
        )


def _orthonormal(values: Array, weights: Array, degree: int) -> Basis:
    """Find orthonormal polynomials by Stieltjes's recurrence, as R's `poly` gives them."""
    centres = np.zeros(degree)
    falls = np.zeros(degree)
    squares = [weights.sum()]
    previous = np.zeros_like(values)
    current = np.ones_like(values)
    for k in range(degree):
        centres[k] = weights @ (values * current**2) / squares[k]
        falls[k] = squares[k] / squares[k - 1] if k else 0.0
        previous, current = current, (values - centres[k]) * current - falls[k] * previous
        squares.append(weights @ current**2)
    return Basis(centres, falls, np.sqrt(squares[1:]))


def learn(factor: Factor, values: Array, weights: Array) -> Basis:
    """Fit the basis to the rows. A weight counts as so many rows."""
    if factor.coding == "poly":
        degree = int(factor.arguments["degree"])
        if np.unique(values).size <= degree:
            raise InputError(f"{factor.name} needs more distinct values than its degree")
        if factor.arguments.get("raw"):
            return Basis(np.zeros(degree), np.zeros(degree), np.ones(degree))
        return _orthonormal(values, weights, degree)
    size = weights.sum()
    spread = 1.0
    mean = weights @ values / size if size else 0.0
    if factor.coding == "scale" and size > 1 and np.ptp(values):
        spread = np.sqrt(weights @ (values - mean) ** 2 / (size - 1))
    return Basis(np.array([mean]), np.zeros(1), np.array([spread]))
