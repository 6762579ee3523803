"""Lee's (2009) bounds on a randomised treatment's effect on those who are selected either way.

If treatment moves selection in one direction only, the arm that has more selected rows holds
those people and some others. Trimming that share from its top or its bottom bounds their mean.
The selection equation's other regressors form cells, within which the arms are trimmed apart.
"""

import numpy as np

from ...estimation.fit import Fit, Unfit
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...numerics.jit import Array, Mask
from ...numerics.sums import gram

NAMES = ("bounds.lower", "bounds.upper", "trimming.share")
_MOST_CELLS = 100
# An estimate, and each row's influence on it.
Estimate = tuple[float, Array]


def _mean(values: Array, weights: Array) -> Estimate:
    mean = float(weights @ values / weights.sum())
    return mean, np.where(weights > 0, values - mean, 0.0) / weights.sum()


def _lowest(y: Array, weights: Array, kept: Estimate) -> Estimate:
    """The mean of the lowest share `kept`. Of the rows at the cut, just enough is counted."""
    cut = np.quantile(y, kept[0], weights=weights, method="inverted_cdf")
    shortfall, influence = _mean(np.minimum(y - cut, 0.0) / kept[0], weights)
    return cut + shortfall, influence - shortfall * kept[1] / kept[0]


def _in_cell(
    y: Array, treated: Mask, selected: Mask, weights: Array
) -> tuple[list[Estimate], float]:
    """The two bounds, the share trimmed and the share always selected; and the rates' gap."""
    arms = [weights * ~treated, weights * treated]
    if not all(arm @ selected for arm in arms):
        raise Unfit("not_identified", "An arm has no selected row in some cell; merge the cells.")
    rates = [_mean(selected.astype(float), arm) for arm in arms]
    wide = int(rates[1][0] >= rates[0][0])
    (more, of_more), (less, of_less), sign = rates[wide], rates[1 - wide], 2 * wide - 1
    kept = less / more, (of_less - less / more * of_more) / more
    other, bounds = _mean(y, arms[1 - wide] * selected), []
    for side in (sign, -sign):
        value, influence = _lowest(side * y, arms[wide] * selected, kept)
        bounds.append((sign * (side * value - other[0]), sign * (side * influence - other[1])))
    return [*bounds, (1 - kept[0], -kept[1]), (less, of_less)], rates[1][0] - rates[0][0]


def _arms_and_cells(sample: Sample) -> tuple[Mask, np.ndarray]:
    rule, named = sample.selection, sample.outcome.names
    if len(named) != 1 or named[0] not in rule.names:
        raise Unfit(
            "not_identified", 'Write --selection "s ~ treated + cells" --outcome "y ~ treated".'
        )
    place = rule.names.index(named[0])
    arms, others = np.unique(rule.values[place]), np.delete(rule.values, place, axis=0)
    if arms.size != 2:
        raise Unfit("not_identified", f"The treatment '{named[0]}' must have two values.")
    cells = np.unique(others, axis=1, return_inverse=True)[1] if len(others) else 0 * sample.weights
    if cells.max() >= _MOST_CELLS:
        raise Unfit("not_identified", f"There are over {_MOST_CELLS} cells; group the covariates.")
    return rule.values[place] == arms[1], cells.ravel()


def fit_lee_bounds(sample: Sample) -> Fit:
    (treated, cells), selected = _arms_and_cells(sample), sample.indicator()
    y, weights = np.where(selected, sample.observed(), 0.0), sample.weights
    groups = [cells == cell for cell in np.unique(cells[weights > 0])]
    found = [_in_cell(y[rows], treated[rows], selected[rows], weights[rows]) for rows in groups]
    sizes = [weights[rows].sum() for rows in groups]
    values = np.array([[value for value, _ in own] for own, _ in found])
    always = np.array(sizes) * values[:, 3]
    estimates, influence = always @ values[:, :3] / always.sum(), np.zeros((3, weights.size))
    for rows, (own, _), size, (*means, rate) in zip(groups, found, sizes, values, strict=True):
        by_weight = np.outer(means - estimates, rate + size * own[3][1])
        influence[:, rows] = (
            size * rate * np.array([e[1] for e in own[:3]]) + by_weight
        ) / always.sum()
    fit = Fit(NAMES, estimates, gram(influence, weights), lambda: influence)
    if "[T." in (arm := sample.outcome.names[0]):
        fit.warnings.append(f"The treated arm is {arm}; the other level is the control.")
    if min(gap for _, gap in found) < 0 < max(gap for _, gap in found):
        fit.warnings.append(
            "Treatment raises selection in some cells and lowers it in others. Each is trimmed in "
            "its own direction, which assumes that the direction is the same within a cell."
        )
    return fit


LEE_BOUNDS = Estimator(
    "lee_bounds",
    "Bounds on a randomised treatment's effect under selection, with no law and no exclusion",
    fit_lee_bounds,
    selection="indicator",
    outcome="selected",
    always_robust=True,
    corrects_selection=False,
    bounds=NAMES[:2],
)
