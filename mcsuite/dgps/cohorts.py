"""Several populations, each with covariates and a rule of its own."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.inputs import COHORT
from ..core.parameters import names_of
from ..core.sample import Design, Grouping, Sample
from ..models.normal_population import cohort_totals, total_parameters
from ..numerics.rows import unit_weights
from ..numerics.streams import Stream
from .base import Draw, Positive, Process
from .probit_selection import SelectionRule


class Cohort(SelectionRule):
    share: Positive = 1.0
    """The cohort's size relative to the others."""
    seen: Literal["participants", "nonparticipants"] = "participants"
    """Which of its members the truncated sample holds."""


class Cohorts(Process):
    """Cohorts of fixed size, each drawn as in probit_selection and seen from one side only."""

    name = "cohorts"

    cohorts: Annotated[dict[str, Cohort], Field(min_length=2, max_length=50)]
    """Each cohort by name: gamma, mu, sigma or cov, share and seen."""

    @model_validator(mode="after")
    def _same_covariates(self) -> Self:
        if len({len(cohort.gamma) for cohort in self.cohorts.values()}) > 1:
            raise ValueError("gamma must have the same length in every cohort")
        if "" in self.cohorts:
            raise ValueError("every cohort needs a name")
        return self

    def _sizes(self, n: int) -> list[int]:
        running = np.cumsum([0.0, *(cohort.share for cohort in self.cohorts.values())])
        return [int(size) for size in np.diff(np.rint(n * running / running[-1]))]

    def draw(self, stream: Stream, n: int) -> Draw:
        sizes = self._sizes(n)
        cohorts = list(self.cohorts.values())
        parts = [cohort.select(stream, size) for cohort, size in zip(cohorts, sizes, strict=True)]
        covariates, _, marks = zip(*parts, strict=True)
        selected = np.concatenate(marks)
        full = Sample(
            unit_weights(n),
            Design(cohorts[0].names, np.hstack(covariates)),
            selected,
            groups={
                COHORT.key: Grouping(np.repeat(np.arange(len(sizes)), sizes), tuple(self.cohorts))
            },
        )
        side = np.repeat([cohort.seen == "participants" for cohort in cohorts], sizes)
        return Draw(full, selected == side)

    def truth(self, n: int) -> dict[str, float]:
        truth: dict[str, float] = {}
        sizes = self._sizes(n)
        for (name, cohort), size in zip(self.cohorts.items(), sizes, strict=True):
            truth |= cohort.true_population(size, name)
        shares = np.array([cohort.share_selected() for cohort in self.cohorts.values()])
        totals = cohort_totals(shares, np.array(sizes, float)).tolist()
        return truth | dict(
            zip(names_of(total_parameters(list(self.cohorts))), totals, strict=True)
        )

    def provides(self) -> set[str]:
        return {"selection"}

    def variables(self) -> int:
        return 2 * len(next(iter(self.cohorts.values())).gamma)
