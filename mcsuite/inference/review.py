"""What a user is told of a finished fit: the model's cautions, and the checks that it fails."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..checks.error_laws import LAW
from ..checks.standard import checks_of
from ..checks.support import CLUSTERS, PERFECT_FIT
from ..core.fit import Check, Fit
from ..core.model import Model
from ..core.sample import Sample
from .covariances.jackknife import Jackknife
from .covariances.vetting import few_clusters
from .estimator import Estimator


def _tests_that_part(fit: Fit) -> Iterator[str]:
    """A Wald and an LR test that disagree show that the likelihood is far from quadratic."""
    p_values = {test.name: test.p for test in fit.tests}
    for name, wald in p_values.items():
        if not name.endswith("_wald"):
            continue
        ratio = p_values.get(name.removesuffix("_wald") + "_lr", math.nan)
        if (wald < 0.05 and ratio > 0.1) or (ratio < 0.01 and wald > 0.1):
            yield (
                f"The Wald test of independent errors has p = {wald:.2g}, but the LR test has "
                f"p = {ratio:.2g}. Trust the LR test, and use --intervals profile."
            )


def _unequal_weights(fit: Fit, sample: Sample) -> Iterator[str]:
    """Unequal weights can be why a large sample has "too few rows"."""
    effective = float(sample.weights.sum())
    if sample.has_sampling_weights and not fit.converged and effective <= sample.nobs / 2:
        yield (
            f"The sampling weights are so unequal that the {sample.nobs} rows count as "
            f"{effective:.1f} (Kish's effective size)."
        )


def _for_these_errors(check: Check, estimator: Estimator, sample: Sample) -> Check:
    """Errors that are made for few clusters, or that have a survey's df, need fewer of them."""
    fewest = estimator.covariance.fewest_clusters or (sample.strata and Jackknife.fewest_clusters)
    if check.name != CLUSTERS or not fewest:
        return check
    remedy = "No kind of error is safe with so few; cr2 and wild, for ols, are the most cautious."
    return check._replace(passed=check.statistic >= fewest, remedy=remedy)


def _unchecked(model: Model, fit: Fit, checks: Sequence[Check]) -> Iterator[str]:
    """Say if a likelihood of an outcome has had no check of its law."""
    has_law = model.rests_on_law and model.inputs.response in ("number", "interval")
    is_checked = any(check.name in (LAW, PERFECT_FIT) for check in checks)
    if fit.converged and fit.problem and has_law and not is_checked:
        yield (
            "The outcome's law and spread are not checked. That needs 30 rows, and a likelihood "
            "that reads y and its limits only as distances from the outcome's index, over a σ."
        )


def _checked(estimator: Estimator, fit: Fit, sample: Sample) -> Fit:
    found = checks_of(estimator.model, fit, sample)
    checks = tuple(_for_these_errors(check, estimator, sample) for check in found)
    warnings = fit.warnings
    if any(check.name == CLUSTERS for check in checks):  # it says more than their number does
        warnings = tuple(text for text in warnings if text not in few_clusters(sample))
    warnings += tuple(f"{check.finding} {check.remedy}" for check in checks if not check.passed)
    notes = (*fit.notes, *_unchecked(estimator.model, fit, checks))
    return replace(fit, checks=checks, warnings=warnings, notes=notes)


def reviewed(estimator: Estimator, fit: Fit, sample: Sample) -> Fit:
    """Add the warnings that a user would get. A caution may raise an InputError."""
    for caution in (*estimator.model.cautions, _unequal_weights):
        fit = fit.with_warnings(*caution(fit, sample))
    if not estimator.checks:
        return fit
    if estimator.intervals == "wald":
        fit = fit.with_warnings(*_tests_that_part(fit))
    return _checked(estimator, fit, sample)
