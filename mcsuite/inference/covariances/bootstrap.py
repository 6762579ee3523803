"""The covariance of the estimates over resamples of the rows, or of the clusters."""

import math

import numpy as np

from ...core.fit import Fit
from ...core.model import Model
from ...core.sample import Sample
from ...errors import InputError
from ..resampling import Resamples, resampled_estimates, resampler
from .base import Context, Covariance, Errors


class BootstrapCovariance(Covariance):
    name = "bootstrap"
    allows_design = True
    allows_strata = True

    def check(self, model: Model, clusters: int, sampling_weights: bool) -> None:
        if clusters > 1:
            raise InputError("the bootstrap resamples one kind of cluster; use --se cluster")

    def refits(self, sample: Sample, draws: int) -> int:
        return draws

    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        unknown = np.full_like(fit.covariance, math.nan)
        if not fit.converged:
            return Errors(unknown)
        resamples = Resamples(
            resampler(fit, sample, fixed_counts=True), (*sample.key, "bootstrap"), context.draws
        )
        estimates = resampled_estimates(context.model, context.options, fit, sample, resamples)
        warnings = []
        if failed := context.draws - len(estimates):
            warnings.append(
                f"{failed} of {context.draws} resamples gave no estimate and are left out, so the "
                "bootstrap standard errors may be too small."
            )
        if len(estimates) < 2:
            return Errors(unknown, warnings=tuple(warnings))
        matrix = np.atleast_2d(np.cov(estimates.T)) + fit.sampling.count_covariance(sample)
        df = sample.strata.df if sample.strata else math.inf
        return Errors(matrix, df, tuple(warnings), resamples=estimates)
