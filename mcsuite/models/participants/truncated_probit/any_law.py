"""The search for the truncated Probit's maximum under another law or link."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....core.fit import Fit
from ....core.least_squares import whitened
from ....core.options import Options
from ....core.parameters import Parameters, untagged
from ....core.sample import Design, Sample
from ....core.statuses import BOUNDARY, Failure, Unfit
from ....likelihood.search.peaks import highest
from ....likelihood.smooth import SmoothProblem
from ....numerics.jit import Array, Mask
from ....numerics.newton import ENDINGS, ESCAPED, TOLERANCE, Optimum, maximise_function
from ....numerics.sums import Derivatives
from ....numerics.whitening import whiten
from ...normal_population import population_parameters
from . import starts
from .cohorts import block_diagonal, cohorts_of, maps_to_cohorts, sum_over_cohorts, with_counting
from .copula import MOST_COPULA_COVARIATES
from .copula_likelihood import CopulaLikelihood, by_differences, slopes_of
from .marginals import MARGINALS
from .verdict import about, failure_in, unidentified, weak_evidence

_ROUGH_ROWS = 4000

_ROUGH_TOLERANCE = 0.05

_MOST_NORMAL_COVARIATES = 8

# The error of the log share, in units of 1/√n, beyond which the integral may move the estimates.
_INTEGRAL_ERROR = 0.02


class _Part(NamedTuple):
    """One cohort, with its likelihood and the maximum of that without truncation."""

    name: str
    rows: Mask
    likelihood: CopulaLikelihood
    untruncated: Optimum


class _Found(NamedTuple):
    """An optimum, for one cohort or for all, and its likelihood ratio against no truncation."""

    cohort: str
    optimum: Optimum
    ratio: float
    slopes: int


def _search(
    likelihoods: Sequence[CopulaLikelihood],
    maps: Sequence[Array],
    start: Array,
    tolerance: float = TOLERANCE,
) -> Optimum:
    """Maximise the cohorts' likelihood. `maps` take the point to each cohort's."""
    pairs = list(zip(likelihoods, maps, strict=True))

    def objective(point: Array, _: None) -> Derivatives:
        terms = (
            by_differences(likelihood.value, to_cohort @ point) for likelihood, to_cohort in pairs
        )
        return sum_over_cohorts(maps, terms)

    limits = np.max([likelihood.limits() @ to_cohort for likelihood, to_cohort in pairs], axis=0)
    return maximise_function(objective, None, start, limits, tolerance)


def untruncated(likelihood: CopulaLikelihood) -> Optimum:
    def objective(point: Array, _: None) -> Derivatives:
        return by_differences(likelihood.untruncated, point)

    laws = slice(likelihood.terms, None)
    return maximise_function(objective, None, likelihood.start()[laws], likelihood.limits()[laws])


def _starts(part: _Part, units: tuple[Array, Array], thorough: bool) -> Iterator[Array]:
    """Truncation skews the normal scores along the index. Each rule cuts off a lower tail."""
    likelihood = part.likelihood
    centres, spreads = units
    point = np.append(np.zeros(likelihood.terms), np.clip(part.untruncated.point, -3, 3))
    laws = likelihood.population(point).laws
    scores = np.array(
        [law.score(values) for law, values in zip(laws, likelihood.values, strict=True)]
    )
    white, transform = whiten(scores, likelihood.weights, True)
    skewed = starts.skew_directions(white[1:], likelihood.weights)
    lead = transform[1:, 1:] @ skewed[skewed[:, -1].argmax(), :-1]
    tries = [(lead, 2.0), (-lead, 2.0)]
    if thorough and len(laws) > 1:
        tries += [(axis, 2.0) for axis in (*np.eye(len(laws)), *-np.eye(len(laws)))]
    if thorough:
        tries += [(lead, 5.0), (-lead, 5.0)]
    standard = (likelihood.values - centres[:, None]) / spreads[:, None]
    for direction, slope in tries:
        slopes = direction * slope / (direction @ standard).std()
        rule = np.append(-np.quantile(slopes @ standard, 0.1 / slope), slopes)
        yield np.append(likelihood.sign * rule, point[likelihood.terms :])


def _under_own_rule(part: _Part, units: tuple[Array, Array], thorough: bool) -> _Found:
    likelihood = part.likelihood
    identity = [np.eye(likelihood.size)]
    rough = likelihood.on_fewer_rows(_ROUGH_ROWS)
    points = list(_starts(part, units, thorough))
    ends = [_search([rough], identity, start, _ROUGH_TOLERANCE).point for start in points]
    # The rough rows have a chance skewness of their own, so the whole sample ranks the ends.
    lead = max(ends, key=lambda end: np.nan_to_num(likelihood.value(end), nan=-np.inf))
    best = _search([likelihood], identity, lead)
    if not best.converged and rough is not likelihood:
        best, _ = highest([best, _search([likelihood], identity, points[0])])
    return _Found(part.name, best, 2 * (best.value - part.untruncated.value), likelihood.terms - 1)


def _under_shared_rule(
    parts: Sequence[_Part], separate: Sequence[_Found], rule: str
) -> tuple[_Found, list[Array]]:
    """Start from the rule of the cohort that shows the most truncation. Also give the maps."""
    terms = parts[0].likelihood.terms
    further = parts[0].likelihood.size - terms
    rule_maps = [np.eye(terms)] * len(parts)
    if rule == "common_slopes":
        rule_maps = [block_diagonal((axis[None], np.eye(terms - 1))) for axis in np.eye(len(parts))]
    maps = maps_to_cohorts(rule_maps, further)
    lead = max(separate, key=lambda found: found.ratio).optimum.point[:terms]
    points = [np.append(lead, part.untruncated.point.clip(-3, 3)) for part in parts]
    start = np.linalg.lstsq(np.vstack(maps), np.concatenate(points))[0]
    best = _search([part.likelihood for part in parts], maps, start)
    gain = best.value - sum(part.untruncated.value for part in parts)
    return _Found("", best, 2 * gain, start.size - len(parts) * further - 1), maps


def _check_covariates(design: Design, law: str) -> None:
    most = _MOST_NORMAL_COVARIATES if law == "normal" else MOST_COPULA_COVARIATES
    if not design.intercept or not 0 < len(design.names) <= most:
        raise Unfit(
            "conditions_failed", f"This law and link need an intercept and 1 to {most} covariates."
        )
    for name, values in zip(design.names, design.values, strict=True):
        if MARGINALS[law].positive and values.min() <= 0:
            raise Unfit(
                "conditions_failed",
                f"A {law} covariate is positive, but '{name}' has the value {values.min():g}.",
            )


def _parts(sample: Sample, units: tuple[Array, Array], options: Options) -> Iterator[_Part]:
    for name, members, sign in cohorts_of(sample):
        rows = members & (sample.weights > 0)
        design = sample.selection.keep(rows)
        weights = sample.weights[rows]
        if not weights.sum() > 3 * len(design.names) + 3:
            raise Unfit("no_data", about(name, f"There are only {weights.sum():.0f} rows."))
        whitened(design, weights)  # which refuses collinear covariates
        likelihood = CopulaLikelihood(design.values, weights, sign, units, options)
        yield _Part(name, rows, likelihood, untruncated(likelihood))


def _failure(found: _Found, law: str) -> Failure | None:
    failure = unidentified(found.ratio, found.slopes, law)
    if failure or found.optimum.converged:
        return failure
    if found.optimum.ending != ESCAPED:
        return Failure(
            "not_converged", f"The search found no maximum ({ENDINGS[found.optimum.ending]})."
        )
    message = (
        "The likelihood has no finite maximum: it keeps rising as the rule becomes a sharp cut or "
        "as the population's law runs to an edge. The law may be wrong, or the sample too small."
    )
    if law == "t":
        message += " The option df holds the t law's degrees of freedom."
    return Failure(BOUNDARY, message)


def _estimates(
    sample: Sample, parts: Sequence[_Part], maps: Sequence[Array], optima: Sequence[Optimum]
) -> Fit:
    point = np.concatenate([optimum.point for optimum in optima])
    pairs = list(zip(parts, maps, strict=True))

    def reported(at: Array) -> Array:
        return np.concatenate(
            [
                part.likelihood.reported(to_cohort @ at, sample.weight_unit)
                for part, to_cohort in pairs
            ]
        )

    def scores() -> Array:
        result = np.zeros((point.size, sample.weights.size))
        for part, to_cohort in pairs:
            result[:, part.rows] = to_cohort.T @ slopes_of(
                part.likelihood.by_row, to_cohort @ point
            )
        return result

    parameters: Parameters = ()
    for part in parts:
        parameters += population_parameters(
            sample.selection.names, part.name, part.likelihood.has_df
        )

    def derivatives(at: Array) -> Derivatives:
        terms = (by_differences(part.likelihood.value, to_cohort @ at) for part, to_cohort in pairs)
        return sum_over_cohorts(maps, terms)

    # A size rests on the count of the rows too, which this likelihood takes as given.
    held = [
        place
        for place, parameter in enumerate(parameters)
        if parameter.term != "size" or untagged(parameter.block) != "population"
    ]
    loglik = sum(optimum.value for optimum in optima)
    problem = SmoothProblem(
        tuple(parameters[place] for place in held),
        derivatives,
        lambda at: (reported(at)[held], slopes_of(reported, at).T[held]),
        point,
        loglik,
    )
    return Fit.at_maximum(
        parameters,
        reported(point),
        jacobian=np.ascontiguousarray(slopes_of(reported, point).T),
        information=block_diagonal([optimum.information for optimum in optima]),
        loglik=loglik,
        scores=scores,
        problem=problem,
    )


def _integral_warnings(likelihood: CopulaLikelihood, point: Array) -> Iterator[str]:
    population = likelihood.population(point)
    error = abs(
        population.share(likelihood.sign, fineness=2) / population.share(likelihood.sign) - 1
    )
    if error * math.sqrt(likelihood.count) > _INTEGRAL_ERROR:
        yield (
            f"The share's integral has a relative error of about {error:.1g} under so sharp a "
            "rule or so skewed a law, which may move the estimates."
        )


@np.errstate(all="ignore")
def fit_any_law(sample: Sample, options: Options) -> Fit:
    _check_covariates(sample.selection, options["law"])
    units = sample.selection.values.mean(axis=1), sample.selection.values.std(axis=1)
    parts = list(_parts(sample, units, options))
    results = [_under_own_rule(part, units, options["search"]) for part in parts]
    size = parts[0].likelihood.size
    maps = list(np.eye(size * len(parts)).reshape(len(parts), size, -1))
    if len(parts) > 1 and options["rule"] != "own":
        shared, maps = _under_shared_rule(parts, results, options["rule"])
        results = [shared]
    optima = [found.optimum for found in results]
    fit, vanishing = with_counting(_estimates(sample, parts, maps, optima), sample)
    for found in results:
        if failure := _failure(found, options["law"]):
            if vanishing and failure.status == "not_converged":
                return fit.failed(*vanishing)
            return fit.failed(*failure_in(found.cohort, failure))
    if options["warn_weak"]:
        for found in results:
            fit = fit.with_warnings(*weak_evidence(found.cohort, found.ratio, found.slopes))
    point = np.concatenate([optimum.point for optimum in optima])
    for part, to_cohort in zip(parts, maps, strict=True):
        fit = fit.with_warnings(*_integral_warnings(part.likelihood, to_cohort @ point))
    return fit.failed(*vanishing) if vanishing else fit
