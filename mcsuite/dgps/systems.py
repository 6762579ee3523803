"""Crawford's two examples of several outcomes in a sample that is truncated from above."""

import math

import numpy as np
from pydantic import Field

from ..core.sample import Design, Sample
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


class WagesAndHours(Process):
    """Log hours on z1 and the log wage, and that on z1 and z2; kept if log earnings are low."""

    name = "wages_and_hours"

    upper: Number
    """The limit on log earnings, the sum of the two outcomes."""
    hours: tuple[Number, Number, Number] = (0.0, 0.3, 0.4)
    """The intercept, the slope on z1, and the elasticity in the wage."""
    wage: tuple[Number, Number, Number] = (0.0, 0.3, 0.5)
    """The intercept, and the slopes on z1 and z2."""
    sigma: tuple[Positive, Positive] = (0.5, 0.5)
    """The SDs of the errors of hours and of the wage."""
    rho: Correlation = 0.0
    """Their correlation."""

    def draw(self, stream: Stream, n: int) -> Draw:
        values = stream.normals(4, n)
        of_wage = Design(("z1", "z2"), values[:2])
        wage = of_wage.index(np.array(self.wage)) + self.sigma[1] * values[2]
        of_hours = Design(("z1", "wage"), np.array((values[0], wage)))
        error = self.rho * values[2] + math.sqrt(1 - self.rho**2) * values[3]
        hours = of_hours.index(np.array(self.hours)) + self.sigma[0] * error
        full = Sample(
            unit_weights(n), outcome=of_hours, response=hours, upper=np.full(n, self.upper)
        )
        full.designs = {"outcome2": of_wage}
        full.variables = {"outcome2": wage, "truncated": hours + wage}
        return Draw(full, hours + wage < self.upper)

    def truth(self, n: int) -> dict[str, float]:
        truth = true_equation("outcome[2]", list(self.wage)) | {"errors[1:2].rho": self.rho}
        for block in ("outcome", "outcome[1]"):  # the first is least squares' name
            truth |= dict(
                zip((f"{block}.{t}" for t in ("Intercept", "z1", "wage")), self.hours, strict=True)
            )
        return truth | {f"errors[{k}].sigma": sigma for k, sigma in enumerate(self.sigma, 1)}

    def provides(self) -> set[str]:
        return {"outcome", "limits", "all"}


class Panel(Process):
    """In each period y = β0 + z'β + a person's effect + noise; kept if the first y is low."""

    name = "panel"

    beta: Numbers
    """The intercept, then slopes on z1, z2, ..."""
    upper: Number
    """The limit on the first period's outcome."""
    periods: Count = Field(default=3, ge=2, le=12)
    """How many there are."""
    person: Positive = 1.0
    """The SD of the person's effect."""
    sigma: Positive = 1.0
    """The SD of a period's noise."""

    def draw(self, stream: Stream, n: int) -> Draw:
        values = stream.normals(len(self.beta) + self.periods, n)
        design = leading(values, self.beta)
        noise = values[-self.periods :]
        ys = (
            design.index(np.array(self.beta))
            + self.person * values[-self.periods - 1]
            + self.sigma * noise
        )
        full = Sample(unit_weights(n), outcome=design, response=ys[0], upper=np.full(n, self.upper))
        full.variables = {f"outcome{k}": y for k, y in enumerate(ys[1:], 2)}
        full.designs = dict.fromkeys(full.variables, design)
        return Draw(full, ys[0] < self.upper)

    def truth(self, n: int) -> dict[str, float]:
        return true_equation("outcome", self.beta) | {
            "errors.person": self.person,
            "errors.sigma": self.sigma,
        }

    def provides(self) -> set[str]:
        return {"outcome", "limits", "all"}

    def variables(self) -> int:
        return (len(self.beta) + 2) * self.periods
