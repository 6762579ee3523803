"""What a kind of standard error must provide."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from ...core.fit import Fit, LinearTest, Stated
from ...core.model import Model
from ...core.options import Options
from ...core.sample import Sample
from ...errors import InputError
from ...numerics.jit import Array


class Errors(NamedTuple):
    """A covariance matrix, with what follows from it.

    Attributes:
        df: Finite if tests and intervals use Student's t and F.
        stated: By a parameter's name, an interval or a p-value that the matrix would not give.
        own_test: Tests linear restrictions, if the matrix and `df` would not do it justice.
        resamples: The estimates of which it is the covariance.
    """

    matrix: Array
    df: float = math.inf
    warnings: tuple[str, ...] = ()
    stated: Mapping[str, Stated] = {}
    own_test: LinearTest | None = None
    notes: tuple[str, ...] = ()
    resamples: Array | None = None


class Untestable(Exception):
    """The covariance cannot support the restrictions. The message goes on from their name."""


class Context(NamedTuple):
    """What a covariance may need beside the fit and its sample, such as to fit again."""

    model: Model
    options: Options
    draws: int
    level: float


class Covariance(ABC):
    """One value of `--se`. It serves every model, in a fit to a file and in a study."""

    name: ClassVar[str]
    # Whether it allows for clusters and sampling weights.
    allows_design: ClassVar[bool] = False
    # If it is made for few or unequal clusters: the effective number with which it still holds.
    fewest_clusters: ClassVar[float | None] = None
    allows_strata: ClassVar[bool] = False
    # Whether its intervals come from no critical value.
    states_intervals: ClassVar[bool] = False
    default_draws: ClassVar[int] = 200

    def check(self, model: Model, clusters: int, sampling_weights: bool) -> None:
        """Raise an InputError if it cannot serve this model, or so many kinds of cluster."""
        if (clusters or sampling_weights) and not self.allows_design:
            cause = "--cluster" if clusters else "sampling weights (see --weight-type)"
            raise InputError(f"{self.name} standard errors are not valid with {cause}")

    def label(self, model: Model, fit: Fit, sample: Sample) -> str:
        """Give the `se_kind` of the fit's summary."""
        return self.name

    def refits(self, sample: Sample, draws: int) -> int:
        """Say how often it fits the model again."""
        return 0

    @abstractmethod
    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        """Estimate the covariance of a fit that has converged, or at least has its influence."""
