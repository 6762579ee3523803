"""What the calibrated and the reference Probit share, before and after the rule is found."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from ....estimation import links, predictions
from ....estimation.fit import Fit, Unfit
from ....estimation.known import Known
from ....estimation.links import Link
from ....estimation.predictions import Prediction
from ....estimation.robinson import BANDWIDTH
from ....estimation.sample import Sample
from ....estimation.spec import Option
from ....estimation.stacked import Influence, Rows, Stacked, StackedFit
from ....numerics.jit import Array
from . import averages
from .outcome import SECOND_STEPS

# Whitened columns, weights and offsets.
Part = tuple[Array, Array, Array]
_ROWS_FOR_A_START = 30_000
_LEAST_EFFECTIVE_SHARE = 1 / 3
_LARGEST_SHARE = 0.05
_FEWEST_FOR_A_VARIANCE = 30


def known_of(sample: Sample) -> Known:
    if sample.known is None:
        raise Unfit("no_data", "Nothing is known of the population.")
    return sample.known


def start(sample: Sample, size: float, link: str) -> Array:
    """The whitened rule under which everyone has the same chance."""
    design, seen = sample.selection, float(sample.weights.sum()) * sample.weight_unit
    if not seen < size * (1 - 1e-12):
        raise Unfit(
            "boundary",
            f"The population's size, {size:,.10g}, must be above the number of participants, "
            f"{seen:,.10g}.",
        )
    point = np.zeros(design.intercept + len(design.names))
    if design.intercept:
        share = seen / size
        point[0] = NormalDist().inv_cdf(share) if link == "probit" else np.log(share / (1 - share))
        point[0] -= 0.0 if design.offset is None else design.offset.mean()
    return point


def thinned(columns: Array, weights: Array, offset: Array) -> Part | None:
    """Some rows of a large sample with the weight of all, for a start that costs little."""
    step = weights.size // _ROWS_FOR_A_START
    if step < 4 or not (kept := weights[::step].sum()):
        return None
    return columns[:, ::step].copy(), weights[::step] * (weights.sum() / kept), offset[::step]


def participants(sample: Sample, link: Link, columns: Array, point: Array) -> Rows:
    design = sample.selection
    index = point @ columns + (0.0 if design.offset is None else design.offset)
    log_chance, slope, _ = link.terms(index)
    expansion = np.exp(np.minimum(-log_chance, 300.0))
    return Rows(design, sample.weights, columns, index, expansion, expansion, -slope)


def _weigh(fit: StackedFit, sample: Sample, rows: Rows, is_used: bool) -> None:
    """Kish's effective size and the largest weight, in members of the population."""
    counts, each = sample.weights, rows.expansion
    if sample.sampled:
        counts, each = np.ones(counts.size), rows.members * sample.weight_unit
    size, count, largest = counts @ each, counts.sum(), float(each[counts > 0].max())
    effective = float(size**2 / (counts @ each**2))
    fit.weighting = effective, largest
    # Sampling weights have made the rows count for fewer already.
    uneven = effective < _LEAST_EFFECTIVE_SHARE * sample.weights.sum()
    # Under a sharp rule most weights are near one, and the variance rests on the few that are not.
    terms = rows.expansion * (rows.expansion - 1)
    carrying = (sample.weights @ terms) ** 2 / (sample.weights @ terms**2)
    if (
        uneven
        or carrying < min(_FEWEST_FOR_A_VARIANCE, count / 20)
        or largest > max(_LARGEST_SHARE, 5 / count) * size
    ):
        doubt = (
            "The estimates are unstable, and their intervals too short."
            if is_used
            else "The rule does not use these weights, but an outcome's margins do."
        )
        fit.warnings.append(
            f"A few rows carry the weights 1/p: the {count:,.0f} participants have an effective "
            f"size of {effective:,.1f}, and the largest weight, {largest:,.1f}, is "
            f"{largest / size:.1%} of all. About {carrying:,.0f} rows carry the variance. {doubt}"
        )


def finish(
    sample: Sample,
    link: Link,
    point: Array,
    transform: Array,
    bread: Array,
    rows: Rows,
    reference: Rows | None,
    *,
    second_step: str,
    bandwidth: float,
    nonparticipants: bool,
) -> Fit:
    """The rule with any outcome equation, the population's figures, and the errors of all."""
    design, known = sample.selection, known_of(sample)
    stacked = Stacked(sample, known, link, rows, reference, transform, bread, transform @ bread)
    names, estimates = design.parameters("selection"), [transform @ point]
    if sample.has_outcome:
        more, values, direct, by_rule = SECOND_STEPS[second_step](stacked, bandwidth)
        names, stacked = names + more, stacked.with_step(Influence(direct), by_rule, rows)
        estimates.append(values)
    values, stacked = averages.with_population(stacked, nonparticipants)
    names += ("population.share", *(f"nonparticipants.mean.{n}" for n in design.names))[
        : len(values)
    ]
    covariance = (
        np.full((len(names), len(names)), np.nan) if known.resampled else stacked.covariance()
    )
    fit = StackedFit(names, np.concatenate((*estimates, values)), covariance, stacked=stacked)
    _weigh(fit, sample, rows, not reference or (sample.has_outcome and second_step == "weighted"))
    return fit


def _predictions(fit: Fit) -> Mapping[str, Prediction]:
    if "errors.mills" in fit.names:
        return links.SELECTED_OUTCOME
    weighted = any(name.startswith("outcome.") for name in fit.names)
    if weighted and "smoothing.bandwidth" not in fit.names:
        return predictions.LINEAR | links.SELECTION
    return links.SELECTION


OPTIONS = (
    links.LINK,
    Option("second_step", "mills", "how an outcome is corrected", tuple(SECOND_STEPS), rivals=True),
    BANDWIDTH,
    Option("nonparticipants", True, "report the non-participants' means", study_default=False),
)
TRAITS: dict[str, Any] = {
    "selection": "participants",
    "optional_outcome": True,
    "always_robust": True,
    "offsets": ("selection", "outcome"),
    "predictions": links.SELECTION,
    "predictions_of": _predictions,
}
