"""The logit: P(selected | z) = 1 / (1 + exp(-z'γ))."""

from typing import Any

from ...core.fit import Fit
from ...core.inputs import Inputs, Selection
from ...core.model import Model
from ...core.predictions import selection_index
from ...core.sample import Sample
from ...likelihood.formula import Likelihood
from ...maths import exp, logistic_logcdf, where
from .first_step import fit_binary


def logit(selected: Any, selection: Any) -> Any:
    return logistic_logcdf(where(selected, selection, -selection))


LIKELIHOOD = Likelihood(logit, ("selection",))


def fit_logit(sample: Sample) -> Fit:
    return fit_binary(LIKELIHOOD, sample).fit


LOGIT = Model(
    "logit",
    "The logit, on a sample of selected and other rows",
    fit_logit,
    Inputs(Selection()),
    predictions={
        "probability": lambda rows: exp(logistic_logcdf(rows.selection)),
        "index": selection_index,
    },
    synonyms={"expected": "probability"},
    generalised_residual=lambda rows: rows.sign * exp(logistic_logcdf(-rows.sign * rows.selection)),
    link="logit",
    recipe=lambda options: {"selected": "selection_index + logistic() > 0"},
    effort=2,
)
