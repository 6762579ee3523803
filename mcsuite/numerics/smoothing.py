"""Local linear regression with a Gaussian kernel, on a grid, at a cost linear in the rows.

Rows are shared between their two nearest grid points (Fan and Marron 1994).
"""

import numpy as np

from .jit import Array

POINTS = 256
_OFFSETS = np.arange(1 - POINTS, POINTS, dtype=float)
_CANDIDATES = np.geomspace(0.04, 1.5, 14)  # in standard deviations of the index


class Smoother:
    """Smooths any variable against one index."""

    def __init__(self, index: Array, weights: Array) -> None:
        self._step = float(np.ptp(index)) / (POINTS - 1)
        place = np.minimum((index - index.min()) / self._step, POINTS - 1 - 1e-9)
        self._cell = place.astype(np.intp)
        self._above = place - self._cell
        self._weights = weights
        self._counts = self._binned(np.ones(index.size))
        self._spread = float(np.sqrt(np.cov(index, aweights=weights, ddof=0)))
        self.pilot_bandwidth = self._spread * float(weights.sum()) ** -0.2

    def _binned(self, values: Array) -> Array:
        weighted = values * self._weights
        upper = weighted * self._above
        lower_sums = np.bincount(self._cell, weighted - upper, POINTS)
        return np.asarray(lower_sums + np.bincount(self._cell + 1, upper, POINTS), float)

    def _on_grid(self, sums: Array, bandwidth: float) -> tuple[Array, Array, Array]:
        """Give the level, the slope, and the weight that a row has in its own fitted value."""
        kernel = np.exp(-0.5 * (_OFFSETS * min(self._step / bandwidth, 1.0)) ** 2)

        def moment(binned: Array, power: int) -> Array:
            return np.convolve(binned, kernel * (-_OFFSETS) ** power, "valid")

        mass, first, second = (moment(self._counts, power) for power in range(3))
        second = second + 1e-6 * mass  # a lone row has no slope
        determinant = mass * second - first**2 + 1e-300
        plain = moment(sums, 0)
        tilted = moment(sums, 1)
        level = second * plain - first * tilted
        slope = (mass * tilted - first * plain) / self._step
        return level / determinant, slope / determinant, second / determinant

    def _at_rows(self, grid: Array) -> Array:
        values: Array = grid[self._cell] + self._above * np.diff(grid)[self._cell]
        return values

    def fit(self, values: Array, bandwidth: float) -> tuple[Array, Array]:
        """Give the fitted value and slope at every row."""
        level, slope, _ = self._on_grid(self._binned(values), bandwidth)
        return self._at_rows(level), self._at_rows(slope)

    def best_bandwidth(self, values: Array) -> float:
        """Choose the bandwidth by generalised cross-validation."""
        sums = self._binned(values)

        def score(bandwidth: float) -> float:
            level, _, self_weight = self._on_grid(sums, bandwidth)
            squares = self._weights @ (values - self._at_rows(level)) ** 2
            return float(
                squares / max(1 - self_weight @ self._counts / self._counts.sum(), 1e-9) ** 2
            )

        return float(min(self._spread * _CANDIDATES, key=score))
