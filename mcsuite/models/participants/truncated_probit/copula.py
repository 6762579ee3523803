"""A population of covariates with any of the laws, joined by a Gaussian copula, under any link.

The share that takes part, E F(γ0 + z'γ), is an integral over the normal scores. It is turned so
that the index rises along its first axis, which has a fine trapezoid rule. Across that axis the
integrand varies little, and Gauss-Hermite rules serve.
"""

from collections.abc import Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from ....likelihood.laws import LINKS, Link
from ....numerics.jit import Array
from ...normal_population import NormalPopulation
from .marginals import MARGINALS, Marginal

# By the number of covariates: the nodes along the index, and along each other axis.
_NODES = {1: (401, 1), 2: (161, 14), 3: (97, 8), 4: (65, 5)}
MOST_COPULA_COVARIATES = max(_NODES)


@lru_cache(maxsize=16)
def _rule(covariates: int, fineness: int) -> tuple[Array, Array]:
    """Give nodes and weights for independent standard normals."""
    along, across = _NODES[covariates]
    first = np.linspace(-7.5, 7.5, fineness * along)
    others = np.polynomial.hermite_e.hermegauss(fineness * across)
    axes = [(first, np.exp(-0.5 * first**2)), *[others] * (covariates - 1)]
    nodes = np.array([grid.ravel() for grid in np.meshgrid(*(a[0] for a in axes), indexing="ij")])
    weights = reduce(np.multiply.outer, (axis[1] for axis in axes)).ravel()
    weights = weights / weights.sum()
    kept = weights > 1e-15
    return nodes[:, kept], weights[kept]


def even_scores(count: int, variables: int) -> Array:
    """Give independent standard normals that are spread more evenly than random ones."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    ranks = qmc.Halton(variables, scramble=False).random(count).T.argsort().argsort()
    return np.asarray(ndtri((ranks + 0.5) / count))


class CopulaPopulation(NamedTuple):
    rule: Array
    laws: tuple[Marginal, ...]
    correlation: Array
    link: Link

    def values(self, independent: Array) -> Array:
        """Turn independent standard normals into covariates."""
        scores = np.linalg.cholesky(self.correlation) @ independent
        return np.array([law.value(score) for law, score in zip(self.laws, scores, strict=True)])

    def _rise(self) -> Array:
        """Give the index's approximate slope in each independent normal."""
        slopes = self.rule[1:] * [law.sd for law in self.laws]
        return np.asarray(slopes @ np.linalg.cholesky(self.correlation))

    def _nodes(self, fineness: int) -> tuple[Array, Array]:
        """Give covariates, and weights that integrate over the population."""
        nodes, weights = _rule(len(self.laws), fineness)
        mirror = self._rise()  # Householder's reflection takes the first axis to this one
        mirror[0] += np.copysign(np.linalg.norm(mirror) or 1.0, mirror[0])
        return self.values(
            nodes - np.outer(2 * mirror / (mirror @ mirror), mirror @ nodes)
        ), weights

    @property
    def _is_normal(self) -> bool:
        return type(self.laws[0]) is Marginal

    def _along_index(self, fineness: int) -> tuple[Array, Array, Array]:
        """Give the scores of a normal population's index, their weights, and its values."""
        (scores,), weights = _rule(1, fineness)
        centre = self.rule[0] + self.rule[1:] @ [law.mean for law in self.laws]
        return scores, weights, centre + np.linalg.norm(self._rise()) * scores

    def share(self, sign: float = 1.0, fineness: int = 1) -> float:
        """Give the share of the participants (+1), or of the others (-1)."""
        if self._is_normal:
            _, weights, index = self._along_index(fineness)
        else:
            values, weights = self._nodes(fineness)
            index = self.rule[0] + self.rule[1:] @ values
        return float(weights @ self.link.chance(sign * index))

    def moments(self, sign: float) -> Array:
        """Give the covariates' moments among the participants (+1), or among the others (-1)."""
        if self._is_normal:
            scores, weights, index = self._along_index(1)
            mean, sd = np.array([(law.mean, law.sd) for law in self.laws]).T
            whole = self.correlation * np.outer(sd, sd)
            loading = whole @ self.rule[1:] / (np.linalg.norm(self._rise()) or 1.0)
            values = mean[:, None] + np.outer(loading, scores)
            across = whole - np.outer(loading, loading)
        else:
            values, weights = self._nodes(1)
            index = self.rule[0] + self.rule[1:] @ values
            across = np.zeros(1)
        weights = weights * self.link.chance(sign * index)
        mean = values @ (weights := weights / weights.sum())
        centred = values - mean[:, None]
        return NormalPopulation.listed(mean, (centred * weights) @ centred.T + across)

    def log_density(self, values: Array) -> Array:
        pairs = list(zip(self.laws, values, strict=True))
        scores = (
            np.array([law.score(column) for law, column in pairs]) if len(pairs) > 1 else 0 * values
        )
        excess = np.linalg.inv(self.correlation) - np.eye(len(pairs))
        joint = (scores * (excess @ scores)).sum(axis=0) + np.linalg.slogdet(self.correlation)[1]
        return np.asarray(sum(law.log_density(column) for law, column in pairs) - joint / 2)

    def mean_and_sd(self, covariate: int) -> tuple[float, float]:
        return self.laws[covariate].mean, self.laws[covariate].sd

    def densities(self, covariate: int, grid: Array) -> tuple[Array, Array]:
        """Give a covariate's density, and the chance of taking part at each of its values."""
        law = self.laws[covariate]
        pull = self.correlation[covariate]
        draws = np.linalg.cholesky(self.correlation) @ even_scores(512, len(self.laws))
        draws -= np.outer(pull, draws[covariate])
        inside = np.maximum(grid, 1e-9 * law.mean) if law.positive else grid
        scores = draws[:, None] + np.outer(pull, law.score(inside))[:, :, None]
        parts = zip(self.rule[1:], self.laws, scores, strict=True)
        index = self.rule[0] + sum(
            slope * marginal.value(score) for slope, marginal, score in parts
        )
        chance = self.link.chance(index.ravel()).reshape(index.shape).mean(axis=1)
        return np.where(inside == grid, np.exp(law.log_density(inside)), 0.0), chance


def is_normal_probit(options: Mapping[str, Any]) -> bool:
    return bool(options["law"] == "normal" and options["link"] == "probit")


def population_of(
    estimates: Array, covariates: int, options: Mapping[str, Any]
) -> NormalPopulation | CopulaPopulation:
    """Read one cohort's estimates, in the order of `population_parameters`."""
    normal = NormalPopulation.of(estimates, covariates)
    if is_normal_probit(options):
        return normal
    sd = np.sqrt(normal.covariance.diagonal())
    dfs = np.full(covariates, options["df"] or np.inf)
    if options["law"] == "t" and not options["df"]:
        dfs = estimates[-2 - covariates : -2]
    laws = tuple(map(MARGINALS[options["law"]], normal.mean, sd, dfs))
    correlation = normal.covariance / np.outer(sd, sd)
    return CopulaPopulation(normal.rule, laws, correlation, LINKS[options["link"]])
