"""What the models of participants share: the link, the evidence of truncation, the population."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.fit import Fit
from ...core.options import Option
from ...core.parameters import MILLS_COEFFICIENT, Kind, Parameter, Parameters
from ...core.population import Members, Population, weighted_means
from ...core.predictions import LINEAR, Indices, Prediction, Value, selection_index
from ...core.sample import Design, Sample
from ...core.sampling import clustered_squares
from ...errors import InputError, unknown
from ...likelihood.laws import LINKS, NORMAL, Link
from ...maths import exp
from ...numerics.delta import delta_jacobian
from ...numerics.jit import Array, Mask
from ..binary.probit import mills_ratio
from ..normal_population import moment_parameters
from ..selection.robinson import SecondStep
from ..selection.two_step import second_step_influence, with_mills

LINK = Option("link", "probit", "the law of the rule's error", choices=tuple(LINKS), rivals=True)


def by_mills_ratio(sample: Sample, link: Link, index: Array, gradient: Array) -> SecondStep:
    """Regress the outcome on x and on the Mills ratio of an index with this gradient."""
    ratio, slope = link.mills(index)
    regression = with_mills(sample.outcome, ratio, sample.net_response(), sample.weights)
    direct, by_rule = second_step_influence(regression, sample.weights, slope * gradient)
    parameters = (*sample.outcome.parameters("outcome"), MILLS_COEFFICIENT)
    return SecondStep(parameters, regression.coefficients, direct, by_rule)


def _probability(rows: Indices) -> Value:
    return exp(LINKS[rows.options["link"]].logcdf(rows.selection))


def _mills(rows: Indices) -> Value:
    if rows.options["link"] == "probit":
        return mills_ratio(rows)
    ratio, _ = LINKS[rows.options["link"]].mills(rows.selection)
    return ratio


def _given_selected(rows: Indices) -> Value:
    return rows.outcome + rows.errors["mills"] * _mills(rows)


RULE_PREDICTIONS: dict[str, Prediction] = {
    "probability": _probability,
    "index": selection_index,
    "mills": _mills,
}
CORRECTED_PREDICTIONS: dict[str, Prediction] = {
    **LINEAR,
    "conditional": _given_selected,
    "expected": lambda rows: _probability(rows) * _given_selected(rows),
    **RULE_PREDICTIONS,
}


class Evidence(NamedTuple):
    """A likelihood ratio that must reach `least` for the model to be identified.

    `gains` is what each of the marked `rows` adds to the log-likelihood over the null's. Below
    `strong` the intervals cannot be trusted.
    """

    about: str
    rows: Mask
    gains: Array
    least: float
    strong: float = 0.0


def weak_evidence_warnings(ratio: float, strong: float, how: str = "") -> list[str]:
    """Warn if a likelihood ratio of truncation is too low for the intervals to hold."""
    if ratio >= strong:
        return []
    return [
        f"The evidence of truncation is weak{how}: the likelihood ratio is {ratio:.1f}, under "
        f"{strong:.1f}. The intervals of such fits cover far less often than they claim."
    ]


def _design_effect(evidence: Evidence, sample: Sample) -> float:
    """Find how many times clusters multiply the variance of the log-likelihood ratio."""
    weights = sample.weights[evidence.rows]
    centred = evidence.gains - np.average(evidence.gains, weights=weights)
    clusters = [codes[evidence.rows] for codes in sample.clusters.values()]
    clustered = clustered_squares((weights * centred)[None], clusters).item()
    return max(1.0, clustered / float(weights @ centred**2))


def judged_under_clusters(
    fit: Fit, sample: Sample, find_evidence: Callable[[Fit, Sample], list[Evidence]]
) -> Fit:
    """Judge identification again, with Rao and Scott's (1981) first-order correction."""
    if not (sample.clusters and fit.converged):
        return fit
    for evidence in find_evidence(fit, sample):
        ratio = 2 * float(sample.weights[evidence.rows] @ evidence.gains)
        effect = _design_effect(evidence, sample)
        if ratio / effect < evidence.least:
            return fit.failed(
                "not_identified",
                f"{evidence.about} once clusters are allowed for (likelihood ratio {ratio:.1f}, "
                f"design effect {effect:.1f}).",
            )
        if ratio >= evidence.strong:
            how = " once clusters are allowed for"
            fit = fit.with_warnings(*weak_evidence_warnings(ratio / effect, evidence.strong, how))
    return fit


def share_is_determined(fit: Fit, sample: Sample) -> Iterator[str]:
    if not fit.converged:
        return
    place = fit.names.index("population.share")
    if fit.standard_errors[place] > fit.estimates[place] / 3:
        yield (
            "The share selected is weakly determined: its standard error is over a third of it. "
            "The population's size and the non-participants' moments may be far off."
        )


class WeightedParticipants(Population):
    """The participants picture the population with weights that depend on the estimates.

    Here each of them stands for 1/Φ(z'γ) people.
    """

    def weights_at(self, estimates: Array) -> Array:
        design = self.sample.selection
        index = design.index(estimates[self.fit.positions(design.parameters("selection"))])
        log_chance = NORMAL.terms(index).log_chance
        return np.asarray(self.sample.weights * np.exp(log_chance.min() - log_chance))

    def members(self, rule_only: bool) -> Members:
        return Members(self.weights_at(self.fit.estimates))

    def linearised(self, members: Members, by_row: Array, gradients: Array) -> tuple[Array, Array]:
        def means(estimates: Array) -> Array:
            return weighted_means(by_row, self.weights_at(estimates))

        fit = self.fit
        return gradients + delta_jacobian(means, fit.estimates, fit.covariance), fit.covariance


def counterfactual_parameters(covariates: Sequence[str]) -> Parameters:
    shares = Parameter("population", "share", Kind.SHARE), Parameter("population", "share_change")
    return shares + moment_parameters(covariates, "participants")


def changed_coefficients(design: Design, coefficients: Mapping[str, float]) -> dict[int, float]:
    """Give the user's values of the rule's coefficients by their positions."""
    changes = {}
    for name, value in coefficients.items():
        term = name.removeprefix("selection.")
        if term not in design.terms:
            raise InputError(unknown("coefficient", name, design.terms))
        changes[design.terms.index(term)] = value
    return changes
