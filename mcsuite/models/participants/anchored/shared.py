"""What the calibrated and the reference Probit share, before and after the rule is found."""

from collections.abc import Callable, Iterable, Iterator
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from ....checks.residuals import spread_beside_selection
from ....checks.support import excluded_variables
from ....core.fit import Check, Fit
from ....core.inputs import Inputs, Outcome, Selection
from ....core.least_squares import regress
from ....core.model import Caution, Examination, Model
from ....core.options import Option
from ....core.parameters import MILLS_COEFFICIENT, Kind, Parameter
from ....core.predictions import LINEAR, Predictions
from ....core.sample import Design, Known, Sample
from ....core.statuses import Unfit
from ....likelihood.laws import Link
from ....numerics.jit import Array
from ....records import Record
from ...cautions import exclusion_restriction
from ...selection.robinson import BANDWIDTH, CHOSEN_BANDWIDTH, SecondStep, partially_linear
from ...selection.two_step import MILLS_TEST
from ..shared import (
    CORRECTED_PREDICTIONS,
    LINK,
    RULE_PREDICTIONS,
    by_mills_ratio,
    share_is_determined,
)
from .averages import AnchoredPopulation, with_population
from .stacked import Frame, Influence, Stacked

_ROWS_FOR_A_START = 30_000

_LEAST_EFFECTIVE_SHARE = 1 / 3

_LARGEST_SHARE = 0.05

_FEWEST_FOR_A_VARIANCE = 30


class RuleRows(NamedTuple):
    """The whitened columns of the rule, with their rows' weights and offsets."""

    columns: Array
    weights: Array
    offset: Array

    @classmethod
    def of(cls, design: Design, columns: Array, weights: Array) -> "RuleRows":
        return cls(
            columns, weights, np.zeros(weights.size) if design.offset is None else design.offset
        )

    def thinned(self) -> "RuleRows | None":
        """Give some rows of a large sample the weight of all, for a start that costs little."""
        step = self.weights.size // _ROWS_FOR_A_START
        if step < 4 or not (kept := self.weights[::step].sum()):
            return None
        weights = self.weights[::step] * (self.weights.sum() / kept)
        return RuleRows(self.columns[:, ::step].copy(), weights, self.offset[::step])


def known_of(sample: Sample) -> Known:
    if sample.known is None:
        raise Unfit("no_data", "Nothing is known of the population.")
    return sample.known


def start(sample: Sample, size: float, link: str) -> Array:
    """Give the whitened rule under which everyone has the same chance."""
    design = sample.selection
    seen = float(sample.weights.sum()) * sample.weight_unit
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


def participants(sample: Sample, link: Link, columns: Array, point: Array) -> Frame:
    design = sample.selection
    index = point @ columns + (0.0 if design.offset is None else design.offset)
    log_chance, slope, _ = link.terms(index)
    expansion = np.exp(np.minimum(-log_chance, 300.0))
    return Frame(design, sample.weights, columns, index, expansion, expansion, -slope)


def _by_mills_ratio(rule: Stacked, bandwidth: float) -> SecondStep:
    return by_mills_ratio(
        rule.sample, rule.link, rule.participants.index, rule.participants.columns
    )


def _by_robinson(rule: Stacked, bandwidth: float) -> SecondStep:
    step = partially_linear(
        rule.sample, rule.participants.index, rule.participants.columns, bandwidth
    )
    return step._replace(direct=np.nan_to_num(step.direct))


def _by_weighting(rule: Stacked, bandwidth: float) -> SecondStep:
    """Least squares with weights 1/p is right if selection is on the covariates alone."""
    sample = rule.sample
    rows = rule.participants
    regression = regress(sample.outcome, sample.net_response(), rows.members)
    direct = regression.bread @ (regression.columns * (regression.residuals * rows.expansion))
    by_rule = (direct * (rows.weights * rows.growth)) @ rows.columns.T
    return SecondStep(
        sample.outcome.parameters("outcome"), regression.coefficients, direct, by_rule
    )


_SECOND_STEPS = {"mills": _by_mills_ratio, "robinson": _by_robinson, "weighted": _by_weighting}


class _Weighting(NamedTuple):
    """The weights 1/p: their sum, Kish's effective number of rows, and the largest of them."""

    total: float
    effective_size: float
    largest: float

    @classmethod
    def of(cls, stacked: Stacked) -> "_Weighting":
        sample = stacked.sample
        counts = sample.counts
        weights = stacked.participants.expansion
        if sample.has_sampling_weights:
            weights = stacked.participants.members * sample.weight_unit
        total = float(counts @ weights)
        return cls(total, float(total**2 / (counts @ weights**2)), float(weights[counts > 0].max()))


def _uneven_weights(stacked: Stacked, are_used: bool) -> Iterator[str]:
    sample = stacked.sample
    total, effective, largest = _Weighting.of(stacked)
    count = sample.counts.sum()
    # Under a sharp rule most weights are near one, and the variance rests on the few that are not.
    terms = stacked.participants.expansion * (stacked.participants.expansion - 1)
    carrying = (sample.weights @ terms) ** 2 / (sample.weights @ terms**2)
    if (
        # Sampling weights have made the rows count for fewer already.
        effective < _LEAST_EFFECTIVE_SHARE * sample.weights.sum()
        or carrying < min(_FEWEST_FOR_A_VARIANCE, count / 20)
        or largest > max(_LARGEST_SHARE, 5 / count) * total
    ):
        doubt = (
            "The estimates are unstable, and their intervals too short."
            if are_used
            else "The rule does not use these weights, but an outcome's margins do."
        )
        yield (
            f"A few rows carry the weights 1/p: the {count:,.0f} participants have an effective "
            f"size of {effective:,.1f}, and the largest weight, {largest:,.1f}, is "
            f"{largest / total:.1%} of all. About {carrying:,.0f} rows carry the variance. {doubt}"
        )


def fit_after_rule(
    stacked: Stacked, point: Array, *, second_step: str, bandwidth: float, nonparticipants: bool
) -> Fit:
    """Complete the whitened rule at `point` with any outcome equation and the population."""
    sample = stacked.sample
    parameters = sample.selection.parameters("selection")
    estimates = [stacked.transform @ point]
    if sample.has_outcome:
        step = _SECOND_STEPS[second_step](stacked, bandwidth)
        parameters += step.parameters
        estimates.append(step.estimates)
        stacked = stacked.with_step(Influence(step.direct), step.by_rule, stacked.participants)
    averages, stacked = with_population(stacked, nonparticipants)
    estimates.append(averages)
    parameters += (Parameter("population", "share", Kind.SHARE),)
    if nonparticipants:
        parameters += tuple(
            Parameter("nonparticipants", f"mean.{name}") for name in sample.selection.names
        )
    if stacked.known.resampled:
        covariance = np.full((len(parameters), len(parameters)), np.nan)
    else:
        covariance = stacked.covariance()
    uses_weights = stacked.reference is None or (sample.has_outcome and second_step == "weighted")
    warnings = tuple(_uneven_weights(stacked, uses_weights))
    return Fit(
        parameters, np.concatenate(estimates), covariance, warnings=warnings, sampling=stacked
    )


def _statistics(fit: Fit, sample: Sample, level: float) -> Record:
    if not isinstance(fit.sampling, Stacked):
        return {}
    weighting = _Weighting.of(fit.sampling)
    return {"effective_size": weighting.effective_size, "largest_weight": weighting.largest}


def _exclusion_restriction(fit: Fit, sample: Sample) -> Iterable[str]:
    return exclusion_restriction(fit, sample) if MILLS_COEFFICIENT in fit.parameters else ()


def _correction_is_sound(fit: Fit, sample: Sample) -> Iterator[Check]:
    if MILLS_COEFFICIENT in fit.parameters or CHOSEN_BANDWIDTH in fit.parameters:
        yield from excluded_variables(fit, sample)
        yield from spread_beside_selection(fit, sample)


def _predictions(fit: Fit) -> Predictions:
    if MILLS_COEFFICIENT in fit.parameters:
        return CORRECTED_PREDICTIONS
    has_outcome = any(parameter.block == "outcome" for parameter in fit.parameters)
    if has_outcome and CHOSEN_BANDWIDTH not in fit.parameters:
        return LINEAR | RULE_PREDICTIONS
    return RULE_PREDICTIONS


def anchored_model(
    name: str,
    summary: str,
    function: Callable[..., Fit],
    *,
    population: Literal["totals", "reference"],
    title: str,
    options: tuple[Option, ...] = (),
    cautions: tuple[Caution, ...] = (),
    checks: tuple[Examination, ...] = (),
) -> Model:
    return Model(
        name,
        summary,
        function,
        Inputs(Selection(participants_only=True), Outcome(required=False), population=population),
        options=(
            LINK,
            Option(
                "second_step",
                "mills",
                "how an outcome is corrected",
                tuple(_SECOND_STEPS),
                rivals=True,
            ),
            BANDWIDTH,
            Option(
                "nonparticipants", True, "report the non-participants' means", study_default=False
            ),
            *options,
        ),
        default_errors="robust",
        wald_tests=MILLS_TEST,
        cautions=(*cautions, _exclusion_restriction, share_is_determined),
        checks=(*checks, _correction_is_sound),
        statistics=_statistics,
        predictions=RULE_PREDICTIONS,
        predictions_of=_predictions,
        population=AnchoredPopulation,
        title=title,
    )
