"""The outcome equation after an estimated rule, in three ways.

Each gives names, estimates, the participants' own influence, and the slopes in the whitened rule.
"""

import numpy as np

from ....estimation import two_step
from ....estimation.least_squares import regress
from ....estimation.robinson import partially_linear
from ....estimation.stacked import Stacked
from ....numerics.jit import Array

Step = tuple[tuple[str, ...], Array, Array, Array]


def _mills(first: Stacked, _: float) -> Step:
    """Least squares with the Mills ratio among the regressors."""
    sample, rows = first.sample, first.participants
    ratio, slope = first.link.mills(rows.index)
    regression = two_step.with_mills(sample.outcome, ratio, sample.net_response(), sample.weights)
    direct, by_rule = two_step.second_step_influence(
        regression, sample.weights, slope * rows.columns, np.eye(len(rows.columns))
    )
    names = (*sample.outcome.parameters("outcome"), "errors.mills")
    return names, regression.coefficients, direct, by_rule


def _robinson(first: Stacked, bandwidth: float) -> Step:
    rows = first.participants
    names, estimates, direct, by_rule = partially_linear(
        first.sample, rows.index, rows.columns, bandwidth
    )
    return names, estimates, np.nan_to_num(direct), by_rule


def _weighted(first: Stacked, _: float) -> Step:
    """Least squares with weights 1/p, which is right if selection is on the covariates alone."""
    sample, rows = first.sample, first.participants
    regression = regress(sample.outcome, sample.net_response(), rows.members)
    direct = regression.bread @ (regression.columns * (regression.residuals * rows.expansion))
    by_rule = (direct * (rows.weights * rows.growth)) @ rows.columns.T
    return sample.outcome.parameters("outcome"), regression.coefficients, direct, by_rule


SECOND_STEPS = {"mills": _mills, "robinson": _robinson, "weighted": _weighted}
