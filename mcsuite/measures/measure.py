"""What a measure is, and what it is computed from."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.jit import Array, Mask
from .statistics import Measured, mean, quantiles

# An estimate this many interquartile ranges from the median is flagged, and still counted.
WILD_RANGES = 10
WILD_SE_RATIO = 100


def is_standard_error(errors: Array) -> Mask:
    return np.isfinite(errors) & (errors > 0)


def mean_truth(truth: float | Array) -> float:
    return truth if isinstance(truth, int | float) else mean(truth[np.isfinite(truth)]).value


def test_size(level: float) -> float:
    """It is rounded, so that a p-value of exactly 0.1 rejects at the level 0.9."""
    return round(1 - level, 12)


class Intervals(NamedTuple):
    """`rejects` is 1 or 0. NaN marks a fit without an interval, or without a test.

    An empty confidence set runs from ∞ to -∞, so it covers nothing and rejects every value.
    """

    lower: Array
    upper: Array
    rejects: Array
    kind: str

    @classmethod
    def between(cls, lower: Array, upper: Array, null: float, kind: str) -> "Intervals":
        is_empty = lower > upper
        if is_empty.any():
            lower, upper = np.where(is_empty, np.inf, lower), np.where(is_empty, -np.inf, upper)
        exists = is_empty | (lower <= upper)
        rejects = np.where(exists, (null < lower) | (upper < null), np.nan)
        return cls(np.where(exists, lower, np.nan), np.where(exists, upper, np.nan), rejects, kind)

    @property
    def widths(self) -> Array:
        return np.maximum(self.upper - self.lower, 0.0)


@dataclass(frozen=True)
class Replications:
    """One estimator's results for one parameter in one cell, with an element a replication.

    NaN marks a fit that failed, or a value that is missing.

    Attributes:
        truth: One number, or each replication's own.
        usable: The fits whose status counts as an estimate.
        reference: The estimates of the study's reference estimator.
        warned: 1 if the fit failed or a user would be warned of it; NaN without `checks: true`.
        find_p_values: Gives those against the `null`.
        under_null: Gives the p-values of the matching cell in which the null is true, if any.
        further: Gives a setting's value or a plugin's further number, by name.
    """

    estimates: Array
    standard_errors: Array
    truth: float | Array
    intervals: Intervals
    usable: Mask
    reference: Array
    bootstrap_sds: Array
    warned: Array
    null: float
    level: float
    find_p_values: Callable[[], Array]
    under_null: Callable[[], Array | None]
    further: Callable[[str], float | Array]

    @cached_property
    def p_values(self) -> Array:
        return self.find_p_values()

    @cached_property
    def unwarned_intervals(self) -> Intervals:
        lower = np.where(self.warned == 0, self.intervals.lower, np.nan)
        return self.intervals._replace(lower=lower)

    @cached_property
    def used(self) -> Array:
        """The estimates that exist."""
        return self.estimates[np.isfinite(self.estimates)]

    @cached_property
    def gaps(self) -> Array:
        """Each estimate less its truth, where both exist."""
        gaps = self.estimates - self.truth
        return gaps[np.isfinite(gaps)]

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.used)

    @cached_property
    def ordered_gaps(self) -> Array:
        if isinstance(self.truth, int | float) and math.isfinite(self.truth):
            return self.ordered - self.truth
        return np.sort(self.gaps)

    @cached_property
    def has_error(self) -> Mask:
        return np.isfinite(self.estimates) & is_standard_error(self.standard_errors)

    @cached_property
    def has_reference(self) -> Mask:
        return np.isfinite(self.estimates) & np.isfinite(self.reference)

    @property
    def wild(self) -> int:
        """How many estimates lie far from the others, or have a far larger standard error."""
        if self.used.size < 10:
            return 0
        low, middle, high = quantiles(self.ordered, 0.25, 0.5, 0.75)
        flagged = np.abs(self.used - middle) > WILD_RANGES * ((high - low) or math.inf)
        errors = self.standard_errors[np.isfinite(self.estimates)]
        if np.isfinite(errors).any():
            flagged |= errors > WILD_SE_RATIO * np.nanmedian(errors)
        return int(flagged.sum())

    @property
    def counts(self) -> dict[str, int]:
        """The denominators that a measure may have, by their keys in the summary."""
        return {
            "used": self.used.size,
            "used_se": int(self.has_error.sum()),
            "used_interval": int((~np.isnan(self.intervals.lower)).sum()),
            "used_rejection": int((~np.isnan(self.intervals.rejects)).sum()),
            "bootstrap_used": int(np.isfinite(self.bootstrap_sds).sum()),
            "relative_precision_used": int(self.has_reference.sum()),
            "replications": self.estimates.size,
            "used_unwarned": int((~np.isnan(self.unwarned_intervals.lower)).sum()),
        }


@dataclass(frozen=True)
class Measure:
    """A figure that configs, tables, plots, stopping rules and published figures may all name.

    Attributes:
        name: Its key. The summary has its Monte Carlo error under `<name>_mcse`.
        title: Its heading in a table.
        denominator: The key in `Replications.counts` of the replications behind it.
        is_share: It is a proportion of those replications.
        ideal: Gives the value that a perfect estimator has, at a confidence level.
        reads: If a user has defined it, the names in its expression.
    """

    name: str
    title: str
    compute: Callable[[Replications], Measured]
    denominator: str = "used"
    is_share: bool = False
    ideal: Callable[[float], float] | None = None
    synonyms: tuple[str, ...] = ()
    reads: frozenset[str] = frozenset()
