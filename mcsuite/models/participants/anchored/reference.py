"""The rule from participants and a sample of their population (Chen, Li and Wu 2020).

The whole population's log-likelihood is Σ_participants log(p/(1 - p)) + Σ_everyone log(1 - p). The
reference sample, with weights d, estimates the second sum.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ....estimation.fit import Fit, Unfit, whitened
from ....estimation.links import LINKS, Link
from ....estimation.sample import Design, Sample
from ....estimation.spec import Estimator, Option
from ....estimation.stacked import Rows
from ....numerics.jit import Array
from ....numerics.matrices import inverse
from ....numerics.newton import Optimum, maximise
from ....numerics.sums import Derivatives, gram
from . import shared
from .shared import Part

_LARGEST_COEFFICIENT = 1e3


def _pseudo_loglik(point: Array, data: tuple[Link, Part, Part, Array]) -> Derivatives:
    link, (columns, weights, offset), (others, expansion, their_offset), tilt = data
    index = point @ columns + offset
    yes, no = link.terms(index), link.terms(-index)
    absent = link.terms(-(point @ others + their_offset))
    return (
        float(weights @ (yes[0] - no[0]) + expansion @ absent[0] + tilt @ point),
        columns @ (weights * (yes[1] + no[1])) - others @ (expansion * absent[1]) + tilt,
        gram(columns, weights * (no[2] - yes[2])) - gram(others, expansion * absent[2]),
    )


def _climb(link: Link, own: Part, others: Part, tilt: Array, start: Array) -> Optimum:
    limits = np.full(start.size, _LARGEST_COEFFICIENT)
    if few := shared.thinned(*own):
        # log(p/(1 - p)) is nearly linear, so the rows left out count mostly through their sums.
        slope = 2 * link.terms(np.zeros(1))[1]
        rest = tilt + slope * (own[0] @ own[1] - few[0] @ few[1])
        rough = maximise(_pseudo_loglik, (link, few, others, rest), start, limits)
        start = rough.point if rough.converged else start
    return maximise(_pseudo_loglik, (link, own, others, tilt), start, limits)


def _part(design: Design, columns: Array, weights: Array) -> Part:
    return columns, weights, np.zeros(weights.size) if design.offset is None else design.offset


def _unbounded(design: Design, rule: Array, rows: int) -> Unfit:
    moves = np.abs(rule[design.intercept :]) * design.values.std(axis=1)
    name = design.names[moves.argmax()] if design.names else "the intercept"
    return Unfit(
        "boundary",
        f"The pseudo-likelihood has no finite maximum: it is unbounded, or keeps rising, chiefly "
        f"along {name}. Somewhere the participants are at least as many as the {rows} rows of the "
        "reference sample stand for. That sample is too small for this rule, or of another "
        "population; use fewer terms, or calibrated_probit.",
    )


def fit_reference_probit(sample: Sample, link: str, reference_size: int, **options: Any) -> Fit:
    known, design, rule = shared.known_of(sample), sample.selection, LINKS[link]
    survey = known.reference
    assert survey is not None
    columns, transform = whitened(design, sample.weights)
    weights, expansion, tilt = known.resampled or (
        sample.weights,
        survey.weights,
        np.zeros(len(columns)),
    )
    white = transform.T @ survey.design.matrix()
    others = _part(survey.design, white, expansion / sample.weight_unit)
    start = shared.start(sample, float(survey.weights.sum()), link)
    with np.errstate(all="ignore"):
        best = _climb(rule, _part(design, columns, weights), others, transform.T @ tilt, start)
    if not best.converged:
        raise _unbounded(design, transform @ best.point, survey.weights.size)
    rows = shared.participants(sample, rule, columns, best.point)
    rows = replace(rows, factor=rule.terms(-rows.index)[1] - rows.growth)
    index = best.point @ white + others[2]
    factor, ones = -rule.terms(-index)[1], np.ones(index.size)
    reference = Rows(
        survey.design, survey.weights / sample.weight_unit, white, index, factor, ones, 0.0
    )
    bread = inverse(best.information)
    return shared.finish(sample, rule, best.point, transform, bread, rows, reference, **options)


REFERENCE_PROBIT = Estimator(
    "reference_probit",
    "The selection rule from participants and a sample of their population",
    fit_reference_probit,
    outside="reference",
    options=(
        *shared.OPTIONS,
        Option(
            "reference_size", 0, "a study's reference rows; 0 takes all N", in_studies_only=True
        ),
    ),
    title="Reference Probit",
    **shared.TRAITS,
)
