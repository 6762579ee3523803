"""Which totals weights can reach.

Every weight 1/p is above one. So the non-participants' means, which the totals imply, must lie
strictly inside the convex hull of the participants' rows.
"""

import numpy as np

from ....core.sample import Known, Sample
from ....core.statuses import Unfit
from ....errors import out_of_range
from ....numerics.jit import Array

_EDGE = 1e-7  # in standard deviations
_PENALTY = 1e5


def _least(cost: Array, held: Array, targets: Array) -> float:
    """Find the least mean of `cost` over mixtures of rows whose `held` columns have these means.

    The linear program starts with a few rows, and takes in those that its dual asks for.
    """
    from scipy.optimize import linprog

    rows = np.arange(min(cost.size, 500))
    slack = np.hstack((np.eye(len(held)), -np.eye(len(held))))
    while True:
        prices = np.append(cost[rows], np.full(2 * len(held), _PENALTY))
        best = linprog(prices, A_eq=np.hstack((held[:, rows], slack)), b_eq=targets)
        if not best.success:
            return float(cost.min())
        gains = best.eqlin.marginals @ held - cost
        gains[rows] = 0.0
        wanted = np.flatnonzero(gains > 1e-9)
        if not wanted.size:
            return float(best.fun)
        rows = np.append(rows, wanted[np.argsort(-gains[wanted])[:200]])


def beyond_reach(sample: Sample, known: Known) -> Unfit | None:
    """Name a term whose total is out of reach: by itself, or else beside those before it."""
    assert known.size is not None and known.means is not None
    if known.resampled:
        return None
    design = sample.selection
    weights = sample.weights
    centre = design.values @ weights / weights.sum()
    spread = np.where(np.ptp(design.values, axis=1) > 0, design.values.std(axis=1), 1.0)
    values = (design.values - centre[:, None]) / spread[:, None]
    absent = 1 - weights.sum() * sample.weight_unit / known.size
    targets = (known.means - centre) / spread / absent
    for jointly in (False, True):
        for j, name in enumerate(design.names):
            low = values[j].min()
            high = values[j].max()
            beside = ""
            if jointly and j:
                held = np.vstack((np.ones(weights.size), values[:j])), np.append(1.0, targets[:j])
                low = _least(values[j], *held)
                high = -_least(-values[j], *held)
                beside = f"With the means of {', '.join(design.names[:j])} as given,"
            if not low + _EDGE < targets[j] < high - _EDGE:
                low, high = centre[j] + absent * spread[j] * np.array([low, high])
                return Unfit("boundary", out_of_range(name, known.means[j], low, high, beside))
    return None
