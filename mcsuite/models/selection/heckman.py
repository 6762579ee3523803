"""Heckman's (1979) model: y = x'β + σe is seen if z'γ + u > 0, and corr(e, u) = ρ."""

from functools import partial
from typing import Any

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
def heckman(selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any, rho: Any) -> Any:
    e = (y - outcome) / sigma
    seen = normal_logpdf(e) - log(sigma) + normal_logcdf((selection + rho * e) / sqrt(1 - rho**2))
    return where(selected, seen, normal_logcdf(-selection))


def fit_heckman(sample: Sample, search: bool) -> Fit:
    return fit_joint_normal(heckman, sample, search)


def fit_heckman_twostep(sample: Sample) -> Fit:
    return two_step.after_probit(sample, sample.indicator())


HECKMAN = Estimator(
    "heckman",
    "Heckman's selection model, by maximum likelihood",
    fit_heckman,
    selection="indicator",
    outcome="selected",
    recipe=recipes.selected_outcome,
    offsets=("selection", "outcome"),
    options=(SEARCH,),
    held_rho=partial(held_rho, heckman),
    at_once=joint_normal_at_once(heckman),
    predictions=predictions.SELECTED_OUTCOME,
)
HECKMAN_TWOSTEP = Estimator(
    "heckman_twostep",
    "Heckman's selection model, in two steps, with his corrected covariance",
    fit_heckman_twostep,
    selection="indicator",
    outcome="selected",
    recipe=recipes.selected_outcome,
    offsets=("selection", "outcome"),
    at_once=two_steps_at_once(everyone=False),
    predictions=predictions.SELECTED_OUTCOME,
)
