"""The rule from the population's size and means.

Each participant stands for 1/p members, so γ solves Σ_participants x/F(x'γ) = the population's
totals of x. These are the first-order conditions of a concave function: there is at most one
solution, and nothing is assumed about the law of x.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ....core.fit import Fit
from ....core.least_squares import whitened
from ....core.sample import Sample
from ....core.statuses import BOUNDARY, Unfit
from ....likelihood.laws import LINKS, Link
from ....numerics.jit import Array
from ....numerics.matrices import inverse
from ....numerics.sums import gram
from ...cautions import refusing
from . import reach, shared
from .spare_means import UNCHECKED, spare_means_are_met
from .stacked import Stacked

_MOST_STEPS = 200
_SHORT_STEP = 1e-6
# Below this share of the whole slope, the equations are met only in the limit.
_FLAT = 1e-11


def _solve(
    link: Link, rows: shared.RuleRows, unseen: Array, point: Array
) -> tuple[Array, Array] | None:
    """Solve Σ x(1 - p)/p = `unseen` by Newton's method. Also give the inverse slope there."""
    columns, weights, offset = rows
    index = point @ columns + offset
    log_chance, slope, _ = link.terms(index)
    odds = weights * np.expm1(-log_chance)
    for _ in range(_MOST_STEPS):
        excess = columns @ odds - unseen
        information = gram(columns, (odds + weights) * slope)
        step = (bread := inverse(information)) @ excess
        if not np.abs(step).max() >= _SHORT_STEP:
            exists = np.trace(bread) * np.trace(information) < 1 / _FLAT
            return (point + step, bread) if exists else None
        step /= max(1.0, np.linalg.norm(step) / (2 + np.linalg.norm(point)))
        change = step @ columns
        for _ in range(60):  # halve a step that passes far beyond the top of its line
            log_chance, slope, _ = link.terms(index + change)
            odds = weights * np.expm1(-log_chance)
            if odds @ change - unseen @ step > -0.5 * excess @ step:
                break
            step = step / 2
            change = change / 2
        point = point + step
        index = index + change
    return None


def fit_calibrated_probit(sample: Sample, link: str, **options: Any) -> Fit:
    known = shared.known_of(sample)
    design = sample.selection
    weights = sample.weights
    assert known.size is not None and known.means is not None
    columns, transform = whitened(design, weights)
    means = np.append(1.0, known.means) if design.intercept else known.means
    totals = known.size / sample.weight_unit * means
    if known.resampled:
        weights = known.resampled.participants
        totals = totals - known.resampled.tilt
    unseen = transform.T @ totals - columns @ weights
    rows = shared.RuleRows.of(design, columns, weights)
    law = LINKS[link]
    start = shared.start(sample, known.size, link)
    with np.errstate(all="ignore"):
        if (few := rows.thinned()) and (rough := _solve(law, few, unseen, start)):
            start, _ = rough
        solution = _solve(law, rows, unseen, start)
    if solution is None:
        raise reach.beyond_reach(sample, known) or Unfit(
            "not_converged", "The search found no rule that meets the totals."
        )
    point, bread = solution
    participants = shared.participants(sample, law, columns, point)
    stacked = Stacked(sample, known, law, participants, None, transform, bread, transform @ bread)
    fit = shared.fit_after_rule(stacked, point, **options)
    return fit if known.spare else replace(fit, notes=(UNCHECKED,))


CALIBRATED_PROBIT = shared.anchored_model(
    "calibrated_probit",
    "The selection rule from participants and the population's size and means",
    fit_calibrated_probit,
    population="totals",
    title="Calibrated Probit",
    cautions=(refusing(BOUNDARY),),
    checks=(spare_means_are_met,),
)
