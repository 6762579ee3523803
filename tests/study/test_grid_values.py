"""A setting's values outside its process, ranges, correlated draws and a variable's own past."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mcsuite
from mcsuite.study.config.plan import plan

from ..support import FIRST, assert_same_numbers, run
from .test_declared import LINE, config, declared


def sample(variables, n=200, **changes):
    study = plan(config({"variables": variables, "outcome": "y ~ 1"}, n, **changes))
    return pd.DataFrame(study.cells[-1].draw(1).full.named_columns())


def test_the_grid_reaches_every_key_of_an_entry():
    dgp = {"variables": {"z[1:K]": "normal()", "y": "b * sum(z[1:K]) + normal()"}}
    dgp |= {"outcome": "y ~ z[1:K]", "truth": {"outcome.z[1:K]": "b"}}
    entry = {"name": "ols", "subset": "z1 > cut", "wald": ["z1 = {b}^2", "z[2:K]"]}
    entry |= {"derived": {"ratio": "z1 / (z2 - {b})"}, "truth": {"derived.ratio": "b + n"}}
    entry |= {"critical_df": "{K + 4}"}
    results = declared(
        dgp,
        sample_sizes=["30 * K"],
        grid={"K": [2, 3], "b": [-1, 0.5], "cut": [-0.5]},
        estimators=[entry],
        report={"null": {"outcome.z1": "2 * b"}},
    )
    setting = "K=3 b=-1 cut=-0.5"
    data = mcsuite.replay("out", setting=setting, n=90, replication=4).data.query("z1 > -0.5")
    fit = smf.ols("y ~ z1 + z2 + z3", data).fit()
    rows = results.replications(setting).query("replication == 4").set_index("parameter")
    b, gradient = fit.params, np.zeros(4)
    gradient[1:3] = 1 / (b.z2 + 1), -b.z1 / (b.z2 + 1) ** 2
    expected = [b.z1 / (b.z2 + 1), np.sqrt(gradient @ fit.cov_params() @ gradient), 89]
    np.testing.assert_allclose(
        rows.loc["derived.ratio", ["estimate", "se", "truth"]].tolist(), expected
    )
    first = rows.loc["outcome.z1"]
    assert (first["null"], first["truth"]) == (-2, -1)
    assert first["p"] == pytest.approx(2 * stats.t.sf(abs(b.z1 + 2) / fit.bse.z1, 7))
    for test, restriction, count in (("z1 = {b}^2", "z1 = 1", 1), ("z[2:K]", "z2, z3", 2)):
        expected = stats.f.sf(fit.f_test(restriction).fvalue, count, 7)
        assert first[f"test:wald: {test}"] == pytest.approx(expected)
    text = results.report(parameters="outcome.z1")
    assert "N = 30 * K" in text and "z1 = {b}^2" in text
    assert results.report("html") and results.report(tables=["estimates", "convergence", "rates"])
    assert set(results.rates["setting"]) == {"K=2 b=-1 cut=-0.5", "K=2 b=0.5 cut=-0.5"}


def test_options_take_values_also_beside_a_built_in_process():
    mcsuite.register_estimator("own")(lambda data, q, text: {"q": q, "text": len(text)})
    entries = [{"name": "own", "options": {"q": {"tau": None}, "text": "{a: {tau}}"}}]
    entries.append({"name": "truncated_probit", "options": {"test_draws": "draws"}})
    grid = {"tau": [0.25, 10], "draws": [0, 5]}
    results = run(estimators=entries, grid=grid, sample_sizes=["100 * draws + 500"], replications=2)
    own = results.summary.query("estimator == 'own' and n == 500")
    assert own["mean"].tolist() == [0.25, len("{a: 0.25}"), 10, len("{a: 10}")]
    assert set(results.tests.query("used > 0")["n"]) == {1000}
    assert mcsuite.replay("out", setting="first tau=10 draws=5", n=1000, replication=1).matches
    with pytest.raises(mcsuite.InputError, match="unknown key 'idle'"):
        run("other", settings={"first": FIRST | {"idle": 1}})


def test_a_derived_parameter_has_a_bootstrap_and_each_entry_its_truth():
    entry = {"name": "ols", "label": "b", "derived": {"twice": "2 * x"}}
    entry["truth"] = {"outcome.x": "mean(x)", "outcome.Intercept": "NA"}
    dgp = LINE | {"truth": {"outcome.x": 1, "outcome.Intercept": 0}}
    results = declared(dgp, estimators=["ols", entry], bootstrap={"replications": 8, "draws": 9})
    rows = results.summary.set_index(["estimator", "parameter"])
    sds = rows["bootstrap_sd"]["b"]
    assert sds["derived.twice"] == pytest.approx(2 * sds["outcome.x"])
    assert rows["truth"]["ols"].tolist()[:2] == [0, 1] and np.isnan(rows["truth"]["b"].iloc[0])
    data = mcsuite.replay("out", setting="all", n=60, replication=3).data
    listed = results.replications().query("estimator == 'b' and parameter == 'outcome.x'")
    assert listed["truth"].iloc[2] == pytest.approx(data["x"].mean())


def test_a_range_is_its_variables_written_out():
    short = {
        "z[1:3]": "normal()",
        "w[1:3]": "z[1:3] * c(1, 2, 3)",
        "y": "mean(w[1:3]^2) + pmax(z[1:3])",
    }
    long = {f"z{k}": "normal()" for k in (1, 2, 3)} | {f"w{k}": f"z{k} * {k}" for k in (1, 2, 3)}
    long["y"] = "(w1^2 + w2^2 + w3^2) / 3 + pmax(z1, z2, z3)"
    pd.testing.assert_frame_equal(sample(short), sample(long))
    fits = [mcsuite.fit("ols", sample(long), outcome=f"y ~ w1:({z})") for z in ("z[2:3]", "z2+z3")]
    pd.testing.assert_series_equal(*(fit.estimates for fit in fits))


@pytest.mark.parametrize(
    ("call", "covariance"),
    [
        ("multivariate_normal(correlation=-0.4)", 1.4 * np.eye(3) - 0.4),
        ("multivariate_normal(1, sd=c(1, 2, 3))", np.outer([1, 2, 3], [1, 2, 3])),
        ("multivariate_t(10, 0.5)", 1.25 * (0.5 * np.eye(3) + 0.5)),
        ("multivariate_normal(covariance=S)", [[2, 1, -1], [1, 3, 0], [-1, 0, 1]]),
    ],
)
def test_correlated_draws_have_their_covariance(call, covariance):
    settings = {"s": {"S": covariance}} if "=S" in call else {}
    data = sample({"u, v, y": f"c(1, 2, 3) + {call}"}, 200_000, settings=settings)
    scale = np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    np.testing.assert_allclose(data.cov() / scale, covariance / scale, atol=0.015)
    np.testing.assert_allclose(data.mean(), [1, 2, 3], atol=0.03)


def test_a_correlation_may_differ_by_row_and_a_draw_be_one_a_group():
    variables = {"g": "row %/% 2", "r": "ifelse(g %% 2 == 0, 0.8, -0.3)"}
    data = sample(variables | {"u, y": "multivariate_normal(r, by=g)"}, 100_000)
    assert (data.groupby("g")["y"].nunique() == 1).all()
    for r, rows in data.groupby("r"):
        assert rows["u"].corr(rows["y"]) == pytest.approx(r, abs=0.025)


def test_a_variables_own_past_is_that_of_a_loop():
    variables = {"id": "row %% 7", "u": "normal()", "start": "normal(by=id)"}
    variables["y"] = "tanh(lag(y, by=id, first=start)) - 0.3 * lag(abs(y), 2, by=id, first=0) + u"
    variables["d"] = "u + lag(d, first=1) > 0.5"
    data = sample(variables)
    for _, rows in data.groupby("id"):
        path = []
        for u, start in zip(rows["u"], rows["start"], strict=True):
            second = abs(path[-2]) if len(path) > 1 else 0
            path.append(np.tanh(path[-1] if path else start) - 0.3 * second + u)
        np.testing.assert_allclose(rows["y"], path, rtol=1e-9)
    assert (data["d"] == (data["u"] + data["d"].shift(fill_value=1) > 0.5)).all()


def test_a_draw_may_depend_on_the_past():
    past = "lag({}, by=id, first=0)".format
    variables = {"id": "row %/% 10", "y": f"poisson(1 + 0.5 * {past('y')})"}
    data = sample(variables | {"e": f"normal(sd=sqrt(1 + 0.3 * {past('e')}^2))"}, 100_000)
    lags = data.groupby("id")[["y", "e"]].shift(fill_value=0)
    assert np.polyfit(lags["y"], data["y"], 1) == pytest.approx([0.5, 1], abs=0.025)
    assert (data["e"] / np.sqrt(1 + 0.3 * lags["e"] ** 2)).std() == pytest.approx(1, abs=0.01)
    dgp = {"variables": variables, "outcome": "y ~ 1"}
    for shard in (1, 2):
        declared(dgp, f"s{shard}", {"shard": (shard, 2)})
    assert_same_numbers(mcsuite.merge(["s1", "s2"], out="both"), declared(dgp))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"y": "y + 1"}, "only its own past"),
        ({"y": "lag(y, 0, first=0)"}, "whole number from 1"),
        ({"y": "mean(lag(y, first=0))"}, "works across rows"),
        ({"y": "lag(y, first=0) + lag(y, by=row %% 2, first=0)"}, "same by"),
        ({"y": "multivariate_normal()"}, "2 to 50 variables"),
        ({"u, v, y": "multivariate_normal(-0.6)"}, "not positive semidefinite"),
        ({"u, y": "multivariate_normal([[1, 0.5], [0.4, 1]])"}, "not symmetric"),
        ({"u, y": "multivariate_normal(sd=c(1, 2, 3))"}, "sd has 3 values"),
        ({"u, y": "y + 1"}, "further down"),
        ({"z[1:3]": "normal()", "u, y": "z[1:3]"}, "lists of 3 items, and defines 2"),
        ({"z[1:3]": "normal()", "z2": "1"}, "'z2' is defined above"),
        ({"z[1:3]": "normal()", "y": "z[1:3]"}, "not allowed here"),
        ({"z[3:1]": "normal()"}, "must run upwards"),
        ({"z[1:K]": "normal()"}, "range"),
    ],
)
def test_a_mistake_in_these_is_named(variables, message):
    with pytest.raises(mcsuite.InputError, match=message):
        sample(variables)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample_sizes": ["b * 41"]}, "20.5, which is no whole number"),
        ({"sample_sizes": ["bb"]}, "sample_sizes: unknown name 'bb'"),
        ({"estimators": [{"name": "ols", "wald": "x = b"}]}, r"in braces here: \{b\}"),
        ({"estimators": [{"name": "ols", "wald": "x = {c}"}]}, "unknown name 'c'"),
        ({"estimators": [{"name": "ols", "derived": {"a": "xx"}}]}, "derived: unknown parameter"),
        (
            {"estimators": [{"name": "ols", "truth": {"outcome.xx": 1}}]},
            "truth.* unknown parameter",
        ),
        ({"report": {"null": {"outcome.x": "c"}}}, "report.null: unknown name 'c'"),
        ({"report": {"where": {"b": 7}}}, "b has no level 7"),
        ({"report": {"size_at": {"b": 7}}}, "b has no level 7"),
    ],
)
def test_a_mistake_in_the_use_of_a_value_is_refused_before_any_work(changes, message):
    with pytest.raises(mcsuite.InputError, match=message):
        plan(config(LINE, grid={"b": [0.5]}, **changes))


def test_memory_is_checked_before_calibrating_and_its_lack_is_never_a_failed_fit(monkeypatch):
    impossible = LINE | {"calibrate": {"a": "mean(y^2) + a^2 = -1"}}
    with pytest.raises(mcsuite.InputError, match="GB of memory"):
        declared(impossible, n=10**9)
    monkeypatch.setattr("mcsuite.tables.sizes.available_memory", lambda: 3e8)
    dummies = {"variables": {"g": "row %% 120", "y": "normal()"}, "outcome": "y ~ C(g)"}
    with pytest.raises(MemoryError, match="119 columns"):
        declared(dummies, n=60_000)
