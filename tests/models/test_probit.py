import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import mcsuite

from ..support import FORMULAS, assert_is_maximum, selected_sample


@pytest.mark.parametrize("formula", ["s ~ a", "s ~ a + b", "s ~ a - 1", "s ~ 1"])
@pytest.mark.parametrize("rows", [300, 20_000])
def test_against_statsmodels(formula, rows):
    data = selected_sample(rows)
    ours, theirs = (
        mcsuite.fit("probit", data, selection=formula),
        smf.probit(formula, data).fit(disp=0, tol=1e-12),
    )
    np.testing.assert_allclose(ours.estimates, theirs.params, rtol=1e-7)
    np.testing.assert_allclose(ours.covariance, theirs.cov_params(), rtol=1e-6)
    np.testing.assert_allclose(
        (ours.loglik, ours.aic, ours.bic), (theirs.llf, theirs.aic, theirs.bic)
    )


@pytest.mark.parametrize("name", ["probit", "truncated_probit"])
@given(
    shift=st.floats(-1e4, 1e4),
    power=st.floats(-2, 6),
    sign=st.sampled_from([1, -1]),
    seed=st.integers(0, 99),
)
def test_equivariance_under_shifting_scaling_and_flipping(name, shift, power, sign, seed):
    generator, scale = np.random.default_rng(seed), sign * 10**power
    z = generator.normal(5, 2.1, 4000)
    data = pd.DataFrame(
        {"z": z, "moved": shift + scale * z, "s": 1.23 * z + generator.standard_normal(4000) > 2.55}
    )
    quick = {"test_draws": 0, "search": False} if name != "probit" else {}
    plain, moved = (
        mcsuite.fit(name, data, selection=f"s ~ {column}", **quick) for column in ("z", "moved")
    )
    intercept, slope = moved.estimates[:2]
    np.testing.assert_allclose(
        (intercept + slope * shift, slope * scale), plain.estimates[:2], rtol=1e-5
    )
    assert moved.se.iloc[1] * abs(scale) == pytest.approx(plain.se.iloc[1], rel=1e-5)


def test_a_misclassified_row_far_in_the_tail():
    data = selected_sample(20_000)
    data.loc[0, ["a", "b", "s"]] = 60.0, 0.0, 0
    fit = mcsuite.fit("probit", data, selection="s ~ a + b")
    signed = np.column_stack((np.ones(len(data)), data[["a", "b"]])) * (
        2 * data[["s"]].to_numpy() - 1
    )
    assert (signed @ fit.estimates).min() < -30
    assert_is_maximum(lambda gamma: special.log_ndtr(signed @ gamma), fit)


@pytest.mark.parametrize(
    "name",
    ["probit", "heckman", "heckman_twostep", "censored_probit", "treatment", "treatment_twostep"],
)
@pytest.mark.parametrize("complete", [True, False])
def test_separation_names_the_variable(name, complete):
    data = selected_sample(600)
    data["tell"] = data["s"] * (2 + data["cap"] ** 2 if complete else data.index % 40 == 0)
    fit = mcsuite.fit(name, data, **FORMULAS[name] | {"selection": "s ~ a + b + tell"})
    assert fit.status == "separation" and "by 'tell'," in fit.warnings[0]
    assert fit.se.isna().all()


def test_a_response_that_never_varies():
    fit = mcsuite.fit("probit", selected_sample().assign(s=1), selection="s ~ a")
    assert fit.status == "not_identified" and "1 on every row" in fit.warnings[0]
