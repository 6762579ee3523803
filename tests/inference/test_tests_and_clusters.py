import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcsuite
from mcsuite.models.registry import MODELS
from mcsuite.numerics.delta import delta_jacobian

from ..support import FORMULAS, selected_sample

FORMULA = "hours ~ educ + kids5 + exper"


def said(fit):
    return " ".join(fit.warnings)


@pytest.mark.parametrize("formula", [FORMULA, f"{FORMULA} - 1"])
@pytest.mark.parametrize("kind", ["plain", "weights", "cluster", "two-way"])
def test_least_squares_has_statsmodels_f_and_r_squared(mroz, formula, kind):
    ours, theirs = {
        "plain": ({}, {}),
        "weights": ({"weights": "w"}, {"cov_type": "HC1"}),
        "cluster": ({"cluster": "age"}, {"groups": mroz["age"]}),
        "two-way": ({"cluster": ["age", "husage"]}, {"groups": mroz[["age", "husage"]].to_numpy()}),
    }[kind]
    if "groups" in theirs:
        theirs = {"cov_type": "cluster", "cov_kwds": theirs}
    data = mroz.assign(w=np.exp(3 * mroz["kids618"]) if kind == "weights" else 1.0)
    fit = mcsuite.fit("ols", data, outcome=formula, **ours)
    other = smf.wls(formula, data, weights=data["w"]).fit(use_t=True, **theirs)
    np.testing.assert_allclose(fit.se[:-1], other.bse, rtol=1e-6)
    np.testing.assert_allclose(
        (fit.r_squared, fit.adjusted_r_squared), (other.rsquared, other.rsquared_adj)
    )
    overall = fit.tests.loc["slopes_zero_f"]
    np.testing.assert_allclose(overall[["statistic", "p"]], (other.fvalue, other.f_pvalue), 1e-5)
    joint, test = other.f_test("educ = 10, kids5 = exper"), fit.wald("educ = 10, kids5 = exper")
    np.testing.assert_allclose((test.statistic, test.p), (joint.fvalue, joint.pvalue), rtol=1e-5)
    assert fit.estimates["errors.sigma"] ** 2 == pytest.approx(other.scale / data["w"].mean())


@pytest.mark.parametrize(
    ("narrow", "cause"),
    [
        ({"outcome": "hours ~ I(educ + 2 * exper)"}, None),
        ({"outcome": "hours ~ kids5 + offset(3 * educ)"}, None),
        ({"outcome": "hours ~ age"}, "lacks age"),
        ({"outcome": "hushrs ~ educ"}, "outcomes differ"),
        ({"outcome": "hours ~ educ", "subset": "age > 30"}, "different rows"),
    ],
)
def test_nesting_is_judged_by_the_columns_and_not_their_names(mroz, narrow, cause):
    wide, small = mcsuite.fit("ols", mroz, outcome=FORMULA), mcsuite.fit("ols", mroz, **narrow)
    if cause:
        with pytest.raises(mcsuite.InputError, match=cause):
            wide.lr(small)
    else:
        assert wide.lr(small).statistic == pytest.approx(2 * (wide.loglik - small.loglik))


@pytest.mark.parametrize("se", [None, "bootstrap"])
def test_errors_that_clusters_leave_no_variance_for_are_withheld(mroz, se):
    fit = mcsuite.fit("probit", mroz, selection="lfp ~ city", cluster="city", se=se, draws=20)
    assert fit.se.isna().all() and "no variance for selection.Intercept" in said(fit)
    assert fit.margins()["se"].isna().all()


def test_a_singular_covariance_is_named_and_supports_no_large_test(mroz):
    fit = mcsuite.fit("ols", mroz.assign(g=mroz["age"] % 3), outcome=FORMULA, cluster="g")
    assert "singular (rank 2 of 5)" in said(fit) and fit.tests.empty
    assert fit.wald("educ, exper").df == 2
    with pytest.raises(mcsuite.InputError, match="3 clusters leave"):
        fit.wald("educ, exper, kids5")


def test_the_delta_method_holds_parameters_without_a_finite_variance():
    covariance = np.array([[1.0, np.inf], [np.inf, np.inf]])
    np.testing.assert_allclose(
        delta_jacobian(lambda p: p[:1] ** 2, np.ones(2), covariance), [[2, 0]]
    )


@pytest.mark.parametrize("rho", [0.3, 0.95])
def test_the_wald_test_of_theta_is_called_weak_near_the_boundary(rho):
    fit = mcsuite.fit("censored_probit", selected_sample(rho=rho), **FORMULAS["censored_probit"])
    assert fit.converged and ("Rely on the LR test" in said(fit)) == (rho > 0.9)


def participants(data, **more):
    return mcsuite.fit(
        "truncated_probit", data, selection="~ z", test_draws=0, search=False, **more
    )


@pytest.mark.parametrize("more", [{"cluster": "g"}, {"cluster": "g", "se": "bootstrap"}])
@pytest.mark.parametrize("cohort", [None, "c"])
def test_unequal_clusters_without_dependence_leave_the_sizes_errors_alone(more, cohort):
    generator = np.random.default_rng(6)
    z, u = generator.standard_normal((2, 8000))
    data = pd.DataFrame({"z": z, "g": generator.geometric(0.02, 8000), "c": np.arange(8000) % 2})
    data = data[4 + 3 * z + u > 0]
    plain, clustered = (participants(data, cohort=cohort, **own) for own in ({}, more))
    names = plain.se.filter(like="population").index
    np.testing.assert_allclose(clustered.se[names], plain.se[names], rtol=0.35)


def test_the_interval_of_a_size_starts_above_the_rows_seen():
    z, u = np.random.default_rng(7).standard_normal((2, 6000))
    data = pd.DataFrame({"z": z, "c": np.arange(6000) % 2})[0.5 + 1.5 * z + u > 0]
    table = participants(data, cohort="c").parameters.filter(like="size", axis=0)
    seen = [*data.groupby("c").size(), len(data)]
    assert (table["estimate"] - 1.96 * table["se"] < seen).any()
    assert (table["lower"] > seen).all() and (table["upper"] > table["estimate"]).all()


def test_skewness_that_few_clusters_explain_identifies_nothing():
    fooled = {"plain": 0, "clustered": 0}
    for seed in range(20):
        generator, group = np.random.default_rng(seed), np.arange(6000) % 60
        z = generator.standard_normal(60)[group] + 0.7 * generator.standard_normal(6000)
        fooled["plain"] += participants({"z": z}).converged
        fooled["clustered"] += participants({"z": z, "g": group}, cluster="g").converged
    assert fooled["clustered"] <= 1 < 8 <= fooled["plain"]


def test_rival_maxima_follow_the_scale_of_the_weights():
    def rivals(fit):
        return [float(found) for found in re.findall(r"log-likelihood (-[\d.]*\d)", said(fit))]

    # Each covariate is cut by a rule of its own, so either direction is a maximum.
    a, b, u, v = np.random.default_rng(0).standard_normal((4, 60_000))
    data = pd.DataFrame({"a": a, "b": b, "w": 50.0})[(1 + 1.5 * a + u > 0) & (1 + 1.5 * b + v > 0)]
    plain, weighted = (
        rivals(mcsuite.fit("truncated_probit", data, selection="~ a + b", test_draws=0, weights=w))
        for w in (None, "w")
    )
    assert plain
    np.testing.assert_allclose(weighted, 50 * np.array(plain), rtol=1e-6)


def test_weights_that_leave_too_few_rows_are_named(mroz):
    data = mroz.assign(w=np.where(mroz.index.isin([0, 700]), 1e6, 1))
    fit = mcsuite.fit("probit", data, selection="lfp ~ age + educ", weights="w")
    assert fit.status == "no_data" and "753 rows count as 2.0" in said(fit)


def test_a_singular_matrix_in_a_model_is_a_status(mroz, monkeypatch):
    singular = replace(MODELS["ols"], function=lambda _, **options: np.linalg.inv(np.zeros((2, 2))))
    monkeypatch.setitem(MODELS, "ols", singular)
    fit = mcsuite.fit("ols", mroz, outcome=FORMULA)
    assert fit.status == "not_identified" and "LinAlgError" not in fit.summary()


def test_a_share_that_vanishes_is_a_boundary():
    z, u = np.random.default_rng(243).normal(size=(2, 5000))  # the search stops on a plateau here
    fit = mcsuite.fit("truncated_probit", {"z": z[z + u > 0]}, selection="~ z", test_draws=0)
    assert fit.status == "boundary" and "goes to zero" in said(fit)
