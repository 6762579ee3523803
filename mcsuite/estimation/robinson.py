"""Robinson's (1988) second step: y = x'β + M(m) + v, with M free and m an estimated index."""

import numpy as np

from ..numerics.jit import Array
from ..numerics.smoothing import Smoother
from .fit import Unfit, whitened
from .least_squares import regress
from .sample import Design, Sample
from .spec import Option

BANDWIDTH = Option("bandwidth", 0.0, "in units of the index; 0 picks it by cross-validation")


def partially_linear(
    sample: Sample, index: Array, gradient: Array, bandwidth: float
) -> tuple[tuple[str, ...], Array, Array, Array]:
    """Names, estimates, the influence of the sample's own rows, and the slopes in the first step.

    `gradient` is that of the index in the first step's parameters. The last estimate is the
    bandwidth, which has no error.
    """
    design, response, weights = sample.outcome, sample.net_response(), sample.weights
    with_intercept = Design(design.names, design.values)
    if not design.names or whitened(with_intercept, weights, index)[1][-1, -1] == 0.0:
        raise Unfit(
            "not_identified",
            "Robinson's estimator needs a regressor in the outcome equation, and a selection "
            "covariate that is not among those regressors.",
        )
    smoother = Smoother(index, weights)
    width = bandwidth or smoother.pilot_bandwidth
    for last in (bool(bandwidth), True):
        own = np.array([v - smoother.fit(v, width)[0] for v in (*design.values, response)])
        regression = regress(Design(design.names, own[:-1], False), own[-1], weights)
        remainder = response - regression.coefficients @ design.values
        if last:
            break
        width = smoother.best_bandwidth(remainder)
    slope = smoother.fit(remainder, width)[1]
    by_first = -regression.bread @ (regression.columns * (weights * slope)) @ gradient.T
    direct = regression.bread @ (regression.columns * regression.residuals)
    return (
        (*(f"outcome.{name}" for name in design.names), "smoothing.bandwidth"),
        np.append(regression.coefficients, width),
        np.vstack((direct, np.full(weights.size, np.nan))),
        np.vstack((by_first, np.full(len(gradient), np.nan))),
    )
