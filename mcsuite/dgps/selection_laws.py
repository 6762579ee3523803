"""Selection with errors that are not jointly normal, and attrition from an experiment."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from ..core.sample import Design, Sample
from ..likelihood.copulas import COPULAS, log_chance_given, rotation_sign
from ..numerics.jit import Array, Mask
from ..numerics.rows import unit_weights
from ..numerics.streams import Stream
from .base import (
    Correlation,
    Count,
    Draw,
    Number,
    Numbers,
    Positive,
    Process,
    leading,
    true_equation,
)


class _Selected(Process):
    gamma: Numbers
    """The selection rule's intercept, then slopes on z1, z2, ..."""
    beta: Numbers
    """The outcome's intercept, then slopes on z1, z2, ...; a shorter list excludes the last."""
    sigma: Positive = 1.0
    """The scale of the outcome's error."""

    def _errors(self, stream: Stream, index: Array) -> tuple[Mask, Array]:
        """Who is selected, and the outcome's standardised error."""
        raise NotImplementedError

    def draw(self, stream: Stream, n: int) -> Draw:
        values = stream.normals(max(len(self.gamma), len(self.beta)) - 1, n)
        selection = leading(values, self.gamma)
        outcome = leading(values, self.beta)
        selected, errors = self._errors(stream, selection.index(np.array(self.gamma)))
        y = np.where(selected, outcome.index(np.array(self.beta)) + self.sigma * errors, np.nan)
        return Draw.of_participants(Sample(unit_weights(n), selection, selected, outcome, y))

    def truth(self, n: int) -> dict[str, float]:
        equations = true_equation("selection", self.gamma) | true_equation("outcome", self.beta)
        return equations | {"errors.sigma": self.sigma}

    def provides(self) -> set[str]:
        return {"selection", "outcome"}

    def variables(self) -> int:
        return len(self.gamma) + len(self.beta) + 3


class HeckmanT(_Selected):
    """Heckman's model with bivariate t errors."""

    name = "heckman_t"

    rho: Correlation = 0.0
    """The correlation of the two errors."""
    df: Positive = 5.0
    """Their degrees of freedom."""

    def _errors(self, stream: Stream, index: Array) -> tuple[Mask, Array]:
        divisor = np.sqrt(stream.generator.chisquare(self.df, index.size) / self.df)
        u, independent = stream.normals(2, index.size) / divisor
        return index + u > 0, self.rho * u + math.sqrt(1 - self.rho**2) * independent

    def truth(self, n: int) -> dict[str, float]:
        return super().truth(n) | {"errors.rho": self.rho, "errors.df": self.df}


class HeckmanCopula(_Selected):
    """Heckman's model with normal errors that a copula joins."""

    name = "heckman_copula"

    theta: Number
    """The copula's parameter."""
    copula: Literal["frank", "clayton", "gumbel", "joe"] = "frank"
    """Its family."""
    rotation: Count = 0
    """In degrees: 0, 90, 180 or 270."""

    @field_validator("rotation")
    @classmethod
    def _is_a_right_angle(cls, rotation: int) -> int:
        if rotation not in (0, 90, 180, 270):
            raise ValueError("must be 0, 90, 180 or 270")
        return rotation

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if self.theta < (least := COPULAS[self.copula].theta.range[0]):
            raise ValueError(f"theta must be at least {least:g} for this copula")
        return self

    def _errors(self, stream: Stream, index: Array) -> tuple[Mask, Array]:
        errors = stream.normals(1, index.size)[0]
        if self.theta == COPULAS[self.copula].independent:
            return index + stream.normals(1, index.size)[0] > 0, errors
        chance = log_chance_given(self.copula, self.rotation)(index, errors, self.theta)
        return chance > -stream.generator.standard_exponential(index.size), errors

    def truth(self, n: int) -> dict[str, float]:
        tau = rotation_sign(self.rotation) * COPULAS[self.copula].tau(self.theta)
        return super().truth(n) | {"errors.theta": self.theta, "errors.tau": tau}


class Attrition(Process):
    """Half are treated at random. y = effect·treated + e is seen if γ0 + γ1·treated + u > 0."""

    name = "attrition"

    gamma: tuple[Number, Number]
    """The selection rule's intercept, and the treatment's effect on its index."""
    effect: Number = 1.0
    """The effect of the treatment on everyone."""
    rho: Correlation = 0.0
    """The correlation of the standard normal u and e."""

    def draw(self, stream: Stream, n: int) -> Draw:
        coin, u, independent = stream.normals(3, n)
        treated = 1.0 * (coin > 0)
        selected = self.gamma[0] + self.gamma[1] * treated + u > 0
        design = Design(("treated",), treated[None])
        y = self.effect * treated + self.rho * u + math.sqrt(1 - self.rho**2) * independent
        full = Sample(unit_weights(n), design, selected, design, np.where(selected, y, np.nan))
        return Draw.of_participants(full)

    def truth(self, n: int) -> dict[str, float]:
        from scipy.special import ndtr

        e = np.linspace(-9, 9, 36_001)
        narrow, wide = sorted(np.cumsum(self.gamma))
        masses = np.exp(-(e**2) / 2) * ndtr(
            (np.array([[narrow], [wide]]) + self.rho * e) / math.sqrt(1 - self.rho**2)
        )
        always = masses[0].sum()
        gaps = []
        for order in (slice(None), slice(None, None, -1)):
            kept = np.diff(np.minimum(masses[1, order].cumsum(), always), prepend=0.0)
            gaps.append(
                math.copysign(1, self.gamma[1]) * (kept @ e[order] - masses[0] @ e) / always
            )
        return {
            "outcome.treated": self.effect,
            "bounds.lower": self.effect + float(min(gaps)),
            "bounds.upper": self.effect + float(max(gaps)),
            "trimming.share": float(1 - ndtr(narrow) / ndtr(wide)),
        }

    def provides(self) -> set[str]:
        return {"selection", "outcome"}
