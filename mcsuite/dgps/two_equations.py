"""Selection and an outcome with correlated errors, on independent standard normal covariates."""

import math
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from ..core.sample import Design, Sample
from ..numerics.jit import Array
from ..numerics.rows import unit_weights
from ..numerics.streams import Stream
from ..numerics.sums import linear
from .base import (
    Correlation,
    Draw,
    Number,
    Numbers,
    Positive,
    Process,
    Shaped,
    StandardLaw,
    coefficients,
    numbered,
)


class _TwoEquations(Shaped, Process):
    gamma: Numbers
    """The selection rule's intercept, then slopes on z1, z2, ..."""
    beta: Numbers
    """The outcome's intercept, then slopes on z1, z2, ...; a shorter list excludes the last."""
    rho: Correlation = 0.0
    """The correlation of the two errors."""
    errors: StandardLaw = "normal"
    """The law of the outcome's own error."""

    @model_validator(mode="after")
    def _has_a_covariate(self) -> Self:
        if len(self.gamma) < 2:
            raise ValueError("gamma needs an intercept and at least one slope")
        return self

    @cached_property
    def _names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return numbered("z", len(self.gamma) - 1), numbered("z", len(self.beta) - 1)

    @cached_property
    def _coefficients(self) -> tuple[Array, Array]:
        return np.array(self.gamma), np.array(self.beta)

    def _latent(self, stream: Stream, n: int, sigma: float) -> tuple[Sample, Array]:
        """Draw the sample without its response, and the outcome on every row."""
        of_rule, of_outcome = self._names
        values = stream.normals(max(len(self.gamma), len(self.beta)), n)
        errors = values[-1]
        independent = self.standardised(self.errors, stream, 1, n)[0]
        selection = Design(of_rule, values[: len(of_rule)])
        outcome = Design(of_outcome, values[: len(of_outcome)])
        gamma, beta = self._coefficients
        selected = linear(selection.values, gamma, errors, 1.0) > 0
        response = linear(outcome.values, beta, errors, sigma * self.rho)
        independent *= sigma * math.sqrt(1 - self.rho**2)
        response += independent
        return Sample(unit_weights(n), selection, selected, outcome), response

    def _true_equations(self, sigma: float) -> dict[str, float]:
        return {
            **coefficients("selection", self._names[0], self.gamma),
            **coefficients("outcome", self._names[1], self.beta),
            "errors.sigma": sigma,
            "errors.rho": self.rho,
            "errors.mills": self.rho * sigma,
        }

    def draws_joined(self) -> bool:
        return self.errors == "normal"

    def variables(self) -> int:
        return len(self.gamma) + len(self.beta) + 2


class Heckman(_TwoEquations):
    """Heckman's model: β0 + z'β + σe is seen if γ0 + z'γ + u > 0."""

    name = "heckman"

    sigma: Positive = 1.0
    """The SD of the outcome's error."""

    def draw(self, stream: Stream, n: int) -> Draw:
        sample, response = self._latent(stream, n, self.sigma)
        sample.response = np.where(sample.indicator(), response, np.nan)
        return Draw.of_participants(sample)

    def truth(self, n: int) -> dict[str, float]:
        return self._true_equations(self.sigma)

    def provides(self) -> set[str]:
        return {"selection", "outcome"}


class CensoredProbit(_TwoEquations):
    """The censored Probit: whether β0 + z'β + e > 0 is seen if γ0 + z'γ + u > 0."""

    name = "censored_probit"

    def draw(self, stream: Stream, n: int) -> Draw:
        sample, response = self._latent(stream, n, 1.0)
        sample.response = np.where(sample.indicator(), response > 0, np.nan)
        return Draw.of_participants(sample)

    def truth(self, n: int) -> dict[str, float]:
        return self._true_equations(1.0) | {"errors.theta": self.rho / math.sqrt(1 - self.rho**2)}

    def provides(self) -> set[str]:
        return {"selection", "outcome", "binary"}


class Treatment(_TwoEquations):
    """Toomet's design: treated if γ0 + z'γ + u > 0, and y = β0 + z'β + effect·treated + σe."""

    name = "treatment"

    effect: Number = 1.0
    """The effect of the treatment."""
    sigma: Positive = 1.0
    """The SD of the outcome's error."""

    def draw(self, stream: Stream, n: int) -> Draw:
        sample, response = self._latent(stream, n, self.sigma)
        values = np.concatenate((sample.outcome.values, sample.indicator()[None]), dtype=float)
        sample.outcome = Design((*sample.outcome.names, "treated"), values)
        sample.response = response + self.effect * values[-1]
        return Draw(sample, np.ones(n, np.bool_))

    def truth(self, n: int) -> dict[str, float]:
        by_group = {f"errors[{group}].sigma": self.sigma for group in (0, 1)}
        return self._true_equations(self.sigma) | {"outcome.treated": self.effect} | by_group

    def provides(self) -> set[str]:
        return {"indicator", "outcome", "all"}
