"""How a model declares the data that it needs.

The declaration is all that the rest of the package knows of them. The flags of `mcsuite fit`, the
keys of a study's entry, the reading of a table and the messages about what is missing follow it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

from .sample import Sample


@dataclass(frozen=True)
class Selection:
    """The selection equation.

    Attributes:
        participants_only: The model sees no row but the selected.
        models_covariates: The likelihood is that of the covariates too, so a fit on other
            covariates is a fit to other data.
    """

    participants_only: bool = False
    takes_offset: bool = True
    models_covariates: bool = False


@dataclass(frozen=True)
class Outcome:
    """The outcome equation.

    Attributes:
        on_all_rows: The rows that are not selected have an outcome too.
        response: An "interval" is known only by its limits, so its formula has no left side.
        equations: With "regimes", the rows that are not selected may have a formula of their
            own. A "system" has several outcomes.
    """

    on_all_rows: bool = False
    response: Literal["number", "binary", "interval"] = "number"
    equations: Literal["one", "regimes", "system"] = "one"
    required: bool = True
    takes_offset: bool = True


@dataclass(frozen=True)
class Limits:
    """The limits of the outcome. If they are `required`, one of the `sides` must be given.

    `beyond` says what becomes of a row at or beyond a limit. A user's likelihood is left to
    decide that, so there the row is "kept".
    """

    beyond: Literal["absent", "censored", "unselected", "kept"] = "absent"
    sides: tuple[str, ...] = ("lower", "upper")
    required: bool = True


NO_LIMITS = Limits(sides=(), required=False)


@dataclass(frozen=True)
class Input:
    """A further input. Its `key` is the keyword in Python and in a study, and gives the flag."""

    key: str
    help: str
    required: bool = False
    metavar: ClassVar[str]

    @property
    def flag(self) -> str:
        return "--" + self.key.replace("_", "-")


@dataclass(frozen=True)
class Equation(Input):
    """A formula. The model finds its regressors in `sample.designs[key]`.

    If it `has_response`, its left side is in `sample.variables[key]`. It is read on the rows
    that have an outcome.
    """

    has_response: bool = False
    metavar = "F"

    @property
    def example(self) -> str:
        return '"w ~ z1 + z2"' if self.has_response else '"~ w1 + w2"'


@dataclass(frozen=True)
class Variable(Input):
    """A column of numbers, or one number for all rows, in `sample.variables[key]`."""

    metavar = "V"


@dataclass(frozen=True)
class Groups(Input):
    """A column of labels, in `sample.groups[key]`. It may have at `most` so many different ones."""

    most: float = math.inf
    metavar = "COLUMN"


SCALE = Equation("scale", 'The equation for log σ, such as "~ age".')
COHORT = Groups("cohort", "Groups with populations of their own.", most=50)


@dataclass(frozen=True)
class Inputs:
    """All the data that a model reads.

    Attributes:
        population: What it must or may know of the population: its size and means, or a
            reference sample.
        check: Raises an InputError for a user's data that the model must refuse.
        counts_rows: It counts degrees of freedom, so its weights must add up to its rows.
        whole_table: It is a plugin's function, which takes every column of this one of a
            study's two samples.
    """

    selection: Selection | None = None
    outcome: Outcome | None = None
    limits: Limits = NO_LIMITS
    population: Literal["totals", "optional_totals", "reference"] | None = None
    further: tuple[Input, ...] = ()
    check: Callable[[Sample], None] | None = None
    counts_rows: bool = False
    whole_table: Literal["full", "truncated"] | None = None

    @property
    def needs_indicator(self) -> bool:
        """Whether the model needs both the selected rows and the others."""
        return self.selection is not None and not self.selection.participants_only

    @property
    def needs_outcome(self) -> bool:
        return self.outcome is not None and self.outcome.required

    @property
    def needs_population(self) -> bool:
        return self.population in ("totals", "reference")

    @property
    def outcome_on_all_rows(self) -> bool:
        return self.outcome is not None and self.outcome.on_all_rows

    @property
    def response(self) -> str | None:
        return self.outcome.response if self.outcome else None

    @property
    def outcome_equations(self) -> str | None:
        return self.outcome.equations if self.outcome else None

    @property
    def borrows_rows(self) -> bool:
        """Whether it takes limits only to be fitted on the rows of a model that has some."""
        return bool(self.limits.sides) and not self.limits.required

    @property
    def study_sample(self) -> str:
        """Which of a study's two samples the model is given, unless its entry chooses."""
        if self.needs_indicator or (self.limits.required and self.limits.beyond != "absent"):
            return "full"
        return self.whole_table or "truncated"

    def takes(self, key: str) -> bool:
        """Whether one of the further inputs has this key."""
        return any(further.key == key for further in self.further)
