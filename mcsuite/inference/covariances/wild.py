"""The restricted wild cluster bootstrap-t (Cameron, Gelbach and Miller 2008), for least squares.

A draw multiplies each cluster's restricted residuals by a random weight. Those residuals are
linear in the value that is tested, so a draw's t is a ratio of a line and the root of a quadratic
in that value, and intervals need no further draws (Roodman, Nielsen, MacKinnon and Webb 2019).
"""

import math
from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np

from ...core.fit import Fit, Stated, Test
from ...core.sample import Sample
from ...errors import InputError
from ...numerics.jit import Array
from ...numerics.streams import Stream
from .base import Context, Errors
from .linear import LinearCovariance, LinearFit
from .sandwich import Robust

_AT_ONCE = 2_000_000  # weights, to bound the memory
_TIE = 1 - 1e-9
# In standard errors. The ends are sought from outside, since the p-value may fall and rise again.
_GRID = np.concatenate((np.arange(0, 8, 0.25), 8 * 1.5 ** np.arange(12)))


class _Bootstrap:
    def __init__(self, fit: Fit, sample: Sample, values: Array, draws: int) -> None:
        self._line = LinearFit.of(fit, sample)
        self._estimates = fit.estimates[: len(self._line.columns)]
        self._clusters = next(iter(sample.clusters.values()), np.arange(sample.weights.size))
        self._count = int(self._clusters.max()) + 1
        self._values = values
        self._key = (*sample.key, "wild")
        self._tries_all = self._count < 64 and len(values) ** self._count <= draws
        self._draws = len(values) ** self._count if self._tries_all else draws
        self._of_residuals = self._sums(self._line.residuals)

    def _sums(self, values: Array) -> Array:
        """Give X'W·values for each cluster, of shape (columns, clusters)."""
        weighted = self._line.weights * values
        return np.array([np.bincount(self._clusters, row * weighted) for row in self._line.columns])

    def _weights(self) -> Iterator[Array]:
        """Give the same draws each time, in blocks of shape (clusters, draws)."""
        base = len(self._values)
        generator = Stream(*self._key).generator
        block = max(1, _AT_ONCE // self._count)
        for first in range(0, self._draws, block):
            numbers = np.arange(first, min(first + block, self._draws))
            if self._tries_all:
                yield self._values[numbers // base ** np.arange(self._count)[:, None] % base]
            else:
                yield self._values[generator.integers(base, size=(self._count, numbers.size))]

    def _p(self, drawn: Array, observed: float) -> float:
        """The sample is one of all the patterns; beside random draws it counts as one more."""
        extra = 0 if self._tries_all else 1
        return (int(np.count_nonzero(~(drawn < _TIE * observed))) + extra) / (drawn.size + extra)

    @staticmethod
    def _redrawn(
        contrast: Array, of_contrast: Array, sums: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Give each draw's change in the contrast, and its clusters' scores for it."""
        changes = sums @ weights
        return contrast @ changes, (contrast @ sums)[:, None] * weights - of_contrast.T @ changes

    def p_values(self, place: int) -> Callable[[float], float]:
        """Make a coefficient's p-value, as a function of its estimate less the value tested."""
        contrast = self._line.transform[place]
        of_contrast = self._sums(contrast @ self._line.columns)
        terms = []
        for weights in self._weights():
            level, scores = self._redrawn(contrast, of_contrast, self._of_residuals, weights)
            by_gap = of_contrast / (contrast @ contrast)
            slope, growth = self._redrawn(contrast, of_contrast, by_gap, weights)
            pairs = (scores, scores), (scores, growth), (growth, growth)
            terms.append([level, slope, *(np.einsum("gb,gb->b", a, b) for a, b in pairs)])
        level, slope, constant, linear, square = np.concatenate(terms, axis=1)
        variance = float(np.sum((contrast @ self._of_residuals) ** 2))

        def p_value(gap: float) -> float:
            drawn = (level + gap * slope) ** 2 / (constant + gap * (2 * linear + gap * square))
            return self._p(drawn, gap**2 / variance)

        return p_value

    def test(self, name: str, matrix: Array, constants: Array, statistic: float) -> Test:
        if matrix[:, self._estimates.size :].any():
            raise InputError("the wild bootstrap tests restrictions on the coefficients alone")
        matrix = matrix[:, : self._estimates.size]
        contrasts = matrix @ self._line.transform
        lengths = np.linalg.norm(contrasts, axis=1)
        contrasts = contrasts / lengths[:, None]
        gap = (matrix @ self._estimates + constants) / lengths
        shift = np.linalg.solve(contrasts @ contrasts.T, gap) @ contrasts @ self._line.columns
        sums = self._sums(self._line.residuals + shift)
        of_contrasts = [self._sums(contrast @ self._line.columns) for contrast in contrasts]
        drawn = []
        for weights in self._weights():
            parts = [
                self._redrawn(*pair, sums, weights)
                for pair in zip(contrasts, of_contrasts, strict=True)
            ]
            changes, scores = map(np.array, zip(*parts, strict=True))
            precisions = np.linalg.pinv(np.einsum("igb,jgb->bij", scores, scores), hermitian=True)
            drawn.append(np.einsum("ib,bij,jb->b", changes, precisions, changes))
        scores = contrasts @ self._of_residuals
        observed = float(gap @ np.linalg.solve(scores @ scores.T, gap))
        return Test(name, statistic, math.nan, self._p(np.concatenate(drawn), observed))


def _reach(p_value: Callable[[float], float], step: float, size: float) -> float:
    """Find the farthest gap, in the direction of `step`, that a test of this size accepts."""
    accepted = [place for place, errors in enumerate(_GRID) if p_value(errors * step) > size]
    last = max(accepted, default=0)
    if last == _GRID.size - 1:
        return math.copysign(math.inf, step)
    inside, outside = _GRID[last : last + 2] * step
    for _ in range(30):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if p_value(middle) > size else (inside, middle)
    return float(inside)


class Wild(LinearCovariance):
    """The standard errors are the usual robust ones. The p-values and intervals are its own."""

    name = "wild"
    fewest_clusters = 1.5
    states_intervals = True
    default_draws = 999
    values: ClassVar[Array] = np.array((1.0, -1.0))

    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        if sample.weight_type == "frequency" and not sample.clusters:
            raise InputError("with frequency weights the wild bootstrap needs --cluster")
        robust = Robust().errors(fit, sample, context)
        bootstrap = _Bootstrap(fit, sample, self.values, context.draws)
        size = round(1 - context.level, 12)
        stated = {}
        for place, parameter in enumerate(sample.outcome.parameters("outcome")):
            variance = robust.matrix[place, place]
            if not variance > 1e-10 * fit.covariance[place, place]:
                continue
            estimate = float(fit.estimates[place])
            p_value = bootstrap.p_values(place)
            lower, upper = (
                estimate - _reach(p_value, side * math.sqrt(variance), size) for side in (1, -1)
            )
            stated[parameter.name] = Stated(lower, upper, p_value(estimate))

        def test(name: str, matrix: Array, constants: Array) -> Test:
            gap = matrix @ fit.estimates + constants
            statistic = gap @ np.linalg.solve(matrix @ robust.matrix @ matrix.T, gap) / len(gap)
            return bootstrap.test(name, matrix, constants, float(statistic))

        warnings = []
        if any(math.inf in (-(row.lower or 0), row.upper) for row in stated.values()):
            warnings.append(
                "The wild bootstrap has too few distinct draws to reject any value, so some "
                "intervals have no end. Try --se wild_webb, or more --draws."
            )
        note = (
            f"The standard errors are the {'clustered' if sample.clusters else 'robust'} ones. The "
            "p-values and intervals are from the wild bootstrap."
        )
        return robust._replace(
            warnings=tuple(warnings), stated=stated, own_test=test, notes=(note,)
        )


class WebbsWild(Wild):
    """Webb's (2023) six weights give enough distinct draws even with five or six clusters."""

    name = "wild_webb"
    values: ClassVar[Array] = np.outer((1.0, -1.0), np.sqrt((1.0, 0.5, 1.5))).ravel().astype(float)
