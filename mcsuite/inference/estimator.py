"""The one way to fit, for a user's file and for a study's replication alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.batch import Batch, BatchFits
from ..core.fit import Fit, Stated, Test, chi_square_test
from ..core.model import Model
from ..core.options import Options
from ..core.parameters import Kind, Parameter, Parameters
from ..core.sample import Sample
from ..core.statuses import FLAT_LIKELIHOOD
from ..numerics.jit import Mask
from .covariances.base import Context, Covariance
from .covariances.hessian import Hessian
from .covariances.registry import HESSIAN
from .covariances.vetting import with_covariance
from .intervals import from_null
from .profile_intervals import with_profile_intervals


def _is_coefficient(parameters: Parameters) -> Mask:
    return np.array([parameter.kind is Kind.COEFFICIENT for parameter in parameters], np.bool_)


def _is_flat(fit: Fit) -> bool:
    """A fit whose coefficients have no variance has not found a maximum that means anything."""
    finite = np.isfinite(fit.covariance.diagonal())
    return not (finite.all() or finite[_is_coefficient(fit.parameters)].all())


def _wald_against_null(
    name: str, parameter: Parameter, estimate: float, variance: float
) -> Test | None:
    if not variance > 0:
        return None
    distance, se = from_null(parameter, estimate, math.sqrt(variance))
    return chi_square_test(name, (distance / se) ** 2, 1)


def _with_f_p_values(fit: Fit) -> Fit:
    """Judge the model's own Wald tests on the same degrees of freedom as its parameters."""
    from scipy.special import fdtrc

    tests = [
        test._replace(p=float(fdtrc(test.df, fit.residual_df, test.statistic / test.df)))
        if test.name.endswith("_wald")
        else test
        for test in fit.tests
    ]
    return replace(fit, tests=tuple(tests))


def _with_critical_df(fit: Fit, df: float, chosen: bool) -> Fit:
    """Let a bounded parameter's interval use these degrees of freedom too."""
    bounded = [p.name for p in fit.parameters if math.isfinite(p.kind.range[0])]
    stated = dict.fromkeys(bounded, Stated(df=df)) if math.isfinite(df) else {}
    if chosen:
        return replace(fit, residual_df=df, stated=stated, own_test=None)
    return replace(fit, stated={**stated, **fit.stated})


def _with_tests_that_hold(fit: Fit) -> Fit:
    """Drop the tests that fail where rows are clustered, or are drawn with unequal chances."""
    fit = replace(
        fit, tests=tuple(test for test in fit.tests if not test.name.endswith(("_lr", "_lm")))
    )
    if not fit.tests:
        return fit
    return fit.with_warnings(
        "The tests of the model assume independent, unweighted rows; read them as rough."
    )


@dataclass(frozen=True)
class Estimator:
    """A model with its options and its kind of standard error."""

    model: Model
    options: Options
    covariance: Covariance = HESSIAN
    draws: int = 200
    level: float = 0.95
    checks: bool = False
    critical_df: float | None = None
    intervals: str = "wald"

    @property
    def has_model_errors(self) -> bool:
        return isinstance(self.covariance, Hessian)

    @property
    def context(self) -> Context:
        return Context(self.model, self.options, self.draws, self.level)

    def _wald_places(self, parameters: Parameters) -> Iterator[tuple[str, int]]:
        for test, tested in self.model.wald_tests.items():
            for place, parameter in enumerate(parameters):
                if parameter.name == tested:
                    yield test, place

    def estimate(self, sample: Sample) -> Fit:
        """Fit the sample, and give the fit its covariance and its tests."""
        fit = self.model.fit(sample, self.options)
        if fit.converged and _is_flat(fit):
            fit = fit.failed(*FLAT_LIKELIHOOD)
        if not self.has_model_errors:
            fit = with_covariance(fit, sample, self.covariance, self.context)
        if self.critical_df is not None:
            fit = _with_critical_df(fit, self.critical_df, chosen=True)
        elif not (self.has_model_errors or fit.regression):
            fit = _with_critical_df(fit, fit.residual_df, chosen=False)
        if self.intervals == "profile" and fit.converged:
            fit = with_profile_intervals(fit, self.level)
        if sample.weight_unit != 1:
            fit = replace(fit, loglik=fit.loglik * sample.weight_unit)
        if not sample.is_simple_random:
            fit = _with_tests_that_hold(fit)
        if not fit.converged:
            return fit
        for add_tests in self.model.further_tests:
            fit = add_tests(fit, sample)
        for name, place in self._wald_places(fit.parameters):
            variance = float(fit.covariance[place, place])
            if test := _wald_against_null(
                name, fit.parameters[place], float(fit.estimates[place]), variance
            ):
                fit = fit.with_tests(test)
        has_df = math.isfinite(fit.residual_df) and not self.model.is_plugin
        return _with_f_p_values(fit) if has_df and fit.tests else fit

    def can_batch(self, sample: Sample) -> bool:
        """Whether `estimate_batch` can stand in for `estimate` on samples like this one."""
        fitter = self.model.batch
        has_usual_intervals = self.critical_df is None and self.intervals == "wald"
        is_plain = self.has_model_errors and has_usual_intervals and not self.checks
        return is_plain and fitter is not None and fitter.suits(sample, self.options)

    def estimate_batch(self, batch: Batch) -> BatchFits:
        """Give what `estimate` would, for the batch's ordinary samples. The rest are left to it."""
        assert self.model.batch
        fits = self.model.batch.function(batch)
        has_variances = np.isfinite(fits.variances[:, _is_coefficient(fits.parameters)]).all(axis=1)
        if not has_variances.all():
            fits = fits.keep(has_variances | ~fits.converged)
        p_values = dict(fits.p_values)
        for name, place in self._wald_places(fits.parameters):
            test = partial(_wald_against_null, name, fits.parameters[place])
            tests = map(test, fits.estimates[:, place].tolist(), fits.variances[:, place].tolist())
            p_values[name] = np.array([result.p if result else math.nan for result in tests])
        return fits._replace(p_values=p_values)
