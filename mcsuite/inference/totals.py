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
    """Wald's test. The size enters as the share seen, in which the means are nearly linear."""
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
        return np.append(sizes @ estimates[of_means], seen) / sizes.sum()

    values, covariance = delta.propagate(recovered, fit.estimates, fit.covariance)
    # The known means are those of the very population that the participants are part of, so the
    # chance in drawing that population is no part of the gap.
    pairs = tuple(f"{a}:{b}" for i, b in enumerate(covariates) for a in covariates[:i])
    sizes = fit.estimates[of_sizes].ravel()
    for size, sd, corr in zip(sizes, places("sd", covariates), places("corr", pairs), strict=True):
        lower = np.zeros((len(sd), len(sd)))
        lower[np.tril_indices(len(sd), -1)] = fit.estimates[corr]
        spread = (lower + lower.T + np.eye(len(sd))) * np.outer(*[fit.estimates[sd]] * 2)
        covariance[:-1, :-1] -= spread * size / sizes.sum() ** 2
    gap, covariance = (values - given)[used], covariance[np.ix_(used, used)]
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] <= 0:
        fit.warnings.append("The standard errors do not allow a test against the known totals.")
        return
    test = chi_square_test("known_totals", float(gap @ np.linalg.solve(covariance, gap)), gap.size)
    fit.tests.append(test)
    if test.p <= _LEVEL:
        titles = np.array([*(f"the mean of {name}" for name in covariates), "the share seen"])
        worst = np.argmax(gap**2 / covariance.diagonal())
        fit.warnings.append(
            f"The known totals reject the recovered population (p = {test.p:.2g}): "
            f"{titles[used][worst]} is {given[used][worst]:.5g}, and is estimated as "
            f"{values[used][worst]:.5g}. Use calibrated_probit."
        )
