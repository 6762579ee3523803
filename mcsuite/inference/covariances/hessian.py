"""The model's own covariance: for a likelihood, the inverse of minus its Hessian."""

from ...core.fit import Fit
from ...core.model import Model
from ...core.sample import Sample
from .base import Context, Covariance, Errors


class Hessian(Covariance):
    name = "hessian"

    def label(self, model: Model, fit: Fit, sample: Sample) -> str:
        has_no_hessian = model.default_errors == "hessian" and not fit.free
        return "model" if has_no_hessian else model.default_errors

    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        return Errors(fit.covariance, fit.residual_df, stated=fit.stated)
