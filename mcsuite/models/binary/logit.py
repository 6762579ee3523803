"""The logit: P(selected | z) = 1 / (1 + exp(-z'γ))."""

from typing import Any

import numpy as np

from ...estimation import recipes
from ...estimation.first_step import fit_binary
from ...estimation.fit import Fit
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...likelihood.formula import Likelihood
from ...maths import logistic_logcdf, where


def logit(selected: Any, selection: Any) -> Any:
    return logistic_logcdf(where(selected, selection, -selection))


LIKELIHOOD = Likelihood(logit, ("selection",))


def fit_logit(sample: Sample) -> Fit:
    return fit_binary(LIKELIHOOD, sample).fit


LOGIT = Estimator(
    "logit",
    "The logit, on a sample of selected and other rows",
    fit_logit,
    selection="indicator",
    recipe=recipes.logit,
    offsets=("selection",),
    predictions={
        "probability": lambda rows: np.exp(logistic_logcdf(rows.selection)),
        "index": lambda rows: rows.selection,
    },
)
