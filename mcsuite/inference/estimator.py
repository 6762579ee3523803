"""The one way to fit, for a user's file and for a study's replication alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.batch import Batch, BatchFits
from ..core.fit import Fit, Test, chi_square_test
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


def _is_coefficient(parameters: Parameters) -> Mask:
    return np.array([parameter.kind is Kind.COEFFICIENT for parameter in parameters], np.bool_)


def _is_flat(fit: Fit) -> bool:
    """A fit whose coefficients have no variance has not found a maximum that means anything."""
    finite = np.isfinite(fit.covariance.diagonal())
    return not (finite.all() or finite[_is_coefficient(fit.parameters)].all())


def _wald_against_zero(
    name: str, parameter: Parameter, estimate: float, variance: float
) -> Test | None:
    """A correlation is tested as its atanh, which has no bounds."""
    if parameter.kind is Kind.CORRELATION and abs(estimate) < 1:
        variance = variance / (1 - estimate**2) ** 2
        estimate = math.atanh(estimate)
    return chi_square_test(name, estimate**2 / variance, 1) if variance > 0 else None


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


def _unequal_weights(fit: Fit, sample: Sample) -> Iterator[str]:
    """Unequal weights can be why a large sample has "too few rows"."""
    effective = float(sample.weights.sum())
    if sample.has_sampling_weights and not fit.converged and effective <= sample.nobs / 2:
        yield (
            f"The sampling weights are so unequal that the {sample.nobs} rows count as "
            f"{effective:.1f} (Kish's effective size)."
        )


@dataclass(frozen=True)
class Estimator:
    """A model with its options and its kind of standard error."""

    model: Model
    options: Options
    covariance: Covariance = HESSIAN
    draws: int = 200
    level: float = 0.95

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
            if test := _wald_against_zero(
                name, fit.parameters[place], float(fit.estimates[place]), variance
            ):
                fit = fit.with_tests(test)
        return fit

    def can_batch(self, sample: Sample) -> bool:
        """Whether `estimate_batch` can stand in for `estimate` on samples like this one."""
        fitter = self.model.batch
        return self.has_model_errors and fitter is not None and fitter.suits(sample, self.options)

    def estimate_batch(self, batch: Batch) -> BatchFits:
        """Give what `estimate` would, for the batch's ordinary samples. The rest are left to it."""
        assert self.model.batch
        fits = self.model.batch.function(batch)
        has_variances = np.isfinite(fits.variances[:, _is_coefficient(fits.parameters)]).all(axis=1)
        if not has_variances.all():
            fits = fits.keep(has_variances | ~fits.converged)
        p_values = dict(fits.p_values)
        for name, place in self._wald_places(fits.parameters):
            test = partial(_wald_against_zero, name, fits.parameters[place])
            tests = map(test, fits.estimates[:, place].tolist(), fits.variances[:, place].tolist())
            p_values[name] = np.array([result.p if result else math.nan for result in tests])
        return fits._replace(p_values=p_values)

    def warnings(self, fit: Fit, sample: Sample) -> list[str]:
        """Run the checks that a fit to a user's data gets. One may raise an InputError."""
        return [
            warning
            for check in (*self.model.checks, _unequal_weights)
            for warning in check(fit, sample)
        ]
