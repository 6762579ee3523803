"""Against the joint normal law of the reduced form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsuite

from ..support import assert_is_maximum

GENERATOR = np.random.default_rng(1)
ERRORS = GENERATOR.multivariate_normal(
    [0, 0, 0], [[1, 0.4, -0.2], [0.4, 2, 0.5], [-0.2, 0.5, 1]], 1500
)
DATA = pd.DataFrame(GENERATOR.normal(size=(1500, 2)), columns=["x", "z"])
DATA["wage"] = 20 + DATA["x"] + DATA["z"] + ERRORS[:, 1]
DATA["hours"] = 0.5 * DATA["wage"] - DATA["x"] + ERRORS[:, 0]
DATA["third"] = DATA["hours"] + DATA["z"] + ERRORS[:, 2]
SYSTEM = ["hours ~ wage + x", "wage ~ x + z", "third ~ z + hours"]


def _rows(outcomes, means, covariance, loadings, lower, upper):
    of_sum = stats.norm(means @ loadings, np.sqrt(loadings @ covariance @ loadings))
    density = stats.multivariate_normal(cov=covariance).logpdf(outcomes - means)
    return density - np.log(of_sum.cdf(upper) - of_sum.cdf(lower))


@pytest.mark.parametrize(
    ("variable", "loadings", "lower", "upper"),
    [
        (None, (1, 0, 0), None, 10.5),
        ("hours + wage", (1, 1, 0), 26, 31),
        ("wage - 2 * third", (0, 1, -2), 0, None),
    ],
)
def test_a_recursive_system(variable, loadings, lower, upper):
    fit = mcsuite.fit(
        "truncated_system", DATA, outcome=SYSTEM, truncated_on=variable, lower=lower, upper=upper
    )
    low, high = -np.inf if lower is None else lower, np.inf if upper is None else upper
    data = DATA[(DATA[["hours", "wage", "third"]] @ loadings).between(low, high)]

    def rows(p):
        slopes = np.array([[0, p[1], 0], [0, 0, 0], [p[8], 0, 0]])
        x, z = data["x"], data["z"]
        exogenous = np.column_stack((p[0] + p[2] * x, p[3] + p[4] * x + p[5] * z, p[6] + p[7] * z))
        sd, links = (
            p[[9, 10, 12]],
            np.array([[1, p[11], p[13]], [p[11], 1, p[14]], [p[13], p[14], 1]]),
        )
        solve = np.linalg.inv(np.eye(3) - slopes)
        covariance = solve @ (links * np.outer(sd, sd)) @ solve.T
        outcomes = data[["hours", "wage", "third"]].to_numpy()
        return _rows(outcomes, exogenous @ solve.T, covariance, np.array(loadings), low, high)

    assert fit.nobs == len(data) and fit.estimates.index[-1] == "errors[2:3].rho"
    assert_is_maximum(rows, fit)
    assert fit.margins("outcome1")["estimate"]["wage"] == pytest.approx(
        fit.estimates["outcome[1].wage"]
    )


@pytest.mark.parametrize(("variable", "loadings"), [(None, (1, 0, 0)), ("y1 + y2", (1, 1, 0))])
def test_a_panel(variable, loadings):
    outcomes = (DATA["x"] + ERRORS[:, 0]).to_numpy()[:, None] + np.random.default_rng(2).normal(
        size=(1500, 3)
    )
    data = pd.DataFrame(outcomes, columns=["y1", "y2", "y3"]).assign(x=DATA["x"])
    model = {"outcome": "y1 ~ x; y2 ~ x; y3 ~ x", "truncated_on": variable, "upper": 0.5}
    fit, kept = (
        mcsuite.fit("truncated_system", data, **model, structure="panel"),
        outcomes @ loadings < 0.5,
    )

    def rows(p):
        means = np.outer(p[0] + p[1] * data["x"][kept], np.ones(3))
        return _rows(
            outcomes[kept],
            means,
            p[2] ** 2 + p[3] ** 2 * np.eye(3),
            np.array(loadings),
            -np.inf,
            0.5,
        )

    assert_is_maximum(rows, fit)


@pytest.mark.parametrize("term", ["log(wage)", "wage:x", "scale(wage)"])
def test_an_outcome_in_disguise_is_refused(term):
    with pytest.raises(mcsuite.InputError, match="depends on the outcome wage"):
        mcsuite.fit("truncated_system", DATA, outcome=[f"hours ~ {term}", "wage ~ z"], upper=11)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"outcome": "hours ~ wage + x; wage ~ hours + z"}, "circle"),
        ({"outcome": "hours ~ x; wage ~ z", "truncated_on": "hours * wage / 20"}, "weighted sum"),
        ({"outcome": "hours ~ x; wage ~ z", "structure": "panel"}, "same regressors"),
        ({"outcome": "hours ~ x + wage; wage ~ x"}, "flat"),
    ],
)
def test_what_cannot_be_fitted_is_named(model, cause):
    fit = mcsuite.fit("truncated_system", DATA, upper=11, **model)
    assert fit.status == "not_identified" and cause in fit.warnings[0]
