"""The two-part model: a Probit says who is selected, and there y = x'β + σe.

It describes the selected rows' outcome, and makes no claim about the others'.
"""

from typing import Any

from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.options import Options
from ...core.predictions import outcome_index
from ...core.sample import Sample
from ...likelihood.formula import Likelihood
from ...likelihood.scalars import SIGMA
from ...maths import log, normal_logcdf, normal_logpdf, where
from ..binary.probit import PROBIT_PREDICTIONS, PROBIT_RULE, chance_selected
from ..normal_means import level
from .shared import fit_after_probit, latent_outcome


def two_part(selected: Any, y: Any, selection: Any, outcome: Any, sigma: Any) -> Any:
    amount = normal_logpdf((y - outcome) / sigma) - log(sigma)
    return where(selected, normal_logcdf(selection) + amount, normal_logcdf(-selection))


LIKELIHOOD = Likelihood(two_part, ("selection", "outcome"), {"sigma": SIGMA}, location=True)


def fit_two_part(sample: Sample) -> Fit:
    return fit_after_probit(LIKELIHOOD, sample)


def _recipe(options: Options) -> dict[str, str]:
    return PROBIT_RULE | {"y": f"ifelse(selected, {latent_outcome(options)}, NA)"}


TWO_PART = Model(
    "two_part",
    "A Probit, and a normal regression on the selected rows",
    fit_two_part,
    Inputs(Selection(), Outcome()),
    predictions={
        "conditional": outcome_index,
        "expected": lambda rows: chance_selected(rows) * rows.outcome,
        **PROBIT_PREDICTIONS,
    },
    in_levels={"conditional": level, "expected": lambda rows: chance_selected(rows) * level(rows)},
    smears=True,
    rests_on_law=False,
    recipe=_recipe,
    effort=4,
)
