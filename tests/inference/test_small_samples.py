"""Errors and intervals for small samples and surveys: against R, and against slow versions."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mcsuite
from mcsuite.errors import InputError

from ..support import FIXTURES, FORMULAS, selected_sample

R = json.loads((FIXTURES / "r" / "errors.json").read_text())
WEIGHTS = {"plain": {}, "weighted": {"weights": "w", "weight_type": "analytic"}}


@pytest.fixture(scope="module")
def data():
    i = np.arange(1, 151)
    d = pd.DataFrame({"x": np.sin(i * i), "z": np.cos(3 * i) ** 3, "g": np.floor(np.sqrt(i))})
    d["y"] = d.x + np.exp(d.x) * np.sin(7 * i * i) + np.cos(d.g)
    return d.assign(w=1 + i % 7, h=i % 4, s=1 * (d.y > 0.2))


def ols(data, **keys):
    return mcsuite.fit("ols", data, **{"outcome": "y ~ x + z"} | keys)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("kind", ["hessian", "hc0", "hc1", "hc2", "hc3", "cr2", "cr3"])
def test_least_squares_errors_are_those_of_r(data, weights, kind):
    fit = ols(data, se=kind, cluster="g" if kind[0] == "c" else None, **WEIGHTS[weights])
    assert fit.se.iloc[:3].tolist() == pytest.approx(R[weights][kind], rel=1e-8)
    assert fit.loglik == pytest.approx(R[weights]["loglik"])
    if kind == "cr2":
        assert fit.parameters.p.iloc[:3].tolist() == pytest.approx(R[weights]["cr2_p"], rel=1e-7)
        assert fit.wald("x, z").p == pytest.approx(R[weights]["cr2_joint_p"], rel=1e-7)
        assert fit.wald("z").p == pytest.approx(R[weights]["cr2_p"][2], rel=1e-7)


def test_cr2_allows_a_dummy_for_each_cluster(data):
    rows = ols(data, outcome="y ~ x + z + C(g)", se="cr2", cluster="g").parameters
    rows = rows.loc[["outcome.x", "outcome.z"]]
    assert [*rows.se, *rows.p] == pytest.approx(R["dummies"]["cr2"] + R["dummies"]["cr2_p"])


@pytest.mark.parametrize(
    ("case", "keys"),
    [
        ("ols", {"cluster": "g"}),
        ("rows", {}),
        ("subset", {"cluster": "g", "subset": "g > 4"}),
        ("jackknife", {"cluster": "g", "se": "jackknife"}),
    ],
)
def test_a_stratified_surveys_errors_are_those_of_r(data, case, keys):
    fit = ols(data, weights="w", strata="h", **keys)
    assert fit.se.iloc[:3].tolist() == pytest.approx(R["survey"][case], rel=1e-8)


def test_a_stratified_logit(data):
    keys = {"selection": "s ~ x + z", "weights": "w", "strata": "h", "cluster": "g"}
    fit = mcsuite.fit("logit", data, **keys)
    assert fit.se.tolist() == pytest.approx(R["survey"]["logit"], rel=1e-5)
    assert fit.to_dict()["df"] == R["survey"]["df"]
    resampled = mcsuite.fit("logit", data, se="bootstrap", draws=400, **keys)
    assert resampled.se.tolist() == pytest.approx(R["survey"]["logit"], rel=0.25)


@pytest.mark.parametrize(
    "keys",
    [
        {"se": "hc3"},
        {"se": "jackknife"},
        *({"se": kind, "cluster": "g"} for kind in ("cr2", "cr3", "wild")),
    ],
)
def test_frequency_weights_repeat_rows(data, keys):
    repeated = ols(data.loc[data.index.repeat(data.w)], **keys).parameters
    weighted = ols(data, weights="w", weight_type="frequency", **keys).parameters
    pd.testing.assert_frame_equal(weighted, repeated, rtol=1e-6)


def test_cr3_is_the_jackknife(data):
    by_formula, by_refits = (ols(data, cluster="g", se=kind).se for kind in ("cr3", "jackknife"))
    assert by_formula.iloc[:3].tolist() == pytest.approx(by_refits.iloc[:3].tolist())


def slow_wild_p(data, matrix, values):
    x = np.c_[np.ones(len(data)), data.x, data.z]
    bread = np.linalg.inv(x.T @ x)
    codes = pd.factorize(data.g)[0]

    def statistic(y):
        beta = bread @ x.T @ y
        sums = np.array([np.bincount(codes, row) for row in matrix @ bread @ x.T * (y - x @ beta)])
        gap = matrix @ beta - values
        return gap @ np.linalg.solve(sums @ sums.T, gap)

    y = data.y.to_numpy()
    beta = bread @ x.T @ y
    pull = bread @ matrix.T @ np.linalg.solve(matrix @ bread @ matrix.T, matrix @ beta - values)
    fitted = x @ (beta - pull)
    signs = np.array(list(product((1, -1), repeat=codes.max() + 1)))
    drawn = np.array([statistic(fitted + (y - fitted) * row[codes]) for row in signs])
    return np.mean(drawn >= statistic(y) * (1 - 1e-10))


def test_the_wild_bootstrap_inverts_its_test_and_tests_several_restrictions(data):
    few = data[data.g > 3]
    fit = ols(few, cluster="g", se="wild")
    row = fit.parameters.loc["outcome.z"]
    of_z = np.array([[0.0, 0, 1]])
    assert row.p == slow_wild_p(few, of_z, [0])
    for end, outwards in ((row.lower, -1e-5), (row.upper, 1e-5)):
        assert slow_wild_p(few, of_z, [end + outwards]) <= 0.05
        assert slow_wild_p(few, of_z, [end - outwards]) > 0.05
    assert fit.wald("x = 1, z").p == slow_wild_p(few, np.eye(3)[1:], [1, 0])


def test_four_clusters_are_too_few_for_signs_but_not_for_webbs_weights(data):
    signs = ols(data, cluster="h", se="wild")
    assert np.isinf(signs.parameters.upper["outcome.x"]) and "wild_webb" in signs.warnings[0]
    assert np.isfinite(ols(data, cluster="h", se="wild_webb").parameters.upper).all()


def test_chosen_critical_values(data):
    linked = mcsuite.fit("heckman", selected_sample(300), critical_df=5, **FORMULAS["heckman"])
    assert linked.tests.p["rho_zero_wald"] == pytest.approx(linked.parameters.p["errors.rho"])
    row = mcsuite.fit("probit", data, selection="s ~ x", critical_df=5).parameters.iloc[1]
    assert row.upper == pytest.approx(row.estimate + stats.t.ppf(0.975, 5) * row.se)
    assert row.p == pytest.approx(2 * stats.t.sf(abs(row.z), 5))


def tobit_loglik(data, intercept, of_x, of_z, sigma):
    mean = intercept + of_x * data.x + of_z * data.z
    density = stats.norm.logpdf(data.y, mean, sigma)
    return np.where(data.y > 0, density, stats.norm.logcdf(0, mean, sigma)).sum()


@pytest.mark.parametrize(
    ("restriction", "expand"),
    [
        ("x = 2 z + 1", lambda a, z, sigma: (a, 2 * z + 1, z, sigma)),
        ("x + sigma = 2.5", lambda a, z, sigma: (a, 2.5 - sigma, z, sigma)),
        ("sigma = 1.5", lambda a, x, z: (a, x, z, 1.5)),
    ],
)
def test_an_lr_test_of_any_linear_restriction(data, restriction, expand):
    fit = mcsuite.fit("tobit", data, outcome="y ~ x + z", lower=0)
    held = optimize.minimize(lambda free: -tobit_loglik(data, *expand(*free)), [0, 0, 1.0])
    assert fit.lr(restriction).statistic == pytest.approx(2 * (fit.loglik + held.fun), abs=1e-5)


def test_the_truncated_probit_has_lr_tests_that_agree_with_walds_near_the_estimate():
    fit = mcsuite.fit("truncated_probit", selected_sample(3000), **FORMULAS["truncated_probit"])
    value = fit.estimates["selection.a"] + 0.1 * fit.se["selection.a"]
    assert fit.lr(f"selection.a = {value:.12f}").statistic == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("name", ["heckman", "switching", "truncated_system", "censored_probit"])
def test_profile_intervals_end_where_the_lr_test_rejects(name):
    fit = mcsuite.fit(name, selected_sample(3000), intervals="profile", **FORMULAS[name])
    parameter = fit.parameters.index[1]
    for end in fit.parameters.loc[parameter, ["lower", "upper"]]:
        assert fit.lr(f"`{parameter}` = {end:.12f}").p == pytest.approx(0.05, abs=1e-4)
    assert fit.profile(parameter).loglik.max() == pytest.approx(fit.loglik)


@pytest.mark.parametrize("name", ["calibrated_probit", "heckman_twostep", "truncated_probit"])
def test_the_jackknife_agrees_with_the_sandwich_in_many_clusters(name):
    sample = selected_sample(6000).assign(group=np.arange(6000) % 60)
    keys = FORMULAS[name] | {"cluster": "group"}
    if name == "calibrated_probit":
        keys |= {"population_size": 6000, "population_means": sample[["a", "b"]].mean().to_dict()}
    sandwich = mcsuite.fit(name, sample, **keys).se.dropna()
    jackknife = mcsuite.fit(name, sample, se="jackknife", **keys).se[sandwich.index]
    assert jackknife.tolist() == pytest.approx(sandwich.tolist(), rel=0.15)


def test_a_correlations_p_value_agrees_with_its_interval():
    sample = selected_sample(300)
    p = mcsuite.fit("heckman", sample, **FORMULAS["heckman"]).parameters.p
    rho = mcsuite.fit("heckman", sample, level=1 - p["errors.rho"], **FORMULAS["heckman"])
    assert rho.parameters.loc["errors.rho", ["lower", "upper"]].abs().min() < 1e-6
    assert np.isnan(p["errors.sigma"])


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("tobit", {"lower": 0, "se": "hc3"}, "is for least squares"),
        ("tobit", {"lower": 0, "weights": "w", "weight_type": "analytic"}, "for least squares"),
        ("ols", {"se": "cr2"}, "needs --cluster"),
        ("ols", {"se": "hc2", "cluster": "g"}, "takes no --cluster"),
        ("ols", {"se": "wild", "critical_df": 5}, "no part in"),
        ("ols", {"critical_df": "t"}, "a number of at least 1"),
        ("ols", {"intervals": "profile", "cluster": "g"}, "rest on the likelihood"),
        ("ols", {"strata": "g", "cluster": "g"}, "only one sampling unit"),
        ("ols", {"strata": "h", "se": "hc3"}, "with --strata"),
    ],
)
def test_what_cannot_be_done_is_refused(data, name, keys, cause):
    with pytest.raises(InputError, match=cause):
        mcsuite.fit(name, data, outcome="y ~ x", **keys)


def test_a_study_takes_them_all(tmp_path):
    variables = {"g": "row %% 8", "h": "g %% 2", "x": "normal()", "y": "x + normal()"}
    entries = [
        {"se": "wild", "cluster": "g"},
        {"se": "cr2", "cluster": "g"},
        {"se": "jackknife", "cluster": "g", "strata": "h"},
        {"critical_df": "normal"},
        {"intervals": "profile", "lr": "x = 1"},
    ]
    config = {
        "name": "small",
        "seed": 1,
        "replications": 200,
        "sample_sizes": [80],
        "dgp": {"variables": variables, "outcome": "y ~ x", "truth": {"outcome.x": 1}},
        "estimators": [{"name": "ols", "label": f"e{k}"} | keys for k, keys in enumerate(entries)],
    }
    results = mcsuite.run(config, out=tmp_path, jobs=1, progress=False)
    rows = results.summary.query("parameter == 'outcome.x'")
    assert len(rows) == 5 and rows.coverage.between(0.89, 0.995).all()
    assert results.tests.rejection.item() == pytest.approx(1 - rows.coverage.iloc[-1])
