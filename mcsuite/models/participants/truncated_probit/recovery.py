"""The fitted population: for margins, counterfactuals and plots, and the evidence for it."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.fit import Fit
from ....core.options import Options
from ....core.population import Counterfactual, Density, Members
from ....core.sample import Sample
from ....errors import InputError, unknown
from ....likelihood.laws import LINKS
from ....numerics.delta import delta_method
from ....numerics.jit import Array
from ....numerics.special import scalar_terms
from ...normal_population import NormalPopulation
from ..shared import Evidence, WeightedParticipants, changed_coefficients, counterfactual_parameters
from . import any_law
from .cohorts import CohortRows, cohort_names, cohorts_of
from .copula import CopulaPopulation, even_scores, population_of
from .copula_likelihood import CopulaLikelihood
from .verdict import least_ratio, strong_ratio


class _Fitted(NamedTuple):
    """One cohort's rows, and the places of its parameters, of which the last is its size."""

    cohort: CohortRows
    values: Array
    weights: Array
    places: list[int]

    def population(self, estimates: Array, options: Options) -> NormalPopulation | CopulaPopulation:
        return population_of(estimates[self.places], len(self.values), options)


def _fitted_cohorts(fit: Fit, sample: Sample) -> list[_Fitted]:
    design = sample.selection
    return [
        _Fitted(
            cohort,
            design.values[:, cohort.rows],
            sample.weights[cohort.rows],
            cohort.places(fit, design.names),
        )
        for cohort in cohorts_of(sample)
    ]


def _spread_over(part: _Fitted, population: NormalPopulation) -> tuple[Array, Array]:
    """Give shares and covariates that make the cohort's rows stand for its population.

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


def _drawn_for(part: _Fitted, population: CopulaPopulation) -> tuple[Array, Array]:
    """Under another law, even draws from it take the rows' places, in the order of the index."""
    count = part.weights.size
    slopes = population.rule[1:]
    drawn = population.values(even_scores(count, len(slopes)))
    ranks = (slopes @ part.values).argsort().argsort()
    return np.full(count, 1 / count), drawn[:, (slopes @ drawn).argsort()[ranks]]


class RecoveredPopulation(WeightedParticipants):
    """Each cohort's rows are weighted and moved until they follow its fitted law."""

    has_densities = True

    @cached_property
    def _parts(self) -> list[_Fitted]:
        return _fitted_cohorts(self.fit, self.sample)

    @cached_property
    def _picture(self) -> tuple[Array, Array, Array]:
        """Give each row's share of its cohort, its moved covariates, and their log density."""
        shares, log_densities = np.empty((2, self.sample.weights.size))
        moved = np.empty_like(self.sample.selection.values)
        for part in self._parts:
            rows = part.cohort.rows
            population = part.population(self.fit.estimates, self.options)
            if isinstance(population, NormalPopulation):
                shares[rows], moved[:, rows] = _spread_over(part, population)
            else:
                shares[rows], moved[:, rows] = _drawn_for(part, population)
            log_densities[rows] = population.log_density(moved[:, rows])
        return shares, moved, log_densities

    def weights_at(self, estimates: Array) -> Array:
        shares, moved, at_fit = self._picture
        result = np.empty(shares.size)
        for part in self._parts:
            rows = part.cohort.rows
            log_density = part.population(estimates, self.options).log_density(moved[:, rows])
            tilted = shares[rows] * np.exp(log_density - at_fit[rows])
            result[rows] = tilted / tilted.sum() * estimates[part.places[-1]]
        return result

    def members(self, rule_only: bool) -> Members:
        _, moved, _ = self._picture
        return Members(self.weights_at(self.fit.estimates), moved)

    def _part_named(self, cohort: str | None) -> _Fitted:
        names = cohort_names(self.sample)
        if cohort is None and names:
            raise InputError(f"name a cohort: {', '.join(names)}")
        if cohort is not None and cohort not in names:
            raise InputError(unknown("cohort", cohort, names))
        return self._parts[0 if cohort is None else names.index(cohort)]

    def counterfactual(
        self, cohort: str | None, rule: str | None, coefficients: Mapping[str, float]
    ) -> Counterfactual:
        design = self.sample.selection
        part = self._part_named(cohort)
        rule_places = self._part_named(rule or cohort).places[: len(design.terms)]
        changes = changed_coefficients(design, coefficients)

        def figures(estimates: Array) -> Array:
            actual = part.population(estimates, self.options)
            changed = actual._replace(rule=estimates[rule_places])
            changed.rule[list(changes)] = list(changes.values())
            share = changed.share()
            return np.concatenate(((share, share - actual.share()), changed.moments(1)))

        values, covariance = delta_method(figures, self.fit.estimates, self.fit.covariance)
        errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
        return Counterfactual(counterfactual_parameters(design.names), values, errors)

    def densities(self) -> Iterator[Density]:
        for part in self._parts:
            population = part.population(self.fit.estimates, self.options)
            subtitle = f"\ncohort {part.cohort.name}" if part.cohort.name else ""
            for covariate, name in enumerate(self.sample.selection.names):
                values = part.values[covariate]
                mean, sd = population.mean_and_sd(covariate)
                grid = np.linspace(
                    min(mean - 3.5 * sd, values.min()), max(mean + 3.5 * sd, values.max()), 400
                )
                density, seen = population.densities(covariate, grid)
                share = population.share()
                if part.cohort.sign < 0:
                    seen = 1 - seen
                    share = 1 - share
                yield Density(name + subtitle, grid, density, seen, share, values, part.weights)


def _gains(part: _Fitted, estimates: Array, options: Options) -> Array:
    """Give each row's log-likelihood, less that under the best untruncated law."""
    population = part.population(estimates, options)
    sign = part.cohort.sign
    index = population.rule[0] + population.rule[1:] @ part.values
    untruncated: NormalPopulation | CopulaPopulation
    if isinstance(population, CopulaPopulation):
        units = np.zeros(len(part.values)), np.ones(len(part.values))
        likelihood = CopulaLikelihood(part.values, part.weights, sign, units, options)
        untruncated = likelihood.population(
            np.append(np.zeros(likelihood.terms), any_law.untruncated(likelihood).point)
        )
        log_share = math.log(population.share(sign))
    else:
        mean = np.average(part.values, axis=1, weights=part.weights)
        covariance = np.atleast_2d(np.cov(part.values, aweights=part.weights, ddof=0))
        untruncated = population._replace(mean=mean, covariance=covariance)
        tau, _ = population.latent()
        log_share, _, _ = scalar_terms(sign * tau)
    selection = LINKS[options["link"]].terms(sign * index).log_chance - log_share
    return np.asarray(
        population.log_density(part.values) + selection - untruncated.log_density(part.values)
    )


def truncation_evidence(options: Options, fit: Fit, sample: Sample) -> list[Evidence]:
    """Give the evidence of each cohort with a rule of its own, or that of a rule that all share."""
    parts = _fitted_cohorts(fit, sample)
    gains = np.empty(sample.weights.size)
    for part in parts:
        gains[part.cohort.rows] = _gains(part, fit.estimates, options)
    slopes = len(sample.selection.names)
    judged = [(part.cohort.name, part.cohort.rows) for part in parts]
    if options["rule"] != "own":
        judged = [("", np.ones(gains.size, np.bool_))] if len(parts) > 1 else judged
        slopes += len(parts) - 1 if options["rule"] == "common_slopes" else 0
    evidence = []
    for name, rows in judged:
        whose = f" of cohort '{name}'" if name else ""
        doubt = f"The covariates{whose} cannot be told from an untruncated {options['law']} sample"
        evidence.append(
            Evidence(doubt, rows, gains[rows], least_ratio(slopes), strong_ratio(slopes))
        )
    return evidence
