"""Lee's (2009) bounds on a randomised treatment's effect on those who are selected either way.

If treatment moves selection in one direction only, the arm that has more selected rows holds
those people and some others. Trimming that share from its top or its bottom bounds their mean.
The selection equation's other regressors form cells, within which the arms are trimmed apart.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...core.fit import Check, Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.parameters import Parameter
from ...core.sample import Sample
from ...core.statuses import Unfit
from ...numerics.jit import Array, Mask
from ...numerics.sums import gram
from ...records import Record

_PARAMETERS = (
    Parameter("bounds", "lower"),
    Parameter("bounds", "upper"),
    Parameter("trimming", "share"),
)
_MOST_CELLS = 100
_CELLS_PER_ROOT_ROW = 0.25
_FEWEST_EVENTS = 10


class _Estimate(NamedTuple):
    value: float
    influence: Array


class _Trimmed(NamedTuple):
    """One cell's `figures` (the bounds and the share trimmed), and its share always selected.

    `gap` is the treated arm's rate of selection less the control's.
    """

    figures: list[_Estimate]
    always: _Estimate
    gap: float


def _mean(values: Array, weights: Array) -> _Estimate:
    mean = float(weights @ values / weights.sum())
    return _Estimate(mean, np.where(weights > 0, values - mean, 0.0) / weights.sum())


def _lowest(y: Array, weights: Array, kept: _Estimate) -> _Estimate:
    """Give the mean of the lowest share `kept`. Of the rows at the cut, just enough is counted."""
    cut = np.quantile(y, kept.value, weights=weights, method="inverted_cdf")
    shortfall, influence = _mean(np.minimum(y - cut, 0.0) / kept.value, weights)
    return _Estimate(cut + shortfall, influence - shortfall * kept.influence / kept.value)


def _in_cell(y: Array, treated: Mask, selected: Mask, weights: Array) -> _Trimmed:
    arms = [weights * ~treated, weights * treated]
    if not all(arm @ selected for arm in arms):
        raise Unfit("not_identified", "An arm has no selected row in some cell; merge the cells.")
    rates = [_mean(selected.astype(float), arm) for arm in arms]
    wide = int(rates[1].value >= rates[0].value)
    sign = 2 * wide - 1
    more = rates[wide]
    less = rates[1 - wide]
    ratio = less.value / more.value
    kept = _Estimate(ratio, (less.influence - ratio * more.influence) / more.value)
    untrimmed = _mean(y, arms[1 - wide] * selected)
    figures = []
    for side in (sign, -sign):
        value, influence = _lowest(side * y, arms[wide] * selected, kept)
        figures.append(
            _Estimate(
                sign * (side * value - untrimmed.value),
                sign * (side * influence - untrimmed.influence),
            )
        )
    figures.append(_Estimate(1 - kept.value, -kept.influence))
    return _Trimmed(figures, less, rates[1].value - rates[0].value)


def _arms_and_cells(sample: Sample) -> tuple[Mask, np.ndarray]:
    rule = sample.selection
    named = sample.outcome.names
    if len(named) != 1 or named[0] not in rule.names:
        raise Unfit(
            "not_identified", 'Write --selection "s ~ treated + cells" --outcome "y ~ treated".'
        )
    place = rule.names.index(named[0])
    arms = np.unique(rule.values[place])
    others = np.delete(rule.values, place, axis=0)
    if arms.size != 2:
        raise Unfit("not_identified", f"The treatment '{named[0]}' must have two values.")
    cells = np.unique(others, axis=1, return_inverse=True)[1] if len(others) else 0 * sample.weights
    if cells.max() >= _MOST_CELLS:
        raise Unfit("not_identified", f"There are over {_MOST_CELLS} cells; group the covariates.")
    return rule.values[place] == arms[1], cells.ravel()


def fit_lee_bounds(sample: Sample) -> Fit:
    treated, codes = _arms_and_cells(sample)
    selected = sample.indicator()
    weights = sample.weights
    y = np.where(selected, sample.observed(), 0.0)
    members = [codes == code for code in np.unique(codes[weights > 0])]
    cells = [_in_cell(y[rows], treated[rows], selected[rows], weights[rows]) for rows in members]
    sizes = np.array([weights[rows].sum() for rows in members])
    always = sizes * [cell.always.value for cell in cells]
    values = np.array([[figure.value for figure in cell.figures] for cell in cells])
    estimates = always @ values / always.sum()
    influence = np.zeros((3, weights.size))
    for rows, cell, size, in_cell in zip(members, cells, sizes, values, strict=True):
        by_weight = np.outer(in_cell - estimates, cell.always.value + size * cell.always.influence)
        within = size * cell.always.value * np.array([figure.influence for figure in cell.figures])
        influence[:, rows] = (within + by_weight) / always.sum()
    fit = Fit(_PARAMETERS, estimates, gram(influence, weights), lambda: influence)
    if "[T." in (arm := sample.outcome.names[0]):
        fit = fit.with_warnings(f"The treated arm is {arm}; the other level is the control.")
    gaps = [cell.gap for cell in cells]
    if min(gaps) < 0 < max(gaps):
        fit = fit.with_warnings(
            "Treatment raises selection in some cells and lowers it in others. Each is trimmed in "
            "its own direction, which assumes that the direction is the same within a cell."
        )
    return fit


def _effect_interval(fit: Fit, sample: Sample, level: float) -> Record:
    """Imbens and Manski's (2004) interval covers the effect, not the whole range of the bounds."""
    from scipy.optimize import brentq

    if not (fit.converged and (fit.standard_errors[:2] > 0).all()):
        return {}
    lower, upper, _ = fit.estimates.tolist()
    lower_se, upper_se, _ = fit.standard_errors.tolist()
    gap = max(upper - lower, 0.0) / max(lower_se, upper_se)
    cdf = NormalDist().cdf
    critical = brentq(lambda c: cdf(c + gap) - cdf(-c) - level, -40.0, 40.0)
    return {
        "effect_interval": {
            "lower": lower - critical * lower_se,
            "upper": upper + critical * upper_se,
        }
    }


def _cells_are_large(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Each cell adds a bias of order 1/n, and the standard error is of order 1/√n."""
    _, codes = _arms_and_cells(sample)
    cells = np.unique(codes).size
    seen = float(sample.counts @ sample.indicator())
    if cells > 1:
        yield Check.by_rule(
            "cell_size",
            seen / cells,
            cells <= _CELLS_PER_ROOT_ROW * math.sqrt(seen),
            f"The {cells} cells have only {seen / cells:.0f} selected rows on average, which "
            "biases the bounds inwards.",
            f"Merge them into at most {max(1, int(_CELLS_PER_ROOT_ROW * math.sqrt(seen)))}.",
        )


def _outcome_varies(fit: Fit, sample: Sample) -> Iterator[Check]:
    treated, _ = _arms_and_cells(sample)
    unusual = []
    for arm in (treated, ~treated):
        rows = arm & sample.indicator()
        counts = np.bincount(
            np.unique(sample.observed()[rows], return_inverse=True)[1], sample.counts[rows]
        )
        unusual.append(counts.sum() - counts.max())
    fewest = min(unusual)
    yield Check.by_rule(
        "rare_outcome",
        fewest,
        fewest >= _FEWEST_EVENTS,
        f"In one arm only {fewest:.0f} selected rows differ from the most common outcome, so the "
        "bounds' standard errors are too small, and may be zero.",
        "Do not read the intervals as certainty; the bootstrap does no better here.",
    )


LEE_BOUNDS = Model(
    "lee_bounds",
    "Bounds on a randomised treatment's effect under selection, with no law and no exclusion",
    fit_lee_bounds,
    Inputs(Selection(takes_offset=False), Outcome(takes_offset=False)),
    default_errors="robust",
    checks=(_cells_are_large, _outcome_varies),
    statistics=_effect_interval,
)
