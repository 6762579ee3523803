"""Truncated regression: y = x'β + σe is seen only between known limits."""

from functools import partial
from typing import Any

from ...core.batch import BatchFitter
from ...core.fit import Fit
from ...core.inputs import SCALE, Inputs, Limits, Outcome
from ...core.model import Model
from ...core.sample import Sample
from ...maths import log
from .predictions import TRUNCATED_PREDICTIONS
from .shared import ERRORS, fit_normal_batch, fit_truncated, truncated_recipe


def truncated_regression(y: Any, lower: Any, upper: Any, outcome: Any, sigma: Any, law: Any) -> Any:
    within = law.log_interval((lower - outcome) / sigma, (upper - outcome) / sigma)
    return law.logpdf((y - outcome) / sigma) - log(sigma) - within


def fit_truncated_regression(sample: Sample, errors: str) -> Fit:
    return fit_truncated(truncated_regression, sample, errors)


TRUNCATED_REGRESSION = Model(
    "truncated_regression",
    "Regression on a sample cut off at known limits, by maximum likelihood",
    fit_truncated_regression,
    Inputs(outcome=Outcome(), limits=Limits(), further=(SCALE,)),
    options=(ERRORS,),
    predictions=TRUNCATED_PREDICTIONS,
    recipe=truncated_recipe,
    batch=BatchFitter(
        partial(fit_normal_batch, truncated_regression, truncated=True), {"errors": "normal"}
    ),
    effort=4,
)
