"""What is known of the population beside its participants."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..numerics.jit import Array, Integers

if TYPE_CHECKING:
    from .sample import Design


@dataclass(frozen=True)
class Reference:
    """A sample of the whole population, in which each row stands for `weights` members.

    `scaled` says that the weights were made to add up to a known size.
    """

    design: "Design"
    weights: Array
    scaled: bool
    clusters: tuple[Integers, ...] = ()


class Resampled(NamedTuple):
    """How a bootstrap resample, whose population is another too, enters the rule's equations.

    They take these weights for the two samples' rows, and have `tilt` added.
    """

    participants: Array
    reference: Array
    tilt: Array


@dataclass(frozen=True)
class Known:
    """`means` are those of the rule's regressors, with NaN where one is not known."""

    size: float | None = None
    means: Array | None = None
    reference: Reference | None = None
    resampled: Resampled | None = None
