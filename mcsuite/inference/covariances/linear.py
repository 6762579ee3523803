"""What the errors that only least squares has are built from."""

from typing import NamedTuple

import numpy as np

from ...core.fit import Fit
from ...core.model import Model
from ...core.sample import Sample
from ...errors import InputError
from ...numerics.jit import Array
from .base import Covariance


class LinearFit(NamedTuple):
    """A regression on columns X with X'WX = I, whose coefficients are `transform`·X'Wy.

    Frequency weights are folded into the columns and the residuals, so that each row is one
    observation. `of_others` is the rows' weighted influence on the fit's further parameters.
    """

    columns: Array
    residuals: Array
    weights: Array
    transform: Array
    of_others: Array

    @classmethod
    def of(cls, fit: Fit, sample: Sample) -> "LinearFit":
        assert fit.regression
        assert fit.influence
        regression = fit.regression()
        root = np.sqrt(sample.counts)
        norm = np.sqrt(sample.total_weight)
        return cls(
            regression.columns * root / norm,
            regression.residuals * root,
            sample.weights / sample.counts,
            regression.transform / norm,
            fit.influence()[len(regression.columns) :] * sample.weights,
        )

    def scores(self, residuals: Array) -> Array:
        """Give each row's weighted influence on all parameters, had it these residuals."""
        of_coefficients = self.transform @ (self.columns * (self.weights * residuals))
        return np.vstack((of_coefficients, self.of_others))


class LinearCovariance(Covariance):
    allows_design = True

    def check(self, model: Model, clusters: int, sampling_weights: bool) -> None:
        if not model.inputs.counts_rows:
            raise InputError(
                f"--se {self.name} is for least squares; with {model.name} use --se jackknife"
            )
        if clusters > 1:
            raise InputError(f"--se {self.name} takes one kind of cluster; use --se cluster")
