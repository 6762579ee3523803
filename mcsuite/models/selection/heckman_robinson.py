"""A Probit, and then Robinson's partially linear regression (Billfeld and Kim, equation 2.10).

On the selected rows E[y] = x'β + M(z'γ), with M free. So there is no intercept.
"""

import numpy as np

from ...checks.residuals import spread_beside_selection
from ...checks.support import excluded_variables
from ...core.fit import Fit
from ...core.inputs import Inputs, Outcome, Selection
from ...core.model import Model
from ...core.sample import Sample
from ...likelihood.laws import NORMAL
from ...numerics.matrices import inverse
from ...numerics.sums import gram
from ..binary.first_step import selection_probit
from ..binary.probit import PROBIT_PREDICTIONS, first_step_link
from ..cautions import exclusion_restriction
from .robinson import BANDWIDTH, partially_linear


def fit_heckman_robinson(sample: Sample, bandwidth: float) -> Fit:
    selected = sample.indicator()
    first = selection_probit(sample)
    index = first.signed_index()
    of_rule = inverse(first.optimum.information) @ (first.columns * NORMAL.terms(index).slope)
    second = partially_linear(
        sample.keep(selected), index[selected], first.columns[:, selected], bandwidth
    )
    of_outcome = second.by_rule @ of_rule
    of_outcome[:, selected] += second.direct
    influence = np.vstack((first.transform @ of_rule, of_outcome))
    return Fit(
        sample.selection.parameters("selection") + second.parameters,
        np.concatenate((first.transform @ first.optimum.point, second.estimates)),
        gram(influence, sample.weights),
        lambda: influence,
    )


HECKMAN_ROBINSON = Model(
    "heckman_robinson",
    "The outcome's slopes after a Probit, with a correction of any shape",
    fit_heckman_robinson,
    Inputs(Selection(), Outcome()),
    options=(BANDWIDTH,),
    default_errors="robust",
    cautions=(exclusion_restriction,),
    checks=(excluded_variables, spread_beside_selection, first_step_link),
    predictions=PROBIT_PREDICTIONS,
)
