"""A Probit, and then Robinson's partially linear regression (Billfeld and Kim, equation 2.10).

On the selected rows E[y] = x'β + M(z'γ), with M free. So there is no intercept.
"""

import numpy as np

from ...estimation import predictions
from ...estimation.first_step import first_step
from ...estimation.fit import Fit
from ...estimation.robinson import BANDWIDTH, partially_linear
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...numerics.matrices import inverse
from ...numerics.special import row_terms
from ...numerics.sums import gram


def fit_heckman_robinson(sample: Sample, bandwidth: float) -> Fit:
    selected = sample.indicator()
    first = first_step(sample.selection, selected, sample.weights, "selection")
    index = first.signed_index()
    of_rule = inverse(first.optimum.information) @ (first.columns * row_terms(index)[1])
    names, estimates, direct, by_first = partially_linear(
        sample.keep(selected), index[selected], first.columns[:, selected], bandwidth
    )
    of_outcome = by_first @ of_rule
    of_outcome[:, selected] += direct
    influence = np.vstack((first.transform @ of_rule, of_outcome))
    return Fit(
        sample.selection.parameters("selection") + names,
        np.concatenate((first.transform @ first.optimum.point, estimates)),
        gram(influence, sample.weights),
        lambda: influence,
    )


HECKMAN_ROBINSON = Estimator(
    "heckman_robinson",
    "The outcome's slopes after a Probit, with a correction of any shape",
    fit_heckman_robinson,
    selection="indicator",
    outcome="selected",
    always_robust=True,
    offsets=("selection", "outcome"),
    options=(BANDWIDTH,),
    predictions=predictions.SELECTION,
)
