"""The rule from the population's size and means.

Each participant stands for 1/p members, so γ solves Σ_participants x/F(x'γ) = the population's
totals of x. These are the first-order conditions of a concave function: there is at most one
solution, and nothing is assumed about the law of x.
"""

from typing import Any

import numpy as np

from ....estimation.fit import Fit, Unfit, whitened
from ....estimation.links import LINKS, Link
from ....estimation.sample import Sample
from ....estimation.spec import Estimator
from ....numerics.jit import Array
from ....numerics.matrices import inverse
from ....numerics.sums import gram
from . import reach, shared

_MOST_STEPS = 200
_SHORT_STEP = 1e-6
# Below this share of the whole slope, the equations are met only in the limit.
_FLAT = 1e-11


def _solve(
    link: Link, columns: Array, weights: Array, offset: Array, unseen: Array, point: Array
) -> tuple[Array, Array] | None:
    """Newton's method for Σ x(1 - p)/p = `unseen`: the solution, and the inverse slope there."""
    index = point @ columns + offset
    log_chance, slope, _ = link.terms(index)
    odds = weights * np.expm1(-log_chance)
    for _ in range(_MOST_STEPS):
        excess, information = columns @ odds - unseen, gram(columns, (odds + weights) * slope)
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
            step, change = step / 2, change / 2
        point, index = point + step, index + change
    return None


def fit_calibrated_probit(sample: Sample, link: str, **options: Any) -> Fit:
    known, design, weights = shared.known_of(sample), sample.selection, sample.weights
    assert known.size is not None and known.means is not None
    columns, transform = whitened(design, weights)
    totals = known.size / sample.weight_unit * np.append([1.0] * design.intercept, known.means)
    if known.resampled:
        weights, totals = known.resampled.participants, totals - known.resampled.tilt
    unseen = transform.T @ totals - columns @ weights
    offset = np.zeros(weights.size) if design.offset is None else design.offset
    start = shared.start(sample, known.size, link)
    with np.errstate(all="ignore"):
        if few := shared.thinned(columns, weights, offset):
            start = (_solve(LINKS[link], *few, unseen, start) or [start])[0]
        solution = _solve(LINKS[link], columns, weights, offset, unseen, start)
    if solution is None:
        raise reach.beyond_reach(sample, known) or Unfit(
            "not_converged", "The search found no rule that meets the totals."
        )
    point, bread = solution
    rows = shared.participants(sample, LINKS[link], columns, point)
    return shared.finish(sample, LINKS[link], point, transform, bread, rows, None, **options)


CALIBRATED_PROBIT = Estimator(
    "calibrated_probit",
    "The selection rule from participants and the population's size and means",
    fit_calibrated_probit,
    outside="totals",
    options=shared.OPTIONS,
    refused=("boundary",),
    title="Calibrated Probit",
    **shared.TRAITS,
)
