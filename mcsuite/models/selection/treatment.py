"""An endogenous treatment (Toomet): d = [z'γ + u > 0], and y = x'β + σe on every row.

The regressors x include d, and corr(e, u) = ρ.
"""

import numpy as np

from ...estimation import first_step as probit
from ...estimation import predictions, two_step
from ...estimation.fit import Fit
from ...estimation.joint_normal import Model, whiten_outcome
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator
from ...numerics.rows import flip_rows


def fit_treatment(sample: Sample, search: bool) -> Fit:
    treated, weights = sample.indicator(), sample.weights
    first = probit.first_step(sample.selection, treated, weights, "selection")
    outcome, transform = whiten_outcome(sample.outcome, sample.observed(), weights)
    flip_rows(outcome, treated)
    no_marginal = np.empty((len(first.columns), 0)), np.empty(0)
    data = np.concatenate((first.columns, outcome)), weights, *no_marginal
    model = Model(data, first.transform, transform)
    optima = model.maxima(first.optimum.point, search)
    return model.report(sample, optima, lambda joint, _: joint, first.optimum.value)


def fit_treatment_twostep(sample: Sample) -> Fit:
    return two_step.after_probit(sample, np.ones(sample.weights.size, np.bool_))


TREATMENT = Estimator(
    "treatment",
    "The effect of an endogenous treatment, by maximum likelihood",
    fit_treatment,
    selection="indicator",
    outcome="all",
    options=(SEARCH,),
    predictions=predictions.TREATMENT,
)
TREATMENT_TWOSTEP = Estimator(
    "treatment_twostep",
    "The effect of an endogenous treatment, in two steps, with corrected errors",
    fit_treatment_twostep,
    selection="indicator",
    outcome="all",
    predictions=predictions.TREATMENT,
)
