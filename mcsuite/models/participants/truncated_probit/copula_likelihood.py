"""One cohort's likelihood under any law and link (Billfeld and Kim 2016, equation 4.42).

    Σ log f(z) + Σ log F(γ0 + z'γ) - n log E F(γ0 + z'γ)

A point holds the rule on standardised covariates, then each law's location, log SD and perhaps
log(df - 2), then the copula's Cholesky factor. Derivatives are differences. A step in one
parameter leaves most of the sums over rows as they were, so those are remembered.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from ....likelihood.laws import LINKS
from ....numerics.jit import Array
from ....numerics.sums import Derivatives
from .copula import CopulaPopulation
from .marginals import MARGINALS, Marginal

_STEP = 3e-4
_LARGEST_SLOPE = 40.0
# Below this the participants would lie beyond the integral's nodes, and the value mean nothing.
_LEAST_LOG_SHARE = math.log(1e-7)


def by_differences(function: Callable[[Array], float], point: Array) -> Derivatives:
    """Take numerical derivatives.

    The gradient is of fourth order, since a sum over many rows magnifies its error.
    """
    steps = _STEP * np.eye(point.size)
    value = function(point)
    up, down, far_up, far_down = (
        np.array([function(point + k * step) for step in steps]) for k in (1, -1, 2, -2)
    )
    curvatures = up + down - 2 * value
    hessian = np.diag(curvatures)
    for i, j in combinations(range(point.size), 2):
        both = function(point + steps[i] + steps[j]) + function(point - steps[i] - steps[j])
        hessian[i, j] = hessian[j, i] = (both - 2 * value - curvatures[i] - curvatures[j]) / 2
    return value, (8 * (up - down) - (far_up - far_down)) / (12 * _STEP), hessian / _STEP**2


def slopes_of(function: Callable[[Array], Array], point: Array) -> Array:
    """Take central differences, with one row for each parameter."""
    steps = 1e-5 * np.eye(point.size)
    return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in steps])


class CopulaLikelihood:
    """`units` are the centres and spreads of the rule's covariates, which cohorts share."""

    def __init__(
        self,
        values: Array,
        weights: Array,
        sign: float,
        units: tuple[Array, Array],
        options: Mapping[str, Any],
    ) -> None:
        self.values = values
        self.weights = weights
        self.sign = sign
        self._units = units
        self._options = options
        self._law = MARGINALS[options["law"]]
        self._link = LINKS[options["link"]]
        self.has_df = options["law"] == "t" and not options["df"]
        self.count = float(weights.sum())
        self.terms = len(values) + 1
        self.size = self.terms + len(values) * (2 + self.has_df) + math.comb(len(values), 2)
        self._means = values @ weights / self.count
        self._sds = np.sqrt((values - self._means[:, None]) ** 2 @ weights / self.count)
        self._margin = lru_cache(24 * len(values))(self._margin_of)
        self._selection = lru_cache(4 * self.terms**2)(self._selection_of)

    def on_fewer_rows(self, rows: int) -> "CopulaLikelihood":
        """Keep evenly spaced quantiles of the first covariate, and give them the weight of all."""
        if self.weights.size <= rows:
            return self
        order = np.lexsort(self.values[::-1])
        targets = (np.arange(rows) + 0.5) * self.count / rows
        values = self.values[:, order[np.searchsorted(self.weights[order].cumsum(), targets)]]
        weights = np.full(rows, self.count / rows)
        return CopulaLikelihood(values, weights, self.sign, self._units, self._options)

    def limits(self) -> Array:
        p = len(self.values)
        rule = [10 * _LARGEST_SLOPE] + [_LARGEST_SLOPE] * p
        dfs = [6.0] * p if self.has_df else []
        return np.array(rule + [30.0] * p + [3.5] * p + dfs + [30.0] * math.comb(p, 2))

    def start(self) -> Array:
        """Start from the sample's own moments, and no rule."""
        p = len(self.values)
        point = np.zeros(self.size)
        point[self.terms + 2 * p : self.terms + (2 + self.has_df) * p] = 2.0
        return point

    def population(self, point: Array) -> CopulaPopulation:
        p = len(self.values)
        centres, spreads = self._units
        slopes = point[1 : self.terms] / spreads
        of_laws = point[self.terms :]
        shifts = of_laws[:p] * self._sds
        means = self._means + shifts
        if self._law.positive:
            means = self._means * np.exp(shifts / self._means)
        dfs = (
            2 + np.exp(of_laws[2 * p : 3 * p])
            if self.has_df
            else [self._options["df"] or np.inf] * p
        )
        sds = self._sds * np.exp(of_laws[p : 2 * p])
        root = np.eye(p)
        root[np.tri(p, k=-1, dtype=bool)] = of_laws[(2 + self.has_df) * p :]
        root /= np.sqrt((root**2).sum(axis=1))[:, None]
        laws = tuple(self._law(*each) for each in zip(means, sds, dfs, strict=True))
        rule = np.append(point[0] - slopes @ centres, slopes)
        return CopulaPopulation(rule, laws, root @ root.T, self._link)

    def _margin_of(self, covariate: int, law: Marginal) -> tuple[float, Array]:
        """Give Σ log f of one covariate, and its normal scores times the roots of the weights."""
        values = self.values[covariate]
        scores = law.score(values) * np.sqrt(self.weights) if self.terms > 2 else np.zeros(1)
        return float(self.weights @ law.log_density(values)), scores

    def _log_chances(self, rule: Array) -> Array:
        return self._link.terms(self.sign * (rule[0] + rule[1:] @ self.values))[0]

    def _selection_of(self, rule: tuple[float, ...]) -> float:
        return float(self.weights @ self._log_chances(np.array(rule)))

    def _of_covariates(self, population: CopulaPopulation) -> float:
        sums, scores = zip(*map(self._margin, range(self.terms), population.laws), strict=False)
        if len(sums) == 1:
            return float(sums[0])
        products = np.array([[left @ right for right in scores] for left in scores])
        excess = np.linalg.inv(population.correlation) - np.eye(len(sums))
        log_determinant = np.linalg.slogdet(population.correlation).logabsdet
        joint = (excess * products).sum() + self.count * log_determinant
        return float(sum(sums) - joint / 2)

    def untruncated(self, of_laws: Array) -> float:
        """Give the log-likelihood without selection, in the parameters after the rule's."""
        return self._of_covariates(self.population(np.append(np.zeros(self.terms), of_laws)))

    def value(self, point: Array) -> float:
        try:
            population = self.population(point)
            log_share = math.log(population.share(self.sign))
            rows = self._of_covariates(population) + self._selection(tuple(population.rule))
        except (ValueError, ArithmeticError):  # a trial step far outside any likely region
            return math.nan
        return rows - self.count * log_share if log_share > _LEAST_LOG_SHARE else math.nan

    def by_row(self, point: Array) -> Array:
        population = self.population(point)
        rows = population.log_density(self.values) + self._log_chances(population.rule)
        return rows - math.log(population.share(self.sign))

    def reported(self, point: Array, weight_unit: float) -> Array:
        """Give the estimates in the order of `population_parameters`."""
        population = self.population(point)
        means, sds, dfs = np.array([(law.mean, law.sd, law.df) for law in population.laws]).T
        correlations = population.correlation[np.tril_indices(len(means), -1)]
        size = self.count * weight_unit / np.float64(population.share(self.sign))
        rest = dfs if self.has_df else [], (population.share(), size)
        return np.concatenate((population.rule, means, sds, correlations, *rest))
