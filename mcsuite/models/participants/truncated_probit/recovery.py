"""The fitted population, for margins, and what clusters change in a truncated Probit."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ....estimation.fit import Fit
from ....estimation.recovery import Evidence, Recovered
from ....estimation.sample import Sample
from ....numerics.jit import Array, Mask
from ....numerics.special import row_terms, scalar_terms
from . import any_law, group
from .copula import CopulaPopulation, even_scores, population_of
from .copula_likelihood import Likelihood
from .population import Population, places, tagged


class _Part(NamedTuple):
    """One cohort's rows, and the places of its parameters, of which the last is its size."""

    name: str
    rows: Mask
    values: Array
    weights: Array
    places: list[int]

    def population(
        self, estimates: Array, options: Mapping[str, Any]
    ) -> Population | CopulaPopulation:
        return population_of(estimates[self.places], len(self.values), options)


def _parts(sample: Sample, fit: Fit) -> Iterator[_Part]:
    design, everyone = sample.selection, np.ones(sample.weights.size, np.bool_)
    for code, name in enumerate(sample.cohort_names or ("",)):
        rows = everyone if sample.cohort is None else sample.cohort == code
        own = places(fit.names, design.names, name)
        yield _Part(name, rows, design.values[:, rows], sample.weights[rows], own)


def _log_density(values: Array, mean: Array, covariance: Array) -> Array:
    """Of a normal law, without its constant."""
    sd = np.sqrt(covariance.diagonal())
    correlation, scores = covariance / np.outer(sd, sd), (values - mean[:, None]) / sd[:, None]
    squares = (scores * (np.linalg.inv(correlation) @ scores)).sum(axis=0)
    return np.asarray(-0.5 * (squares + np.linalg.slogdet(correlation)[1]) - np.log(sd).sum())


def _spread_over(part: _Part, population: Population) -> tuple[Array, Array]:
    """Shares and covariates that make the cohort's rows stand for its population.

    Selection depends on the index alone, so rows with like indices are a fair sample of everyone
    with such an index. Each stratum of the index gets its normal mass; then each row moves along
    Σγ to the quantile of its rank, which fills the tail in which nobody participates.
    """
    from scipy.special import ndtr, ndtri

    slopes = population.rule[1:]
    along = population.covariance @ slopes
    along /= math.sqrt(slopes @ along)
    standard = slopes @ (part.values - population.mean[:, None]) / (slopes @ along)
    points, point = np.unique(standard, return_inverse=True)
    weights = np.bincount(point, part.weights)
    stratum = np.arange(points.size) // max(3, round(points.size ** (1 / 3)))
    firsts = np.flatnonzero(np.diff(stratum)) + 1
    edges = np.concatenate(([-np.inf], (points[firsts - 1] + points[firsts]) / 2, [np.inf]))
    shares = weights * (np.diff(ndtr(edges)) / np.bincount(stratum, weights))[stratum]
    # Each row takes the mean of its slice of the normal law, so the population's mean is exact.
    ends = ndtri(np.clip(np.append(0.0, shares.cumsum()), 0, 1))
    with np.errstate(all="ignore"):
        means = -np.diff(np.exp(-0.5 * ends**2)) / (math.sqrt(2 * math.pi) * shares)
    quantiles = np.where(shares > 1e-10, means, points)
    row_shares = (shares / weights)[point] * part.weights
    moved = part.values + np.outer(along, quantiles[point] - standard)
    return row_shares, moved + (population.mean - moved @ row_shares)[:, None]


def _drawn_for(part: _Part, population: CopulaPopulation) -> tuple[Array, Array]:
    """Under another law, even draws from it take the rows' places, in the order of the index."""
    count, slopes = part.weights.size, population.rule[1:]
    drawn = population.values(even_scores(count, len(slopes)))
    ranks = (slopes @ part.values).argsort().argsort()
    return np.full(count, 1 / count), drawn[:, (slopes @ drawn).argsort()[ranks]]


def fitted_population(sample: Sample, fit: Fit, options: Mapping[str, Any]) -> Recovered:
    parts = list(_parts(sample, fit))
    shares, moved = np.empty(sample.weights.size), np.empty_like(sample.selection.values)
    for part in parts:
        own = part.population(fit.estimates, options)
        found = _spread_over(part, own) if isinstance(own, Population) else _drawn_for(part, own)
        shares[part.rows], moved[:, part.rows] = found

    def log_density(part: _Part, estimates: Array) -> Array:
        own, values = part.population(estimates, options), moved[:, part.rows]
        if isinstance(own, Population):
            return _log_density(values, own.mean, own.covariance)
        return own.log_density(values)

    fitted = [log_density(part, fit.estimates) for part in parts]

    def weights(estimates: Array) -> Array:
        result = np.empty(shares.size)
        for part, at_fit in zip(parts, fitted, strict=True):
            own = shares[part.rows] * np.exp(log_density(part, estimates) - at_fit)
            result[part.rows] = own / own.sum() * estimates[part.places[-1]]
        return result

    return Recovered(weights, moved)


def count_variance(size: float, rows: float, weight_unit: float) -> float:
    """The number of rows is binomial, which adds this to the variance of the size."""
    size = min(size, 1e100)
    return max(size * (size - rows * weight_unit), 0.0) / rows


def count_influence(sample: Sample, fit: Fit) -> Array:
    """The part of the fit's influence that stands for the chance in the number of rows."""
    result, parts = np.zeros((len(fit.names), sample.weights.size)), list(_parts(sample, fit))
    shares, sizes = (fit.estimates[[part.places[k] for part in parts]] for k in (-2, -1))
    whole = sizes.sum()
    for part, share, size in zip(parts, shares, sizes, strict=True):
        rows = float(part.weights.sum())
        slopes = {fit.names[part.places[-1]]: 1.0}
        if part.name:
            slopes["population.size"] = 1.0
            slopes["population.share"] = (share - shares @ sizes / whole) / whole
            for other, its_size in zip(parts, sizes, strict=True):
                name = f"{tagged('population', other.name)}.cohort_share"
                slopes[name] = ((other is part) - its_size / whole) / whole
        each = math.sqrt(count_variance(size, rows, sample.weight_unit) / rows)
        for name, slope in slopes.items():
            result[fit.names.index(name), part.rows] = slope * each
    return result


def _gains(sample: Sample, part: _Part, estimates: Array, options: Mapping[str, Any]) -> Array:
    """Each row's log-likelihood, less that under the best untruncated law."""
    population = part.population(estimates, options)
    sign = 1.0 if sample.selected is None or sample.selected[part.rows].any() else -1.0
    index = population.rule[0] + population.rule[1:] @ part.values
    if isinstance(population, CopulaPopulation):
        units = np.zeros(len(part.values)), np.ones(len(part.values))
        likelihood = Likelihood(part.values, part.weights, sign, units, options)
        plain = np.append(np.zeros(likelihood.terms), any_law.untruncated(likelihood).point)
        own = population.log_density(part.values) + population.link.terms(sign * index)[0]
        null = likelihood.population(plain).log_density(part.values)
        return own - math.log(population.share(sign)) - null
    selection = row_terms(sign * index)[0] - scalar_terms(sign * population.latent()[0])[0]
    mean = np.average(part.values, axis=1, weights=part.weights)
    covariance = np.atleast_2d(np.cov(part.values, aweights=part.weights, ddof=0))
    untruncated = _log_density(part.values, mean, covariance)
    return np.asarray(_log_density(part.values, *population[1:]) + selection - untruncated)


def truncation_evidence(sample: Sample, fit: Fit, options: Mapping[str, Any]) -> list[Evidence]:
    """One for each cohort with a rule of its own, or one for a rule that all share."""
    parts, covariates = list(_parts(sample, fit)), len(sample.selection.names)
    gains = np.empty(sample.weights.size)
    for part in parts:
        gains[part.rows] = _gains(sample, part, fit.estimates, options)
    about = f"The covariates{{}} cannot be told from an untruncated {options['law']} sample"
    if options["rule"] != "own" and len(parts) > 1:
        intercepts = len(parts) if options["rule"] == "common_slopes" else 1
        slopes = covariates + intercepts - 1
        levels = group.least_ratio(slopes), group.strong_ratio(slopes)
        return [Evidence(about.format(""), np.ones(gains.size, np.bool_), gains, *levels)]
    return [
        Evidence(
            about.format(part.name and f" of cohort '{part.name}'"),
            part.rows,
            gains[part.rows],
            group.least_ratio(covariates),
            group.strong_ratio(covariates),
        )
        for part in parts
    ]
