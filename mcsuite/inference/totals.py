"""Test the population that a fit recovers against totals that are known."""

import numpy as np

from ..errors import InputError
from ..estimation import delta
from ..estimation.fit import CONVERGED, Fit, chi_square_test
from ..estimation.sample import Sample
from ..models.participants.truncated_probit.population import tagged
from ..numerics.jit import Array

_LEVEL = 0.05


def add_totals_test(fit: Fit, sample: Sample) -> None:
    """Wald's test of each mean, and of the size by the share that is seen.

    The estimates lie on a narrow, curved ridge, on which a joint test rejects far too often.
    """
    known, covariates = sample.known, sample.selection.names
    if known is None or known.means is None or fit.status != CONVERGED:
        return
    seen = float(sample.weights.sum()) * sample.weight_unit
    if known.size is not None and known.size < seen:
        raise InputError(f"the population's size is below the number of rows, {seen:,.10g}")
    given = np.append(known.means, seen / (known.size or np.nan))
    used, cohorts = np.isfinite(given), sample.cohort_names or ("",)
    if not used.any():
        return

    def places(block: str, terms: tuple[str, ...]) -> list[list[int]]:
        return [[fit.names.index(f"{tagged(block, c)}.{term}") for term in terms] for c in cohorts]

    of_means, of_sizes = places("mean", covariates), places("population", ("size",))

    def recovered(estimates: Array) -> Array:
        sizes = estimates[of_sizes].ravel()
        return np.asarray(np.append(sizes @ estimates[of_means], seen) / sizes.sum())

    values, covariance = delta.propagate(recovered, fit.estimates, fit.covariance)
    # The known means are those of the very population that the participants are part of, so the
    # chance in drawing that population is no part of the gap.
    sizes, variances = fit.estimates[of_sizes].ravel(), covariance.diagonal().copy()
    variances[:-1] -= sizes @ fit.estimates[places("sd", covariates)] ** 2 / sizes.sum() ** 2
    if not (variances[used] > 0).all():
        fit.warnings.append("The standard errors do not allow a test against the known totals.")
        return
    titles = [*(f"mean of {name}" for name in covariates), "share seen"]
    tests = {
        k: chi_square_test(
            f"known_totals[{titles[k]}]", (values[k] - given[k]) ** 2 / variances[k], 1
        )
        for k in np.flatnonzero(used)
    }
    fit.tests += tests.values()
    worst = max(tests, key=lambda k: tests[k].statistic)
    if (p := len(tests) * tests[worst].p) <= _LEVEL:
        fit.warnings.append(
            f"The known totals reject the recovered population (Bonferroni's p = {p:.2g}): the "
            f"{titles[worst]} is {given[worst]:.5g}, and is estimated as {values[worst]:.5g}. Use "
            "calibrated_probit."
        )
