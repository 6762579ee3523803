"""Test the participants' fitted density under any law and link, by Neyman's (1959) C(α) method.

The moments are Legendre polynomials of each covariate and of the index, less what the scores
explain of them. Their mean and variance under the model are sums over evenly spread points.
"""

import numpy as np

from ....checks.verdicts import LEVEL
from ....core.fit import Fit, Test, chi_square_test
from ....core.options import Options
from ....core.parameters import tagged
from ....core.sample import Sample
from ....numerics.jit import Array
from .cohorts import CohortRows, cohorts_of
from .copula import CopulaPopulation, even_scores, population_of
from .verdict import about

_POINTS = 2**15
_ORDER = 6
_STEP = 1e-4  # in standard errors


def _test(fit: Fit, sample: Sample, cohort: CohortRows, options: Options) -> Test:
    design = sample.selection
    places = cohort.places(fit, design.names)
    weights = sample.weights[cohort.rows]

    def population(estimates: Array) -> CopulaPopulation:
        found = population_of(estimates, len(design.names), options)
        assert isinstance(found, CopulaPopulation)
        return found

    fitted = population(fit.estimates[places])
    points = fitted.values(even_scores(_POINTS, len(design.names)))
    values = np.hstack((points, design.values[:, cohort.rows]))

    def log_chance(of: CopulaPopulation) -> Array:
        return of.link.terms(cohort.sign * (of.rule[0] + of.rule[1:] @ values))[0]

    def score(step: Array) -> Array:
        ahead, behind = (population(fit.estimates[places] + side * step) for side in (1, -1))
        gain = ahead.log_density(values) - behind.log_density(values)
        return (gain + log_chance(ahead) - log_chance(behind)) / _STEP

    mass = np.exp(log_chance(fitted)[:_POINTS])
    mass /= mass.sum()

    def standardised(rows: Array) -> Array:
        centred = rows - (rows[:, :_POINTS] @ mass)[:, None]
        return np.asarray(centred / np.sqrt(centred[:, :_POINTS] ** 2 @ mass)[:, None])

    steps = _STEP * np.diag(fit.standard_errors[places])[:-2]  # the share and the size follow
    scores = standardised(np.array([score(step) for step in steps]))
    variables = np.vstack((values, fitted.rule[1:] @ values)) if len(values) > 1 else values
    shares = np.tanh(standardised(variables) / 1.5)
    moments = standardised(
        np.vstack([np.polynomial.legendre.legvander(row, _ORDER).T[1:] for row in shares])
    )
    root = np.sqrt(mass)[:, None]
    explained = np.linalg.lstsq(scores.T[:_POINTS] * root, moments.T[:_POINTS] * root)[0]
    of_points, of_rows = np.split(moments - explained.T @ scores, [_POINTS], axis=1)

    # What the scores nearly explain is left out, and the points' own error is allowed for.
    variances, axes = np.linalg.eigh((of_points * mass) @ of_points.T)
    kept = variances > 0.01
    sums = axes[:, kept].T @ of_rows @ weights
    count = weights.sum() * (1 + 0.1 * weights.sum() * (mass @ mass))
    statistic = float(sums**2 @ (1 / variances[kept]) / count)
    return chi_square_test(tagged("goodness_of_fit", cohort.name), statistic, int(kept.sum()))


@np.errstate(all="ignore")
def with_tests_of_fit(fit: Fit, sample: Sample, options: Options) -> Fit:
    for cohort in cohorts_of(sample):
        try:
            test = _test(fit, sample, cohort, options)
        except np.linalg.LinAlgError:  # a row lies where a nearby law has no density
            continue
        fit = fit.with_tests(test)
        if test.p < LEVEL:
            doubt = (
                f"The goodness-of-fit test rejects the fitted density (p = {test.p:.2g}). If the "
                "covariates have another law in the population, these estimates are wrong."
            )
            fit = fit.with_warnings(about(cohort.name, doubt))
    return fit
