"""Bell and McCaffrey's (2002) clustered errors for least squares.

With H the hat matrix, a cluster's residuals are multiplied by a power of its block of I - H.
That block differs from the identity only in the span of X and WX, so no matrix is formed that
has a side as long as a cluster. A singular block gets the pseudo-inverse (Pustejovsky and Tipton
2018), which lets clusters have dummies of their own.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.fit import Fit, Stated, Test
from ...core.model import Model
from ...core.parameters import split_name
from ...core.sample import Sample
from ...core.sampling import clustered_squares
from ...errors import InputError
from ...numerics.jit import Array, Integers
from .base import Context, Errors, Untestable
from .jackknife import Jackknife
from .linear import LinearCovariance, LinearFit

_SINGULAR = 1e-10
_MOST_LISTED = 12


def _members(clusters: Integers) -> Iterator[Integers]:
    order = np.argsort(clusters, kind="stable")
    return iter(np.split(order, np.bincount(clusters).cumsum()[:-1]))


def _powered(span: Array, middle: Array, power: float, values: Array) -> Array:
    """Multiply `values`, of shape (rows, any), by (I + span·middle·span') to a negative power."""
    basis, triangle = np.linalg.qr(span)
    roots, axes = np.linalg.eigh(np.eye(len(triangle)) + triangle @ middle @ triangle.T)
    factors = np.where(roots > _SINGULAR, np.maximum(roots, _SINGULAR) ** power, 0.0)
    basis = basis @ axes
    return np.asarray(values + basis * (factors - 1) @ (basis.T @ values))


def _cluster_squares(scores: Array, clusters: Integers) -> Array:
    """These errors correct their own bias, so they go without the factor G/(G - 1)."""
    count = int(clusters.max()) + 1
    return (count - 1) / count * clustered_squares(scores, [clusters])


class _Adjusted:
    """CR2's adjustment, under which the errors are unbiased if rows are independent and alike."""

    def __init__(self, line: LinearFit, clusters: Integers) -> None:
        weighted = line.columns * line.weights
        unit = np.eye(len(weighted))
        self._clusters = clusters
        # (I - H)(I - H)' = I + span·middle·span'
        self._span = line.columns
        self._middle = -unit
        if (line.weights != 1).any():
            self._span = np.vstack((line.columns, weighted))
            self._middle = np.block([[weighted @ weighted.T, -unit], [-unit, 0 * unit]])
        self.loadings = line.transform @ weighted  # of each coefficient on each row's residual
        for rows in _members(clusters):
            span = self._span[:, rows].T
            self.loadings[:, rows] = _powered(span, self._middle, -0.5, self.loadings[:, rows].T).T

    def df(self, contrasts: Array) -> float:
        """Give the degrees of freedom of the variance of contrasts·coefficients.

        They are those of the Wishart law with the same total variance (Pustejovsky and Tipton
        2018), which for one contrast are Satterthwaite's.
        """
        loadings = contrasts @ self.loadings
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        places = range(len(loadings))
        expected = [[self._block(a, b).trace() for b in loadings] for a in loadings]
        values, axes = np.linalg.eigh(expected)
        if not values[0] > _SINGULAR:
            return 1.0
        loadings = (axes / np.sqrt(values)).T @ loadings
        variance = 0.0
        own = [self._block(loading, loading) for loading in loadings]
        for s, t in product(places, places):
            block = own[s] if s == t else self._block(loadings[s], loadings[t])
            variance += block.trace_with(block) + own[s].trace_with(own[t])
        return len(loadings) * (len(loadings) + 1) / variance

    def _block(self, first: Array, second: Array) -> "_Block":
        def sums(values: Array) -> Array:
            return np.asarray(np.bincount(self._clusters, values), float)

        left, right = (
            np.array([sums(row * side) for row in self._span]) for side in (first, second)
        )
        return _Block(sums(first * second), left, self._middle @ right)


class _Block(NamedTuple):
    """The covariances of two contrasts' sums over clusters: diag(own) + left'·right."""

    own: Array
    left: Array
    right: Array

    @property
    def shared(self) -> Array:
        return np.asarray((self.left * self.right).sum(axis=0))

    def trace(self) -> float:
        return float((self.own + self.shared).sum())

    def trace_with(self, other: "_Block") -> float:
        """Give the trace of the product, by whichever way has the smaller matrices."""
        if len(self.left) < self.own.size:
            low_rank = (self.right @ other.left.T) * (other.right @ self.left.T).T
        else:
            low_rank = (self.left.T @ self.right) * (other.left.T @ other.right).T
        return float(
            self.own @ (other.own + other.shared) + other.own @ self.shared + low_rank.sum()
        )


def _f_test(
    fit: Fit,
    covariance: Array,
    df_of: Callable[[Array], float],
    name: str,
    matrix: Array,
    constants: Array,
) -> Test:
    """Take the Wald statistic as Hotelling's T², and give the F that follows."""
    from scipy.special import fdtrc

    count = len(matrix)
    gap = matrix @ fit.estimates + constants
    wald = float(gap @ np.linalg.solve(matrix @ covariance @ matrix.T, gap))
    wishart = df_of(matrix)
    df = wishart - count + 1
    if not df > 0:
        raise Untestable(f"cannot be tested: the clusters give {wishart:.1f} degrees of freedom")
    statistic = wald * df / (wishart * count)
    return Test(name, statistic, count, float(fdtrc(count, df, statistic)))


class CR2(LinearCovariance):
    name = "cr2"
    fewest_clusters = 1.5

    def check(self, model: Model, clusters: int, sampling_weights: bool) -> None:
        super().check(model, clusters, sampling_weights)
        if not clusters:
            raise InputError(f"--se {self.name} needs --cluster; without one use hc{self.name[-1]}")

    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        line = LinearFit.of(fit, sample)
        [clusters] = sample.clusters.values()
        adjusted = _Adjusted(line, clusters)
        scores = np.vstack((adjusted.loadings * line.residuals, line.of_others))
        matrix = _cluster_squares(scores, clusters)
        count = len(line.columns)

        def df_of(contrasts: Array) -> float:
            if contrasts[:, count:].any():
                return float(clusters.max())
            return adjusted.df(contrasts[:, :count])

        dfs = {
            name: adjusted.df(unit[None])
            for name, unit in zip(fit.names, np.eye(count), strict=False)
        }
        listed = [f"{split_name(name)[1]} {df:.1f}" for name, df in dfs.items()]
        more = ", and so on" if count > _MOST_LISTED else ""
        return Errors(
            matrix,
            int(clusters.max()),
            stated={name: Stated(df=df) for name, df in dfs.items()},
            own_test=partial(_f_test, fit, matrix, df_of),
            notes=(f"Degrees of freedom: {', '.join(listed[:_MOST_LISTED])}{more}.",),
        )


class CR3(CR2):
    """The jackknife over clusters, without fitting again."""

    name = "cr3"
    fewest_clusters = Jackknife.fewest_clusters

    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        line = LinearFit.of(fit, sample)
        [clusters] = sample.clusters.values()
        root = np.sqrt(line.weights)
        columns = line.columns * root
        residuals = line.residuals * root
        middle = -np.eye(len(columns))
        for rows in _members(clusters):
            residuals[rows] = _powered(columns[:, rows].T, middle, -1.0, residuals[rows])
        count = int(clusters.max()) + 1
        squares = _cluster_squares(line.scores(residuals / root), clusters)
        return Errors((count - 1) / count * squares, count - 1)
