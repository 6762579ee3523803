"""The outcome equation from participants only, after a truncated Probit (Billfeld and Kim, §6).

With m = γ0 + z'γ, E[y | x, z, selected] = x'β + M(m). The two-step estimator takes M = β_λ·λ(m);
Robinson's (1988) leaves M free, and so has no intercept. The errors of both are sandwiches that
carry the first step's error and allow heteroskedasticity.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimation import links, two_step
from ...estimation.fit import CONVERGED, Fit
from ...estimation.robinson import BANDWIDTH, partially_linear
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...numerics.jit import Array
from ...numerics.sums import gram
from .truncated_probit.model import FIRST_STEP_OPTIONS, TRAITS, fit_truncated_probit

# Takes the index, its gradient in γ and the influence of γ; gives names, estimates and influence.
SecondStep = Callable[[Array, Array, Array], tuple[tuple[str, ...], Array, Array]]


def _both_steps(sample: Sample, second_step: SecondStep, **options: Any) -> Fit:
    first = fit_truncated_probit(sample, nonparticipants=False, **options)
    if first.status != CONVERGED or first.influence is None:
        return replace(first, loglik=np.nan, free=0)
    rule = [i for i, name in enumerate(first.names) if name.startswith("selection")]
    gradient = sample.selection.matrix()
    if sample.cohort is not None:
        gradient = np.vstack(
            [gradient * (sample.cohort == j) for j in range(len(sample.cohort_names))]
        )
    of_first = first.influence()
    names, estimates, of_second = second_step(
        first.estimates[rule] @ gradient, gradient, of_first[rule]
    )
    influence = np.concatenate((of_first, of_second))
    return Fit(
        first.names + names,
        np.concatenate((first.estimates, estimates)),
        gram(influence, sample.weights),
        lambda: influence,
        warnings=first.warnings,
        tests=first.tests,
    )


def fit_twostep(sample: Sample, **options: Any) -> Fit:
    def second_step(
        index: Array, gradient: Array, of_rule: Array
    ) -> tuple[tuple[str, ...], Array, Array]:
        mills, slope = links.LINKS[options["link"]].mills(index)
        regression = two_step.with_mills(
            sample.outcome, mills, sample.net_response(), sample.weights
        )
        direct, through_first = two_step.second_step_influence(
            regression, sample.weights, slope * gradient, of_rule
        )
        names = (*sample.outcome.parameters("outcome"), "errors.mills")
        return names, regression.coefficients, direct + through_first

    return _both_steps(sample, second_step, **options)


def fit_robinson(sample: Sample, bandwidth: float, **options: Any) -> Fit:
    def second_step(
        index: Array, gradient: Array, of_rule: Array
    ) -> tuple[tuple[str, ...], Array, Array]:
        names, estimates, direct, by_first = partially_linear(sample, index, gradient, bandwidth)
        return names, estimates, direct + by_first @ of_rule

    return _both_steps(sample, second_step, **options)


TRUNCATED_PROBIT_TWOSTEP = Estimator(
    "truncated_probit_twostep",
    "The outcome from participants only, with the truncated Probit's Mills ratio",
    fit_twostep,
    outcome="selected",
    always_robust=True,
    offsets=("outcome",),
    options=FIRST_STEP_OPTIONS,
    predictions=links.SELECTED_OUTCOME,
    **TRAITS,
)
TRUNCATED_PROBIT_ROBINSON = Estimator(
    "truncated_probit_robinson",
    "The outcome's slopes from participants only, partially linear in the index",
    fit_robinson,
    outcome="selected",
    always_robust=True,
    offsets=("outcome",),
    options=(*FIRST_STEP_OPTIONS, BANDWIDTH),
    predictions=links.SELECTION,
    **TRAITS,
)
