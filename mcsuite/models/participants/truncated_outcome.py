"""The outcome equation from participants only, after a truncated Probit (Billfeld and Kim, §6).

With m = γ0 + z'γ, E[y | x, z, selected] = x'β + M(m). The two-step estimator takes M = β_λ·λ(m);
Robinson's (1988) leaves M free, and so has no intercept. The errors of both are sandwiches that
carry the first step's error and allow heteroskedasticity.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...checks.support import excluded_variables
from ...core.fit import Fit
from ...core.inputs import Outcome
from ...core.options import Options
from ...core.parameters import Kind
from ...core.sample import Sample
from ...likelihood.laws import LINKS
from ...numerics.jit import Array
from ...numerics.sums import gram
from ..cautions import exclusion_restriction
from ..selection.robinson import BANDWIDTH, SecondStep, partially_linear
from ..selection.two_step import MILLS_TEST
from .shared import CORRECTED_PREDICTIONS, RULE_PREDICTIONS, by_mills_ratio
from .truncated_probit.cohorts import cohorts_of
from .truncated_probit.model import (
    RULE_OPTIONS,
    TRUNCATED_PROBIT,
    fit_rule,
    with_sampling,
)


def _both_steps(
    sample: Sample, second_step: Callable[[Array, Array], SecondStep], options: Options
) -> Fit:
    """Fit the rule, and then the outcome.

    `second_step` takes the index, and its gradient in the coefficients of the rule.
    """
    first = fit_rule(sample, options)
    if not first.converged or first.influence is None:
        return replace(first, loglik=np.nan, free=0)
    rule = [
        place
        for place, parameter in enumerate(first.parameters)
        if parameter.kind is Kind.COEFFICIENT
    ]
    gradient = np.vstack([sample.selection.matrix() * cohort.rows for cohort in cohorts_of(sample)])
    second = second_step(first.estimates[rule] @ gradient, gradient)
    of_first = first.influence()
    influence = np.concatenate((of_first, second.direct + second.by_rule @ of_first[rule]))
    fit = Fit(
        first.parameters + second.parameters,
        np.concatenate((first.estimates, second.estimates)),
        gram(influence, sample.weights),
        lambda: influence,
        warnings=first.warnings,
        tests=first.tests,
    )
    return with_sampling(fit, sample, options)


def fit_twostep(sample: Sample, **options: Any) -> Fit:
    return _both_steps(sample, partial(by_mills_ratio, sample, LINKS[options["link"]]), options)


def fit_robinson(sample: Sample, bandwidth: float, **options: Any) -> Fit:
    return _both_steps(sample, partial(partially_linear, sample, bandwidth=bandwidth), options)


TRUNCATED_PROBIT_TWOSTEP = replace(
    TRUNCATED_PROBIT,
    name="truncated_probit_twostep",
    summary="The outcome from participants only, with the truncated Probit's Mills ratio",
    function=fit_twostep,
    inputs=replace(TRUNCATED_PROBIT.inputs, outcome=Outcome()),
    options=RULE_OPTIONS,
    default_errors="robust",
    wald_tests=MILLS_TEST,
    cautions=(exclusion_restriction, *TRUNCATED_PROBIT.cautions),
    checks=(excluded_variables,),
    predictions=CORRECTED_PREDICTIONS,
    batch=None,
    title="",
)

TRUNCATED_PROBIT_ROBINSON = replace(
    TRUNCATED_PROBIT_TWOSTEP,
    name="truncated_probit_robinson",
    summary="The outcome's slopes from participants only, partially linear in the index",
    function=fit_robinson,
    options=(*RULE_OPTIONS, BANDWIDTH),
    wald_tests={},
    predictions=RULE_PREDICTIONS,
)
