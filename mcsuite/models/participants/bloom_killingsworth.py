"""Bloom and Killingsworth's (1985) estimator: the outcome of participants, given their covariates.

The density is φ(e)·Φ((z'γ + ρe)/√(1 - ρ²)) / (σ·Φ(z'γ)), with e = (y - x'β)/σ. It assumes normal
errors and nothing about the covariates. At ρ = 0, γ drops out, so identification is often weak.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...estimation import predictions, profile
from ...estimation.fit import Fit, chi_square_test, whitened
from ...estimation.joint_normal import Model, whiten_outcome
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator
from ...numerics.jit import Array
from ...numerics.matrices import inverse
from ...numerics.sums import total

_LEVEL = 0.01
_ROUGH_TOLERANCE = 0.05
# A standard error of the index, in units of the selection error, above which γ says little.
_WEAK = 0.5


def _starts(selection: Array, outcome: Array, weights: Array, search: bool) -> Iterator[Array]:
    """Selection shifts the residual's mean and shrinks its variance where the index is low."""
    residual = outcome[-1]
    guesses = [selection @ (weights * residual), selection @ (weights * (residual**2 - 1))]
    for alpha in (0.9, -0.9, 1.8, -1.8) if search else (0.9, -0.9):
        directions = [-alpha * guesses[0], guesses[1]]
        if search:
            directions += [*np.eye(len(selection)), *-np.eye(len(selection))][:24]
        for direction in directions:
            start = np.zeros(len(selection) + len(outcome) + 1)
            start[: len(selection)] = direction / (np.linalg.norm(direction) + 1e-300)
            start[0] += 0.5
            start[-2:] = 0.9, alpha
            yield start


def fit_bloom_killingsworth(sample: Sample, search: bool) -> Fit:
    weights, size = sample.weights, total(sample.weights)
    selection, selection_transform = whitened(sample.selection, weights)
    outcome, outcome_transform = whiten_outcome(sample.outcome, sample.observed(), weights)
    data = np.concatenate((selection, outcome)), weights, selection, -weights
    model = Model(data, selection_transform, outcome_transform)
    affordable = max(4, 2_000_000 // weights.size)
    starts = islice(_starts(selection, outcome, weights, search), affordable)
    # A start on the wrong side crawls along the ridge of least squares, whose value is -size/2.
    rough = sorted(
        (model.climb(start, _ROUGH_TOLERANCE) for start in starts), key=lambda o: -o.value
    )
    worthwhile = rough[0].value - max(10.0, 0.5 * (rough[0].value + size / 2))
    optima = [model.climb(found.point) for found in rough if not found.value < worthwhile]
    fit = model.report(sample, optima, lambda joint, marginal: joint - marginal, None)
    best = profile.highest(optima)[0]
    # The χ² law does not hold at ρ = 0; it serves as a rough screen and is not reported.
    if chi_square_test("", 2 * best.value + size, len(selection) + 1).p > _LEVEL:
        return fit.fail(
            "not_identified",
            "The fit is hardly better than least squares. At ρ = 0 the selection rule drops out "
            "of this likelihood, so the data say nothing about it.",
        )
    if best.converged and inverse(best.information).diagonal()[: len(selection)].sum() > _WEAK**2:
        fit.warnings.append(
            "The selection rule is weakly identified: the standard error of its index exceeds "
            f"{_WEAK}. Normal-theory intervals for it may mislead."
        )
    return fit


BLOOM_KILLINGSWORTH = Estimator(
    "bloom_killingsworth",
    "Outcome and selection rule from participants only, assuming normal errors",
    fit_bloom_killingsworth,
    selection="participants",
    outcome="selected",
    rho_zero_is_regular=False,
    options=(SEARCH,),
    predictions=predictions.SELECTED_OUTCOME,
)
