"""MacKinnon and White's (1985) errors, which allow for a varying σ in least squares."""

import numpy as np

from ...core.fit import Fit
from ...core.model import Model
from ...core.sample import Sample
from ...errors import InputError
from .base import Context, Errors
from .linear import LinearCovariance, LinearFit

_EXACT = 1e-10


class HC0(LinearCovariance):
    """Each squared residual is divided by this `power` of one less its leverage."""

    name = "hc0"
    power = 0

    def check(self, model: Model, clusters: int, sampling_weights: bool) -> None:
        super().check(model, clusters, sampling_weights)
        if clusters:
            raise InputError(f"--se {self.name} takes no --cluster; use cluster, cr2 or cr3")

    def factor(self, rows: int, df: int) -> float:
        return 1.0

    def errors(self, fit: Fit, sample: Sample, context: Context) -> Errors:
        line = LinearFit.of(fit, sample)
        rest = 1 - line.weights * (line.columns**2).sum(axis=0) / sample.counts
        is_exact = rest < _EXACT
        adjusted = line.residuals / np.where(is_exact, np.inf, rest ** (self.power / 2))
        scores = line.scores(adjusted) / np.sqrt(sample.counts)
        df = sample.nobs - len(line.columns)
        warnings = []
        if is_exact.any():
            warnings.append(
                f"{is_exact.sum()} row(s) have a leverage of one and so no residual: the errors of "
                "the terms that rest on them are too small."
            )
        return Errors(self.factor(sample.nobs, df) * scores @ scores.T, df, tuple(warnings))


class HC1(HC0):
    name = "hc1"

    def factor(self, rows: int, df: int) -> float:
        return rows / df


class HC2(HC0):
    name = "hc2"
    power = 1


class HC3(HC0):
    name = "hc3"
    power = 2
