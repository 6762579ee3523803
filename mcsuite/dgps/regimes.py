"""Two potential outcomes, of which a selection rule chooses one."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from ..core.sample import Design, Sample
from ..maths import bivariate_normal_logcdf
from ..numerics.jit import Array
from ..numerics.rows import unit_weights
from ..numerics.special import scalar_terms
from ..numerics.streams import Stream
from .base import Correlation, Draw, Number, Numbers, Positive, Process, leading, true_equation

# The coefficients of a regime's outcome, and its error's σ and ρ.
Regime = tuple[list[float], float, float]


def _draw(
    stream: Stream, n: int, gamma: list[float], regimes: list[Regime], binary: bool
) -> Sample:
    values = stream.normals(max(len(gamma), len(regimes[0][0])) + 1, n)
    selection = leading(values, gamma)
    outcome = leading(values, regimes[0][0])
    u, independent = values[-2:]
    selected = selection.index(np.array(gamma)) + u > 0
    without, with_it = (
        outcome.index(np.array(beta)) + sigma * (rho * u + math.sqrt(1 - rho**2) * independent)
        for beta, sigma, rho in regimes
    )
    y: Array = np.where(selected, with_it, without)
    return Sample(
        unit_weights(n), selection, selected, outcome, (y > 0).astype(float) if binary else y
    )


def _true_effects(gamma: list[float], regimes: list[Regime], binary: bool) -> dict[str, float]:
    """Compute the true treatment effects.

    The rule's and each outcome's latent variables are jointly normal over the population.
    """
    width = math.hypot(1, *gamma[1:])
    log_share, mills, _ = scalar_terms(gamma[0] / width)
    share = math.exp(log_share)
    means = []
    for beta, sigma, rho in regimes:
        link = (sum(b * g for b, g in zip(beta[1:], gamma[1:], strict=False)) + sigma * rho) / width
        if binary:
            spread = math.hypot(sigma, *beta[1:])
            both = bivariate_normal_logcdf(gamma[0] / width, beta[0] / spread, link / spread)
            means.append((math.exp(scalar_terms(beta[0] / spread)[0]), math.exp(both) / share))
        else:
            means.append((beta[0], beta[0] + link * mills))
    everyone, treated = np.subtract(means[1], means[0]).tolist()
    untreated = (everyone - share * treated) / (1 - share)
    return {"effect.everyone": everyone, "effect.treated": treated, "effect.untreated": untreated}


class Switching(Process):
    """Regime 1 if γ0 + z'γ + u > 0, and otherwise 0. In regime r, y = β_r'(1, z) + σ_r·e_r."""

    name = "switching"

    gamma: Numbers
    """The rule's intercept, then slopes on z1, z2, ..."""
    beta0: Numbers
    """The intercept and slopes of regime 0."""
    beta1: Numbers
    """Those of regime 1."""
    sigma: tuple[Positive, Positive] = (1.0, 1.0)
    """The errors' SDs in the two regimes."""
    rho: tuple[Correlation, Correlation] = (0.0, 0.0)
    """Their correlations with u."""
    binary: bool = False
    """Whether only y > 0 is seen."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.beta0) != len(self.beta1):
            raise ValueError("beta0 and beta1 need the same length")
        if self.binary and self.sigma != (1.0, 1.0):
            raise ValueError("a binary outcome has no sigma")
        return self

    def _regimes(self) -> list[Regime]:
        return list(zip((self.beta0, self.beta1), self.sigma, self.rho, strict=True))

    def draw(self, stream: Stream, n: int) -> Draw:
        return Draw(
            _draw(stream, n, self.gamma, self._regimes(), self.binary), np.ones(n, np.bool_)
        )

    def truth(self, n: int) -> dict[str, float]:
        truth = true_equation("selection", self.gamma)
        for r, (beta, sigma, rho) in enumerate(self._regimes()):
            truth |= true_equation(f"outcome[{r}]", beta) | {f"errors[{r}].rho": rho}
            other = ("theta", rho / math.sqrt(1 - rho**2)) if self.binary else ("sigma", sigma)
            truth[f"errors[{r}].{other[0]}"] = other[1]
        return truth | _true_effects(self.gamma, self._regimes(), self.binary)

    def provides(self) -> set[str]:
        return {"indicator", "outcome", "all"} | ({"binary"} if self.binary else set())

    def variables(self) -> int:
        return len(self.gamma) + 2 * len(self.beta0) + 4


class TreatmentProbit(Process):
    """Treated if γ0 + z'γ + u > 0, and y = [β0 + z'β + effect·treated + e > 0]."""

    name = "treatment_probit"

    gamma: Numbers
    """The rule's intercept, then slopes on z1, z2, ..."""
    beta: Numbers
    """The outcome's intercept, then slopes; a shorter list excludes the last covariates."""
    effect: Number = 0.5
    """The treatment's coefficient."""
    rho: Correlation = 0.0
    """The correlation of the two errors."""

    def _regimes(self) -> list[Regime]:
        return [
            ([self.beta[0] + shift, *self.beta[1:]], 1.0, self.rho) for shift in (0, self.effect)
        ]

    def draw(self, stream: Stream, n: int) -> Draw:
        sample = _draw(stream, n, self.gamma, self._regimes(), True)
        values = np.concatenate((sample.outcome.values, sample.indicator()[None]), dtype=float)
        sample.outcome = Design((*sample.outcome.names, "treated"), values)
        return Draw(sample, np.ones(n, np.bool_))

    def truth(self, n: int) -> dict[str, float]:
        return {
            **true_equation("selection", self.gamma),
            **true_equation("outcome", self.beta),
            "outcome.treated": self.effect,
            "errors.rho": self.rho,
            "errors.theta": self.rho / math.sqrt(1 - self.rho**2),
            **_true_effects(self.gamma, self._regimes(), True),
        }

    def provides(self) -> set[str]:
        return {"indicator", "outcome", "all", "binary"}

    def variables(self) -> int:
        return len(self.gamma) + len(self.beta) + 4
