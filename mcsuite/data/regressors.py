"""Checks of an equation's columns."""

import numpy as np

from ..errors import InputError
from ..estimation.sample import Design
from ..numerics.jit import Array, Mask
from ..numerics.rows import unit_weights
from ..numerics.whitening import whiten

# A covariate with so few values, or with so many rows on one value, cannot pass for normal.
_FEWEST_VALUES = 20
_LARGEST_ATOM = 0.2
MOST_COVARIATES = 30


def independent(values: Array, intercept: bool) -> Mask:
    """Which columns do not depend on those before them. Mostly a few of the rows settle it."""
    for step in dict.fromkeys((max(1, values.shape[1] // 2000), 1)):
        some = np.ascontiguousarray(values[:, ::step])
        transform = whiten(some, unit_weights(some.shape[1]), intercept)[1]
        kept: Mask = transform.diagonal()[int(intercept) :] != 0
        if kept.all():
            break
    return kept


def check_continuous(design: Design, repeats: Array) -> None:
    """Refuse covariates that cannot be normal. Each row counts `repeats` times."""
    size = repeats.sum()
    if not design.intercept or not 0 < len(design.names) <= MOST_COVARIATES:
        raise InputError(
            f"the truncated Probit needs an intercept and 1 to {MOST_COVARIATES} covariates"
        )
    for name, values in zip(design.names, design.values, strict=True):
        if size == values.size and np.unique(values[:: max(1, values.size // 1000)]).size > 950:
            continue
        counts = np.bincount(np.unique(values, return_inverse=True)[1], repeats)
        few, atom = counts.size <= min(_FEWEST_VALUES, size / 2), counts.max() / size
        if few or (atom > _LARGEST_ATOM and counts.max() > 2):
            cause = (
                f"it has {counts.size} distinct values"
                if few
                else f"{atom:.0%} of rows share one value"
            )
            raise InputError(
                f"'{name}' is discrete ({cause}), and the truncated Probit needs covariates that "
                "are continuous in the population. Give it as --cohort, and not in --selection; "
                "or use calibrated_probit, which needs only the population's size and means."
            )
