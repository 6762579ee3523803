"""The population that a fit speaks of: what margins average over, and what a model recovers."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.jit import Array
from .fit import Fit
from .options import Options
from .parameters import Parameters
from .sample import Sample


class Members(NamedTuple):
    """Rows that picture the population, each with its part in it, up to a factor.

    They are the sample's rows, or those of its reference sample. `selection` holds the rule's
    regressors, if the rows must be moved to cover the population.
    """

    weights: Array
    selection: Array | None = None
    in_reference: bool = False


class Counterfactual(NamedTuple):
    parameters: Parameters
    estimates: Array
    standard_errors: Array


class Density(NamedTuple):
    """A covariate's fitted density in the population, on a grid, beside the values that were seen.

    `seen` is the chance of being in the sample at each point of the grid, and `share` its mean.
    """

    title: str
    grid: Array
    density: Array
    seen: Array
    share: float
    values: Array
    weights: Array


def weighted_means(by_row: Array, weights: Array) -> Array:
    """Average each line of `by_row` over the rows on which it is not NaN."""
    known = 1.0 * np.isfinite(by_row)
    return np.asarray(np.nan_to_num(by_row) @ weights / (known @ weights))


class Population:
    """The ordinary case: the sample pictures the population. Models of participants subclass it."""

    has_densities: ClassVar[bool] = False

    def __init__(self, fit: Fit, sample: Sample, options: Options) -> None:
        self.fit = fit
        self.sample = sample
        self.options = options

    def members(self, rule_only: bool) -> Members:
        """Give the rows to average over. `rule_only` says that no outcome equation is read."""
        return Members(self.sample.weights)

    def linearised(self, members: Members, by_row: Array, gradients: Array) -> tuple[Array, Array]:
        """Give G and V such that GVG' is the covariance of the members' means of `by_row`.

        `gradients` are the slopes of those means in the estimates, with the members held fixed.
        """
        return gradients, self.fit.covariance

    def counterfactual(
        self, cohort: str | None, rule: str | None, coefficients: Mapping[str, float]
    ) -> Counterfactual:
        """Describe who would take part under another cohort's rule, or other coefficients."""
        raise InputError(
            "only a model of participants that recovers their population has a counterfactual"
        )

    def densities(self) -> Iterator[Density]:
        """Give the covariates' fitted densities, if it `has_densities`."""
        return iter(())
