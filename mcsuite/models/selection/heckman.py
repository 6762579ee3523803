"""Heckman's (1979) model: y = x'β + σe is seen if z'γ + u > 0, and corr(e, u) = ρ."""

import numpy as np

from ...estimation import first_step as probit
from ...estimation import predictions, two_step
from ...estimation.fit import Fit
from ...estimation.joint_normal import Model, whiten_outcome
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator
from ...numerics.jit import Array
from ...numerics.rows import keep_rows, keep_values


def fit_heckman(sample: Sample, search: bool) -> Fit:
    selected, weights = sample.indicator(), sample.weights
    first = probit.first_step(sample.selection, selected, weights, "selection")
    seen_weights, unseen = keep_values(weights, selected), ~selected
    outcome, transform = whiten_outcome(
        sample.outcome.keep(selected), keep_values(sample.observed(), selected), seen_weights
    )
    joint = np.concatenate((keep_rows(first.columns, selected), outcome))
    data = joint, seen_weights, keep_rows(first.columns, unseen), keep_values(weights, unseen)
    model = Model(data, first.transform, transform)

    def by_row(of_seen: Array, of_unseen: Array) -> Array:
        scores = np.empty((len(of_seen), selected.size))
        scores[:, selected], scores[:, unseen] = of_seen, of_unseen
        return scores

    optima = model.maxima(first.optimum.point, search)
    return model.report(sample, optima, by_row, first.optimum.value)


def fit_heckman_twostep(sample: Sample) -> Fit:
    return two_step.after_probit(sample, sample.indicator())


HECKMAN = Estimator(
    "heckman",
    "Heckman's selection model, by maximum likelihood",
    fit_heckman,
    selection="indicator",
    outcome="selected",
    options=(SEARCH,),
    predictions=predictions.SELECTED_OUTCOME,
)
HECKMAN_TWOSTEP = Estimator(
    "heckman_twostep",
    "Heckman's selection model, in two steps, with his corrected covariance",
    fit_heckman_twostep,
    selection="indicator",
    outcome="selected",
    predictions=predictions.SELECTED_OUTCOME,
)
