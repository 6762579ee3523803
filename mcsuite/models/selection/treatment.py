"""An endogenous treatment (Toomet): d = [z'γ + u > 0], and y = x'β + σe on every row.

The regressors x include d, and corr(e, u) = ρ.
"""

from functools import partial
from typing import Any

import numpy as np

from ...estimation import predictions, recipes, two_step
from ...estimation.fit import Fit
from ...estimation.joint_normal import (
    fit_joint_normal,
    held_rho,
    joint_normal,
    joint_normal_at_once,
)
from ...estimation.many_two_steps import two_steps_at_once
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator
from ...maths import log, normal_logcdf, normal_logpdf, sqrt, where


@joint_normal
def treatment(selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any, rho: Any) -> Any:
    e = (y - outcome) / sigma
    index = (selection + rho * e) / sqrt(1 - rho**2)
    return normal_logpdf(e) - log(sigma) + normal_logcdf(where(selected, index, -index))


def fit_treatment(sample: Sample, search: bool) -> Fit:
    return fit_joint_normal(treatment, sample, search)


def fit_treatment_twostep(sample: Sample) -> Fit:
    return two_step.after_probit(sample, np.ones(sample.weights.size, np.bool_))


TREATMENT = Estimator(
    "treatment",
    "The effect of an endogenous treatment, by maximum likelihood",
    fit_treatment,
    selection="indicator",
    outcome="all",
    recipe=recipes.treated_outcome,
    offsets=("selection", "outcome"),
    options=(SEARCH,),
    held_rho=partial(held_rho, treatment),
    at_once=joint_normal_at_once(treatment),
    predictions=predictions.TREATMENT,
)
TREATMENT_TWOSTEP = Estimator(
    "treatment_twostep",
    "The effect of an endogenous treatment, in two steps, with corrected errors",
    fit_treatment_twostep,
    selection="indicator",
    outcome="all",
    recipe=recipes.treated_outcome,
    offsets=("selection", "outcome"),
    at_once=two_steps_at_once(everyone=True),
    predictions=predictions.TREATMENT,
)
