"""Crawford's equation 67: in each period y_j = x'β + p + v_j, with a person effect p."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.fit import Fit
from ....core.sample import Design, Sample
from ....core.statuses import Unfit
from ....likelihood.formula import Likelihood
from ....likelihood.problem import Problem
from ....likelihood.scalars import POSITIVE
from ....likelihood.search.maximum import maximise
from ....maths import log, normal_log_interval, normal_logpdf, sqrt
from ....numerics.jit import Array
from ....numerics.newton import Optimum
from ....numerics.special import LOG_ROOT_TWO_PI


def panel(
    y: Any, lower: Any, upper: Any, outcome: Any, person: Any, sigma: Any, **given: Any
) -> Any:
    """y is a person's mean, and `within` the sum of squares around it."""
    periods = given["periods"]
    between = sqrt(person**2 + sigma**2 / periods)
    of_mean = normal_logpdf((y - outcome) / between) - log(between * sqrt(periods))
    of_rest = -given["within"] / (2 * sigma**2) - (periods - 1) * (log(sigma) + LOG_ROOT_TWO_PI)
    spread = sqrt(person**2 + sigma**2 * given["concentration"])
    return (
        of_mean
        + of_rest
        - normal_log_interval((lower - outcome) / spread, (upper - outcome) / spread)
    )


_SD = replace(POSITIVE, in_units=True, ordinary=(1e-3, 30.0))
LIKELIHOOD = Likelihood(
    panel,
    ("outcome",),
    {"person": _SD, "sigma": _SD},
    location=True,
    variables=("within",),
    constants=("periods", "concentration"),
)


def fit_panel(sample: Sample, designs: Sequence[Design], outcomes: Array, loadings: Array) -> Fit:
    first = designs[0]
    total = loadings.sum()
    if any(
        design.intercept != first.intercept or not np.array_equal(design.values, first.values)
        for design in designs
    ):
        raise Unfit("not_identified", "In a panel every period needs the same regressors.")
    if not total > 1e-6 * np.abs(loadings).sum():
        raise Unfit("not_identified", "A panel must be truncated on a period, or on a sum of them.")
    mean = outcomes.mean(axis=0)
    within = ((outcomes - mean) ** 2).sum(axis=0)
    means = replace(
        sample,
        response=mean,
        lower=None if sample.lower is None else sample.lower / total,
        upper=None if sample.upper is None else sample.upper / total,
        variables={"within": within},
    )
    sigma = np.sqrt(np.average(within, weights=sample.weights) / (len(outcomes) - 1))

    def search(problem: Problem) -> list[Optimum]:
        return [problem.search(problem.start(sigma=sigma / problem.unit))]

    constants = len(outcomes), float(loadings @ loadings / total**2)
    return maximise(Problem(LIKELIHOOD, means, constants=constants), search).fit
