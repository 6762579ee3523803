"""A normal population behind a Probit rule, and its parameters. Models and processes share it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.parameters import Kind, Parameter, Parameters, tagged
from ..likelihood.laws import NORMAL
from ..numerics.jit import Array
from ..numerics.special import LOG_ROOT_TWO_PI, scalar_terms


def _pairs(covariates: Sequence[str]) -> list[str]:
    """Name the pairs in the order of the strict lower triangle."""
    return [f"{first}:{second}" for i, second in enumerate(covariates) for first in covariates[:i]]


class NormalPopulation(NamedTuple):
    """z ~ N(mean, covariance), of whom those with rule'(1, z) + N(0, 1) > 0 participate."""

    rule: Array
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, estimates: Array, covariates: int) -> "NormalPopulation":
        """Read one cohort's estimates, in the order of `population_parameters`."""
        rule, mean, sd, rest = np.split(estimates, np.arange(1, 4) * covariates + 1)
        lower = np.zeros((covariates, covariates))
        lower[np.tril_indices(covariates, -1)] = rest[: covariates * (covariates - 1) // 2]
        return cls(rule, mean, (lower + lower.T + np.eye(covariates)) * np.outer(sd, sd))

    def latent(self) -> tuple[float, Array]:
        """Give τ, and the covariance of z with the standardised latent variable."""
        spread = self.covariance @ self.rule[1:]
        scale = math.sqrt(max(1.0, 1 + float(self.rule[1:] @ spread)))
        return float(self.rule[0] + self.rule[1:] @ self.mean) / scale, spread / scale

    def share(self) -> float:
        return math.exp(scalar_terms(self.latent()[0])[0])

    def moments(self, sign: float) -> Array:
        """Give the covariates' moments among the participants (+1), or among the others (-1)."""
        tau, loading = self.latent()
        _, mills, curvature = scalar_terms(sign * tau)
        covariance = self.covariance - curvature * np.outer(loading, loading)
        return self.listed(self.mean + sign * mills * loading, covariance)

    @staticmethod
    def listed(mean: Array, covariance: Array) -> Array:
        """List the moments in the order of `moment_parameters`."""
        sd = np.sqrt(covariance.diagonal())
        below = np.tril_indices(mean.size, -1)
        correlation = covariance / np.outer(sd, sd)
        return np.concatenate((mean, sd, sd**2, covariance[below], correlation[below]))

    def mean_and_sd(self, covariate: int) -> tuple[float, float]:
        return self.mean[covariate], math.sqrt(self.covariance[covariate, covariate])

    def densities(self, covariate: int, grid: Array) -> tuple[Array, Array]:
        """Give a covariate's density, and the chance of taking part at each of its values."""
        mean, sd = self.mean_and_sd(covariate)
        tau, loading = self.latent()
        slope = loading[covariate] / sd**2
        index = (tau + slope * (grid - mean)) / math.sqrt(
            max(1 - slope * loading[covariate], 1e-12)
        )
        return np.exp(-0.5 * ((grid - mean) / sd) ** 2 - LOG_ROOT_TWO_PI) / sd, NORMAL.chance(index)

    def log_density(self, values: Array) -> Array:
        """Give the log density of the covariates, without its constant."""
        sd = np.sqrt(self.covariance.diagonal())
        correlation = self.covariance / np.outer(sd, sd)
        scores = (values - self.mean[:, None]) / sd[:, None]
        squares = (scores * (np.linalg.inv(correlation) @ scores)).sum(axis=0)
        return np.asarray(
            -0.5 * (squares + np.linalg.slogdet(correlation).logabsdet) - np.log(sd).sum()
        )


def _share_and_size(block: str) -> Parameters:
    return Parameter(block, "share", Kind.SHARE), Parameter(block, "size", Kind.POSITIVE)


@lru_cache(maxsize=256)
def population_parameters(
    covariates: tuple[str, ...], cohort: str, has_df: bool = False
) -> Parameters:
    """List one cohort's parameters. The last two are its share that takes part, and its size."""
    blocks = (
        ("selection", Kind.COEFFICIENT, ("Intercept", *covariates)),
        ("mean", Kind.REAL, covariates),
        ("sd", Kind.POSITIVE, covariates),
        ("corr", Kind.CORRELATION, _pairs(covariates)),
        ("df", Kind.REAL, covariates if has_df else ()),
    )
    parameters = [
        Parameter(tagged(block, cohort), term, kind)
        for block, kind, terms in blocks
        for term in terms
    ]
    return (*parameters, *_share_and_size(tagged("population", cohort)))


def moment_parameters(covariates: Sequence[str], block: str) -> Parameters:
    """List what `NormalPopulation.moments` returns."""
    variances = [f"{name}:{name}" for name in covariates]
    terms = {
        "mean": covariates,
        "sd": covariates,
        "cov": variances + _pairs(covariates),
        "corr": _pairs(covariates),
    }
    return tuple(Parameter(block, f"{moment}.{term}") for moment in terms for term in terms[moment])


def total_parameters(cohorts: Sequence[str]) -> Parameters:
    """List what `cohort_totals` returns."""
    shares = [Parameter(tagged("population", name), "cohort_share", Kind.SHARE) for name in cohorts]
    return (*shares, *_share_and_size("population"))


def cohort_totals(shares: Array, sizes: Array) -> Array:
    """Give each cohort's part of the population, the share of all that takes part, and its size."""
    size = sizes.sum()
    return np.append(sizes / size, (shares @ sizes / size, size))
