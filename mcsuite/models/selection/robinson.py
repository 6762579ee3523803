"""Robinson's (1988) second step: y = x'β + M(m) + v, with M free and m an estimated index."""

from typing import NamedTuple

import numpy as np

from ...core.least_squares import Regression, regress, whitened
from ...core.options import Option
from ...core.parameters import Parameter, Parameters, coefficients_of
from ...core.sample import Design, Sample
from ...core.statuses import Unfit
from ...numerics.jit import Array
from ...numerics.smoothing import Smoother

BANDWIDTH = Option("bandwidth", 0.0, "in units of the index; 0 picks it by cross-validation")
CHOSEN_BANDWIDTH = Parameter("smoothing", "bandwidth")


class SecondStep(NamedTuple):
    """An outcome equation after an estimated selection rule.

    `direct` is the influence of the sample's own rows, and `by_rule` holds the slopes of the
    estimates in the rule's parameters.
    """

    parameters: Parameters
    estimates: Array
    direct: Array
    by_rule: Array


def partially_linear(sample: Sample, index: Array, gradient: Array, bandwidth: float) -> SecondStep:
    """Fit the outcome beside an unknown function of the index.

    `gradient` is that of the index in the rule's parameters.

    The last estimate is the bandwidth, which has no error.
    """
    design = sample.outcome
    response = sample.net_response()
    weights = sample.weights
    _, transform = whitened(Design(design.names, design.values), weights, index)
    if not design.names or transform[-1, -1] == 0.0:
        raise Unfit(
            "not_identified",
            "Robinson's estimator needs a regressor in the outcome equation, and a selection "
            "covariate that is not among those regressors.",
        )
    smoother = Smoother(index, weights)

    def partialled_out(width: float) -> tuple[Regression, Array]:
        """Regress what the index leaves of y on what it leaves of x. Also give y - x'β."""
        left = np.array([v - smoother.fit(v, width)[0] for v in (*design.values, response)])
        regression = regress(Design(design.names, left[:-1], intercept=False), left[-1], weights)
        return regression, response - regression.coefficients @ design.values

    if not bandwidth:
        _, remainder = partialled_out(smoother.pilot_bandwidth)
        bandwidth = smoother.best_bandwidth(remainder)
    regression, remainder = partialled_out(bandwidth)
    _, slope = smoother.fit(remainder, bandwidth)
    by_rule = -regression.bread @ (regression.columns * (weights * slope)) @ gradient.T
    direct = regression.bread @ (regression.columns * regression.residuals)
    return SecondStep(
        (*coefficients_of("outcome", design.names), CHOSEN_BANDWIDTH),
        np.append(regression.coefficients, bandwidth),
        np.vstack((direct, np.full(weights.size, np.nan))),
        np.vstack((by_rule, np.full(len(gradient), np.nan))),
    )
