"""Cautions about a user's equations that models of several families share."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..core.fit import Fit
from ..core.model import Caution
from ..core.sample import Sample
from ..errors import InputError
from ..numerics.jit import Array, Mask


def exclusion_restriction(fit: Fit, sample: Sample) -> Iterator[str]:
    """Warn if the selection equation has no variable that the outcome's lacks.

    Variables count, and not terms: a square or a spline of x excludes nothing.
    """
    rule = sample.selection.origin
    outcome = sample.outcome.origin
    if rule is None or outcome is None or sample.selection.offset is not None:
        return
    if rule.explanatory <= outcome.explanatory:
        yield (
            "Every selection regressor is also in the outcome equation, so the correction rests "
            "on the assumed normality alone."
        )


def _looks_like_interaction(values: Array, treated: Mask) -> bool:
    is_constant_in_an_arm = any(
        arm.any() and not np.ptp(values[arm]) for arm in (treated, ~treated)
    )
    return is_constant_in_an_arm and np.unique(values).size > 2


def treatment_in_formula(fit: Fit, sample: Sample) -> Iterator[str]:
    """Warn unless the outcome's formula shows all the ways in which the treatment enters it.

    A margin changes the treatment, and cannot know which of a file's columns follow it.
    """
    rule = sample.selection.origin
    outcome = sample.outcome.origin
    if rule is None or outcome is None or not rule.response:
        return
    if not rule.response & outcome.explanatory:
        yield "The treatment is not in the outcome's formula, so no effect is estimated."
    hidden = [
        name
        for name, values in zip(sample.outcome.names, sample.outcome.values, strict=True)
        if not rule.response & outcome.regressors[name]
        and _looks_like_interaction(values, sample.indicator())
    ]
    if hidden:
        yield (
            f"{', '.join(hidden)}: constant in one arm of the treatment, as an interaction is. If "
            'it is one, write it in the formula, as in "y ~ d * x"; or else the treatment\'s '
            "margin holds it fixed, and is not the effect."
        )


def refusing(status: str) -> Caution:
    """Make a check that takes this status to mean that what the user gave cannot be right."""

    def check(fit: Fit, sample: Sample) -> Iterable[str]:
        if fit.status == status:
            raise InputError(fit.warnings[0])
        return ()

    return check
