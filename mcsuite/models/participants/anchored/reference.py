"""The rule from participants and a sample of their population (Chen, Li and Wu 2020).

The whole population's log-likelihood is Σ_participants log(p/(1 - p)) + Σ_everyone log(1 - p). The
reference sample, with weights d, estimates the second sum.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ....core.fit import Fit
from ....core.least_squares import whitened
from ....core.options import Option
from ....core.sample import Design, Sample
from ....core.statuses import Unfit
from ....likelihood.laws import LINKS, Link
from ....numerics.jit import Array
from ....numerics.matrices import inverse
from ....numerics.newton import Optimum, maximise_function
from ....numerics.sums import Derivatives, gram
from . import shared
from .shared import RuleRows
from .stacked import Frame, Stacked

_LARGEST_COEFFICIENT = 1e3


def _pseudo_loglik(point: Array, data: tuple[Link, RuleRows, RuleRows, Array]) -> Derivatives:
    link, seen, survey, tilt = data
    index = point @ seen.columns + seen.offset
    yes = link.terms(index)
    no = link.terms(-index)
    absent = link.terms(-(point @ survey.columns + survey.offset))
    value = seen.weights @ (yes.log_chance - no.log_chance) + survey.weights @ absent.log_chance
    gradient = seen.columns @ (seen.weights * (yes.slope + no.slope))
    gradient -= survey.columns @ (survey.weights * absent.slope)
    hessian = gram(seen.columns, seen.weights * (no.curvature - yes.curvature))
    hessian -= gram(survey.columns, survey.weights * absent.curvature)
    return float(value + tilt @ point), gradient + tilt, hessian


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


def _search(link: Link, seen: RuleRows, survey: RuleRows, tilt: Array, start: Array) -> Optimum:
    limits = np.full(start.size, _LARGEST_COEFFICIENT)
    if few := seen.thinned():
        # log(p/(1 - p)) is nearly linear, so the rows left out count mostly through their sums.
        slope = 2 * link.terms(np.zeros(1)).slope
        rest = tilt + slope * (seen.columns @ seen.weights - few.columns @ few.weights)
        rough = maximise_function(_pseudo_loglik, (link, few, survey, rest), start, limits)
        if rough.converged:
            start = rough.point
    return maximise_function(_pseudo_loglik, (link, seen, survey, tilt), start, limits)


def fit_reference_probit(sample: Sample, link: str, reference_size: int, **options: Any) -> Fit:
    known = shared.known_of(sample)
    design = sample.selection
    law = LINKS[link]
    survey = known.reference
    assert survey is not None
    columns, transform = whitened(design, sample.weights)
    weights, expansion, tilt = known.resampled or (
        sample.weights,
        survey.weights,
        np.zeros(len(columns)),
    )
    seen = RuleRows.of(design, columns, weights)
    surveyed = RuleRows.of(
        survey.design, transform.T @ survey.design.matrix(), expansion / sample.weight_unit
    )
    start = shared.start(sample, float(survey.weights.sum()), link)
    with np.errstate(all="ignore"):
        best = _search(law, seen, surveyed, transform.T @ tilt, start)
    if not best.converged:
        raise _unbounded(design, transform @ best.point, survey.weights.size)
    participants = shared.participants(sample, law, columns, best.point)
    factor = law.terms(-participants.index).slope - participants.growth
    index = best.point @ surveyed.columns + surveyed.offset
    reference = Frame(
        survey.design,
        survey.weights / sample.weight_unit,
        surveyed.columns,
        index,
        factor=-law.terms(-index).slope,
        expansion=np.ones(index.size),
        growth=0.0,
    )
    bread = inverse(best.information)
    participants = replace(participants, factor=factor)
    stacked = Stacked(
        sample, known, law, participants, reference, transform, bread, transform @ bread
    )
    return shared.fit_after_rule(stacked, best.point, **options)


REFERENCE_PROBIT = shared.anchored_model(
    "reference_probit",
    "The selection rule from participants and a sample of their population",
    fit_reference_probit,
    population="reference",
    title="Reference Probit",
    options=(
        Option(
            "reference_size", 0, "a study's reference rows; 0 takes all N", in_studies_only=True
        ),
    ),
)
