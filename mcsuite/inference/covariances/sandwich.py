"""Robust and clustered sandwiches, with Stata's small-sample factors."""

import math

from ...core.fit import Fit
from ...core.model import Model
from ...core.parameters import Kind
from ...core.sample import Sample
from ...errors import InputError
from .base import Context, Covariance, Errors


class Robust(Covariance):
    """It allows for the sample's clusters too, if there are any."""

    name = "robust"
    allows_design = True
    allows_strata = True

    def check(self, model: Model, clusters: int, sampling_weights: bool) -> None:
        if model.is_plugin:
            raise InputError(
                f"{model.name} comes from a plugin; it has its own errors or the bootstrap"
            )

    def label(self, model: Model, fit: Fit, sample: Sample) -> str:
        if sample.strata:
            return "linearised"
        return "cluster" if sample.clusters else "robust"

    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        if sample.strata:
            return Errors(fit.sampling.sandwich(fit.influence, sample, 1), sample.strata.df)
        if math.isinf(fit.residual_df):
            return Errors(fit.sampling.sandwich(fit.influence, sample, lost_df=1))
        coefficients = sum(parameter.kind is Kind.COEFFICIENT for parameter in fit.parameters)
        df = (
            min(sample.cluster_counts.values()) - 1
            if sample.clusters
            else sample.nobs - coefficients
        )
        return Errors(fit.sampling.sandwich(fit.influence, sample, lost_df=coefficients), df)


class Clustered(Robust):
    name = "cluster"

    def check(self, model: Model, clusters: int, sampling_weights: bool) -> None:
        super().check(model, clusters, sampling_weights)
        if not clusters:
            raise InputError("--se cluster needs --cluster")
