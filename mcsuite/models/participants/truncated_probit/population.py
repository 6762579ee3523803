"""The population behind a truncated sample, and the names of its parameters."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....numerics.jit import Array
from ....numerics.special import scalar_terms


def tagged(equation: str, cohort: str) -> str:
    return f"{equation}[{cohort}]" if cohort else equation


def pairs(covariates: Sequence[str]) -> list[str]:
    """In the order of the strict lower triangle."""
    return [f"{first}:{second}" for i, second in enumerate(covariates) for first in covariates[:i]]


@lru_cache(maxsize=256)
def parameter_names(covariates: tuple[str, ...], cohort: str, df: bool = False) -> tuple[str, ...]:
    terms = {
        "selection": ("Intercept", *covariates),
        "mean": covariates,
        "sd": covariates,
        "corr": pairs(covariates),
        "df": covariates * df,
        "population": ("share", "size"),
    }
    return tuple(f"{tagged(part, cohort)}.{term}" for part in terms for term in terms[part])


def places(names: Sequence[str], covariates: tuple[str, ...], cohort: str) -> list[int]:
    """Of one cohort's parameters among a fit's `names`."""
    has_df = f"{tagged('df', cohort)}.{covariates[0]}" in names
    return [names.index(name) for name in parameter_names(covariates, cohort, has_df)]


def moment_names(covariates: Sequence[str], prefix: str) -> tuple[str, ...]:
    """The names of what `Population.moments` returns."""
    variances = [f"{name}:{name}" for name in covariates]
    terms = {
        "mean": covariates,
        "sd": covariates,
        "cov": variances + pairs(covariates),
        "corr": pairs(covariates),
    }
    return tuple(f"{prefix}.{part}.{term}" for part in terms for term in terms[part])


class Population(NamedTuple):
    """z ~ N(mean, covariance), of whom those with rule'(1, z) + N(0, 1) > 0 participate."""

    rule: Array
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, estimates: Array, covariates: int) -> "Population":
        """From one cohort's estimates, in the order of `parameter_names`."""
        rule, mean, sd, rest = np.split(estimates, np.arange(1, 4) * covariates + 1)
        lower = np.zeros((covariates, covariates))
        lower[np.tril_indices(covariates, -1)] = rest[: covariates * (covariates - 1) // 2]
        return cls(rule, mean, (lower + lower.T + np.eye(covariates)) * np.outer(sd, sd))

    def latent(self) -> tuple[float, Array]:
        """τ, and the covariance of z with the standardised latent variable."""
        spread = self.covariance @ self.rule[1:]
        scale = math.sqrt(max(1.0, 1 + float(self.rule[1:] @ spread)))
        return float(self.rule[0] + self.rule[1:] @ self.mean) / scale, spread / scale

    def share(self) -> float:
        return math.exp(scalar_terms(self.latent()[0])[0])

    def moments(self, sign: float) -> Array:
        """Means, SDs, covariances and correlations of participants (+1) or the others (-1)."""
        tau, loading = self.latent()
        _, mills, curvature = scalar_terms(sign * tau)
        covariance = self.covariance - curvature * np.outer(loading, loading)
        return self.listed(self.mean + sign * mills * loading, covariance)

    @staticmethod
    def listed(mean: Array, covariance: Array) -> Array:
        """In the order of `moment_names`."""
        sd, below = np.sqrt(covariance.diagonal()), np.tril_indices(mean.size, -1)
        correlation = covariance / np.outer(sd, sd)
        return np.concatenate((mean, sd, sd**2, covariance[below], correlation[below]))


def total_names(cohorts: Sequence[str]) -> tuple[str, ...]:
    of_each = (f"{tagged('population', name)}.cohort_share" for name in cohorts)
    return (*of_each, "population.share", "population.size")


def totals(shares: Array, sizes: Array) -> Array:
    """Each cohort's part of the population, the share of all that participates, and its size."""
    size = sizes.sum()
    return np.append(sizes / size, (shares @ sizes / size, size))
