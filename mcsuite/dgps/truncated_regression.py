"""Crawford's process: a regression whose rows are kept only within known limits."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ..core.sample import Design, Sample
from ..numerics.jit import Array
from ..numerics.rows import unit_weights
from ..numerics.streams import Stream
from ..numerics.sums import linear
from .base import (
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


class TruncatedRegression(Shaped, Process):
    """β0 + z'β + σe on independent standard normal z, kept if it lies within the limits."""

    name = "truncated_regression"

    beta: Numbers
    """The intercept, then slopes on z1, z2, ..."""
    sigma: Positive = 1.0
    """The SD of the error."""
    lower: Number | None = None
    """The lower limit."""
    upper: Number | None = None
    """The upper limit."""
    limit_sd: Number = Field(default=0.0, ge=0)
    """The SD of a normal shift, known for each row, that moves both limits."""
    errors: StandardLaw = "normal"
    """The law of the error."""

    @model_validator(mode="after")
    def _limits_leave_room(self) -> Self:
        if self.lower is None and self.upper is None:
            raise ValueError("give lower, upper or both")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError("lower must be below upper")
        return self

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return numbered("z", len(self.beta) - 1)

    @cached_property
    def _beta(self) -> Array:
        return np.array(self.beta)

    def draw(self, stream: Stream, n: int) -> Draw:
        design = Design(self._names, stream.normals(len(self._names), n))
        errors = self.standardised(self.errors, stream, 1, n)[0]
        response = linear(design.values, self._beta, errors, self.sigma)
        ones = unit_weights(n)
        shift = self.limit_sd * stream.normals(1, n)[0] if self.limit_sd else np.zeros(n)
        lower = None if self.lower is None else shift + self.lower
        upper = None if self.upper is None else shift + self.upper
        kept = np.ones(n, np.bool_) if upper is None else response < upper
        if lower is not None:
            kept &= response > lower
        return Draw(Sample(ones, outcome=design, response=response, lower=lower, upper=upper), kept)

    def truth(self, n: int) -> dict[str, float]:
        return coefficients("outcome", self._names, self.beta) | {"errors.sigma": self.sigma}

    def provides(self) -> set[str]:
        return {"outcome", "limits", "all"}

    def draws_joined(self) -> bool:
        return self.errors == "normal"

    def variables(self) -> int:
        return len(self.beta) + 4
