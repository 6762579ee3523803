"""The two-part model: a Probit says who is selected, and there y = x'β + σe.

It describes the selected rows' outcome, and makes no claim about the others'.
"""

from typing import Any

from ...estimation import predictions, recipes
from ...estimation.first_step import fit_after_probit
from ...estimation.fit import Fit
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...likelihood.formula import Likelihood
from ...likelihood.scalars import SIGMA
from ...maths import log, normal_logcdf, normal_logpdf, where


def two_part(selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any) -> Any:
    amount = normal_logpdf((y - outcome) / sigma) - log(sigma)
    return where(selected, normal_logcdf(selection) + amount, normal_logcdf(-selection))


LIKELIHOOD = Likelihood(two_part, ("selection", "outcome"), {"sigma": SIGMA}, location=True)


def fit_two_part(sample: Sample) -> Fit:
    return fit_after_probit(LIKELIHOOD, sample)


TWO_PART = Estimator(
    "two_part",
    "A Probit, and a normal regression on the selected rows",
    fit_two_part,
    selection="indicator",
    outcome="selected",
    corrects_selection=False,
    recipe=recipes.two_parts,
    offsets=("selection", "outcome"),
    predictions={
        "conditional": lambda rows: rows.outcome,
        "expected": lambda rows: predictions.normal_cdf(rows.selection) * rows.outcome,
        **predictions.SELECTION,
    },
)
