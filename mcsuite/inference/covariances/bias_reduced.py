"""Bell and McCaffrey's (2002) clustered errors for least squares.

With H the hat matrix, a cluster's residuals are multiplied by a power of its block of I - H.
That block differs from the identity only in the span of X and WX, so no matrix is formed that
has a side as long as a cluster. A singular block gets the pseudo-inverse (Pustejovsky and Tipton
2018), which lets clusters have dummies of their own.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...core.fit import Fit, Stated, Test
from ...core.model import Model
from ...core.sample import Sample
from ...errors import InputError
from ...numerics.jit import Array, Integers
from .base import Context, Errors
from .linear import LinearCovariance, LinearFit

_SINGULAR = 1e-10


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
    sums = np.array([np.bincount(clusters, row) for row in scores])
    return np.asarray(sums @ sums.T)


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

    def df(self, contrast: Array) -> float:
        """Give Satterthwaite's degrees of freedom of the variance of contrast·coefficients."""
        loading = contrast @ self.loadings
        own = np.bincount(self._clusters, loading**2)
        sums = np.array([np.bincount(self._clusters, row * loading) for row in self._span])
        turned = self._middle @ sums
        diagonal = (sums * turned).sum(axis=0)
        products = turned @ sums.T if len(sums) < own.size else sums.T @ turned
        squares = own @ own + 2 * own @ diagonal + (products * products.T).sum()
        return max(float((own + diagonal).sum() ** 2 / squares), 1.0) if squares > 0 else 1.0


def _f_test(
    fit: Fit,
    covariance: Array,
    df_of: Callable[[Array], float],
    name: str,
    matrix: Array,
    constants: Array,
) -> Test:
    """Test by Hotelling's T², on the least degrees of freedom that any one restriction has."""
    from scipy.special import fdtrc

    count = len(matrix)
    gap = matrix @ fit.estimates + constants
    statistic = float(gap @ np.linalg.solve(matrix @ covariance @ matrix.T, gap)) / count
    least = min(map(df_of, matrix))
    df = least - count + 1
    p = float(fdtrc(count, df, statistic * df / least)) if df > 0 else np.nan
    return Test(name, statistic, count, p)


class CR2(LinearCovariance):
    name = "cr2"
    suits_few_clusters = True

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

        def df_of(contrast: Array) -> float:
            return adjusted.df(contrast[:count])

        units = np.eye(count)
        stated = {
            name: Stated(df=df_of(unit)) for name, unit in zip(fit.names, units, strict=False)
        }
        test = partial(_f_test, fit, matrix, df_of)
        return Errors(matrix, int(clusters.max()), stated=stated, own_test=test)


class CR3(CR2):
    """The jackknife over clusters, without fitting again."""

    name = "cr3"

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
