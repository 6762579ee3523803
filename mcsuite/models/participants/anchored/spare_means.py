"""Test a calibrated rule by the known means that it was not made to meet."""

from collections.abc import Iterator

import numpy as np

from ....checks.verdicts import spelt_p, tested, units_of
from ....core.fit import Check, Fit
from ....core.sample import Sample
from ....core.sampling import clustered_squares
from .stacked import Stacked

UNCHECKED = (
    "The rule meets the known means by construction, so nothing has checked its form. The mean of "
    "one more variable, or of a square such as I(age^2), would test it."
)


def spare_means_are_met(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Under the right rule, the weights 1/p give the population's mean of any variable."""
    stacked = fit.sampling
    known = sample.known
    if not (isinstance(stacked, Stacked) and known and known.spare and known.size):
        return
    names, values, means, rounding = known.spare
    rows = stacked.participants
    size = known.size / sample.weight_unit
    gaps = values @ rows.members - size * means
    # What the rule's own columns explain of these sums is held fixed by its equations.
    explained = (values * -rows.members * rows.growth) @ rows.columns.T @ stacked.bread
    terms = (values - explained @ rows.columns) * rows.members / sample.counts
    seen = 1 / rows.expansion
    if sample.has_sampling_weights:
        seen = np.minimum(seen / sample.weights / sample.weight_unit, 1.0)
    terms *= np.sqrt(1 - seen)
    if sample.clusters:
        variance = clustered_squares(terms * sample.counts, list(sample.clusters.values()))
    else:
        variance = (terms * sample.counts) @ terms.T
    for shifts in (known.errors, rounding):
        if shifts is None:
            continue
        of_rule, of_spare = np.split(size * shifts, [len(rows.design.names)], axis=1)
        moves = of_spare - of_rule @ stacked.transform[int(rows.design.intercept) :] @ explained.T
        variance = variance + moves.T @ moves

    errors = np.sqrt(variance.diagonal())
    ratios = gaps / errors
    statistic = (
        ratios @ np.linalg.pinv(variance / np.outer(errors, errors), hermitian=True) @ ratios
    )
    check = tested("spare_means", float(statistic), len(names), units_of(sample))
    worst = int(np.abs(ratios).argmax())
    yield check._replace(
        finding=(
            f"The rule misses means that it was not fitted to ({spelt_p(check)}): it gives "
            f"{names[worst]} a mean of {means[worst] + gaps[worst] / size:.4g}, not "
            f"{means[worst]:.4g}."
        ),
        remedy=f"Add {names[worst]} to --selection; or for a survey's means, give --population-se.",
    )
