"""Outcomes that are censored, grouped or behind a hurdle, on standard normal covariates."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.inputs import SCALE
from ..core.sample import Sample
from ..likelihood.laws import law_named
from ..numerics.rows import unit_weights
from ..numerics.streams import Stream
from .base import Draw, Number, Numbers, Positive, Process, leading, true_equation


class _Latent(Process):
    beta: Numbers
    """The intercept, then slopes on z1, z2, ..."""
    sigma: Positive | None = None
    """The scale of the error's law; 1 if left out."""
    scale: Numbers | None = None
    """In place of sigma, the intercept and slopes of log σ. Estimators then fit that equation."""
    errors: Literal["normal", "logistic", "t"] = "normal"
    """The law of the error, with a scale of one."""
    df: Positive = 5.0
    """Degrees of freedom of the t law."""

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.sigma is not None and self.scale is not None:
            raise ValueError("give sigma or scale, not both")
        return self

    def _latent(self, stream: Stream, n: int) -> Sample:
        values = stream.normals(max(len(self.beta), len(self.scale or ())) - 1, n)
        errors = law_named(self.errors, {"df": self.df}).draw(stream, n)
        sample = Sample(unit_weights(n), outcome=leading(values, self.beta))
        if self.scale is not None:
            scale = leading(values, self.scale)
            sample.set_design(SCALE.key, scale)
            errors *= np.exp(scale.index(np.array(self.scale)))
        sample.response = sample.outcome.index(np.array(self.beta)) + (self.sigma or 1.0) * errors
        return sample

    def truth(self, n: int) -> dict[str, float]:
        truth = true_equation("outcome", self.beta)
        if self.scale is None:
            truth["errors.sigma"] = self.sigma or 1.0
        else:
            truth |= true_equation("scale", self.scale)
        return truth | ({"errors.df": self.df} if self.errors == "t" else {})

    def variables(self) -> int:
        return len(self.beta) + len(self.scale or ()) + 4


class Tobit(_Latent):
    """β0 + z'β + σe, censored at the limits. The truncated sample holds the rows between them."""

    name = "tobit"

    lower: Number | None = None
    """The lower limit."""
    upper: Number | None = None
    """The upper limit."""

    @cached_property
    def _limits(self) -> tuple[float, float]:
        lower = -math.inf if self.lower is None else self.lower
        return lower, math.inf if self.upper is None else self.upper

    @model_validator(mode="after")
    def _limits_leave_room(self) -> Self:
        if self.lower is None and self.upper is None:
            raise ValueError("give lower, upper or both")
        if self._limits[0] >= self._limits[1]:
            raise ValueError("lower must be below upper")
        return self

    def draw(self, stream: Stream, n: int) -> Draw:
        sample = self._latent(stream, n)
        lower, upper = self._limits
        sample.response = np.clip(sample.observed(), lower, upper)
        sample.lower, sample.upper = (
            None if limit is None else np.full(n, limit) for limit in (self.lower, self.upper)
        )
        if self.upper is None:  # so that a hurdle model can be set against the Tobit
            sample.selection = sample.outcome
            sample.selected = sample.response > lower
        return Draw(sample, (sample.response > lower) & (sample.response < upper))

    def provides(self) -> set[str]:
        return {"outcome", "limits", "all"} | ({"indicator"} if self.upper is None else set())


class IntervalRegression(_Latent):
    """β0 + z'β + σe, of which only the interval between two cuts is seen."""

    name = "interval_regression"

    cuts: Annotated[Numbers, Field(min_length=2)]
    """The ends of the intervals, rising. The first and the last interval are open."""

    @model_validator(mode="after")
    def _cuts_rise(self) -> Self:
        if any(low >= high for low, high in pairwise(self.cuts)):
            raise ValueError("cuts must rise")
        return self

    def draw(self, stream: Stream, n: int) -> Draw:
        sample = self._latent(stream, n)
        ends = np.array([-math.inf, *self.cuts, math.inf])
        above = np.searchsorted(ends, sample.observed())
        sample.response = None
        sample.lower = ends[above - 1]
        sample.upper = ends[above]
        return Draw(sample, np.ones(n, np.bool_))

    def provides(self) -> set[str]:
        return {"interval"}


class Hurdle(Process):
    """A row is selected if γ0 + z'γ + u > 0. Its outcome is then normal, and independent of u.

    With a lower limit the outcome is truncated there, which is Cragg's model; without one, this
    is the two-part model.
    """

    name = "hurdle"

    gamma: Numbers
    """The selection rule's intercept, then slopes on z1, z2, ..."""
    beta: Numbers
    """The outcome's intercept, then slopes on z1, z2, ..."""
    sigma: Positive = 1.0
    """The SD of the outcome's error, before any truncation."""
    lower: Number | None = None
    """The lower limit."""

    def draw(self, stream: Stream, n: int) -> Draw:
        values = stream.normals(max(len(self.gamma), len(self.beta)) + 1, n)
        selection = leading(values, self.gamma)
        outcome = leading(values, self.beta)
        selected = selection.index(np.array(self.gamma)) + values[-2] > 0
        mean = outcome.index(np.array(self.beta))
        errors = values[-1]
        sample = Sample(unit_weights(n), selection, selected, outcome)
        if self.lower is not None:
            from scipy.special import log_ndtr, ndtri_exp

            errors = -ndtri_exp(log_ndtr(-errors) + log_ndtr((mean - self.lower) / self.sigma))
            sample.lower = np.full(n, self.lower)
        unseen = np.nan if self.lower is None else self.lower
        sample.response = np.where(selected, mean + self.sigma * errors, unseen)
        return Draw.of_participants(sample)

    def truth(self, n: int) -> dict[str, float]:
        equations = true_equation("selection", self.gamma) | true_equation("outcome", self.beta)
        return equations | {"errors.sigma": self.sigma}

    def provides(self) -> set[str]:
        return {"selection", "outcome"} | (set() if self.lower is None else {"limits", "all"})

    def variables(self) -> int:
        return len(self.gamma) + len(self.beta) + 3


class Logit(Process):
    """A row is selected if γ0 + z'γ + u > 0, with a logistic u."""

    name = "logit"

    gamma: Numbers
    """The intercept, then slopes on z1, z2, ..."""

    def draw(self, stream: Stream, n: int) -> Draw:
        design = leading(stream.normals(len(self.gamma) - 1, n), self.gamma)
        selected = design.index(np.array(self.gamma)) + stream.generator.logistic(size=n) > 0
        return Draw.of_participants(Sample(unit_weights(n), design, selected))

    def truth(self, n: int) -> dict[str, float]:
        return true_equation("selection", self.gamma)

    def provides(self) -> set[str]:
        return {"selection"}

    def variables(self) -> int:
        return len(self.gamma) + 1
