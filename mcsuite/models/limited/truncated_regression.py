"""Truncated regression: y = x'β + σe is seen only between known limits."""

from functools import partial
from typing import Any

from ...estimation import recipes
from ...estimation.fit import Fit
from ...estimation.limited import ERRORS, fit_many_normal, fit_truncated
from ...estimation.limited_predictions import TRUNCATED
from ...estimation.many import AtOnce
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...maths import log


def truncated_regression(y: Any, lower: Any, upper: Any, outcome: Any, sigma: Any, law: Any) -> Any:
    within = law.log_interval((lower - outcome) / sigma, (upper - outcome) / sigma)
    return law.logpdf((y - outcome) / sigma) - log(sigma) - within


def fit_truncated_regression(sample: Sample, errors: str) -> Fit:
    return fit_truncated(truncated_regression, sample, errors)


TRUNCATED_REGRESSION = Estimator(
    "truncated_regression",
    "Regression on a sample cut off at known limits, by maximum likelihood",
    fit_truncated_regression,
    outcome="selected",
    limits=True,
    scale="optional",
    recipe=recipes.truncated,
    offsets=("outcome", "scale"),
    options=(ERRORS,),
    predictions=TRUNCATED,
    at_once=AtOnce(
        partial(fit_many_normal, truncated_regression, truncated=True), {"errors": "normal"}
    ),
)
