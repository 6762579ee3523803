"""Test the population that a fit recovers against totals that are known."""

from collections.abc import Iterable

import numpy as np

from ....core.fit import Fit, chi_square_test
from ....core.sample import Sample
from ....errors import InputError
from ....numerics.delta import delta_method
from ....numerics.jit import Array
from .cohorts import cohorts_of

_LEVEL = 0.05


def _seen(sample: Sample) -> float:
    return float(sample.weights.sum()) * sample.weight_unit


def size_is_possible(fit: Fit, sample: Sample) -> Iterable[str]:
    size = sample.known and sample.known.size
    if fit.converged and size and size < _seen(sample):
        raise InputError(
            f"the population's size is below the number of rows, {_seen(sample):,.10g}"
        )
    return ()


def _recovered_totals(fit: Fit, sample: Sample) -> tuple[Array, Array]:
    """Estimate the means and the share seen, and the variances of their gaps to the known ones."""
    covariates = sample.selection.names
    places = np.array([cohort.places(fit, covariates) for cohort in cohorts_of(sample)])
    _, of_means, of_sds, _ = np.split(places, np.arange(1, 4) * len(covariates) + 1, axis=1)
    of_sizes = places[:, -1]

    def recovered(estimates: Array) -> Array:
        sizes = estimates[of_sizes]
        return np.asarray(np.append(sizes @ estimates[of_means], _seen(sample)) / sizes.sum())

    values, covariance = delta_method(recovered, fit.estimates, fit.covariance)
    # The known means are those of the very population that the participants are part of, so the
    # chance in drawing that population is no part of the gap.
    sizes = fit.estimates[of_sizes]
    variances = covariance.diagonal().copy()
    variances[:-1] -= sizes @ fit.estimates[of_sds] ** 2 / sizes.sum() ** 2
    return values, variances


def with_totals_tests(fit: Fit, sample: Sample) -> Fit:
    """Add Wald's test of each mean, and of the size by the share that is seen.

    The estimates lie on a narrow, curved ridge, on which a joint test rejects far too often.
    """
    known = sample.known
    if known is None or known.means is None or not fit.converged:
        return fit
    given = np.append(known.means, _seen(sample) / (known.size or np.nan))
    used = np.flatnonzero(np.isfinite(given))
    if not used.size:
        return fit
    values, variances = _recovered_totals(fit, sample)
    if not (variances[used] > 0).all():
        return fit.with_warnings(
            "The standard errors do not allow a test against the known totals."
        )
    titles = [*(f"mean of {name}" for name in sample.selection.names), "share seen"]
    tests = {
        k: chi_square_test(
            f"known_totals[{titles[k]}]", (values[k] - given[k]) ** 2 / variances[k], 1
        )
        for k in used
    }
    worst = max(tests, key=lambda k: tests[k].statistic)
    if (p := len(tests) * tests[worst].p) <= _LEVEL:
        fit = fit.with_warnings(
            f"The known totals reject the recovered population (Bonferroni's p = {p:.2g}): the "
            f"{titles[worst]} is {given[worst]:.5g}, and is estimated as {values[worst]:.5g}. Use "
            "calibrated_probit."
        )
    return fit.with_tests(*tests.values())
