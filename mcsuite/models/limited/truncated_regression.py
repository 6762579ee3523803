"""Truncated regression: y = x'β + σe is seen only between known limits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...checks.error_laws import ANOTHER_SCALE, LAW, law_and_spread
from ...core.batch import BatchFitter
from ...core.fit import Check, Fit
from ...core.inputs import SCALE, Inputs, Limits, Outcome
from ...core.model import Model
from ...core.sample import Sample
from ...maths import log
from .predictions import TRUNCATED_LEVELS, TRUNCATED_PREDICTIONS, truncated_error
from .shared import ERRORS, REMEDIES, fit_normal_batch, fit_truncated, truncated_recipe


def truncated_regression(y: Any, lower: Any, upper: Any, outcome: Any, sigma: Any, law: Any) -> Any:
    within = law.log_interval((lower - outcome) / sigma, (upper - outcome) / sigma)
    return law.logpdf((y - outcome) / sigma) - log(sigma) - within


def fit_truncated_regression(sample: Sample, errors: str) -> Fit:
    return fit_truncated(truncated_regression, sample, errors)


def as_truncated_regression(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Check another estimator's assumptions by this likelihood, which shares them."""
    by_likelihood = fit_truncated_regression(sample, "normal")
    if not by_likelihood.converged:
        yield Check.by_rule(
            LAW,
            math.nan,
            False,
            "The errors do not look normal: a truncated normal regression has no maximum here.",
            ANOTHER_SCALE,
        )
        return
    # Without standard errors, the checks say nothing of how that likelihood's estimates move.
    unknown = np.full_like(by_likelihood.covariance, math.nan)
    yield from law_and_spread(replace(by_likelihood, covariance=unknown), sample)


TRUNCATED_REGRESSION = Model(
    "truncated_regression",
    "Regression on a sample cut off at known limits, by maximum likelihood",
    fit_truncated_regression,
    Inputs(outcome=Outcome(), limits=Limits(), further=(SCALE,)),
    options=(ERRORS,),
    predictions=TRUNCATED_PREDICTIONS,
    in_levels=TRUNCATED_LEVELS,
    generalised_residual=truncated_error,
    remedies=REMEDIES,
    recipe=truncated_recipe,
    batch=BatchFitter(
        partial(fit_normal_batch, truncated_regression, truncated=True), {"errors": "normal"}
    ),
    effort=4,
)
