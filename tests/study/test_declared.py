import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsuite
from mcsuite.study.config.plan import plan

from ..support import FIXTURES, assert_same_numbers, run

LINE = {"variables": {"x": "normal()", "y": "x + normal()"}, "outcome": "y ~ x"}
SELECTED = {
    "variables": {
        "g": "floor((row - 1) / 5)",
        "kind": "choice(c('a', 'b', 'c'), p=c(0.6, 0.37, 0.03))",
        "w": "uniform(1, 3)",
        "x": "normal()",
        "z": "normal()",
        "u": "normal()",
        "s": "0.5 + x + z + u > 0",
        "y": "1 + x + 0.5 * u + normal()",
    },
    "keep": "s",
    "selection": "s ~ x + z",
    "outcome": "y ~ x",
}


def config(dgp, n=60, **changes):
    study = {"name": "own", "seed": 3, "replications": 8, "sample_sizes": [n], "dgp": dgp}
    return study | {"estimators": ["ols"]} | changes


def declared(dgp, out="out", given=None, **changes):
    return mcsuite.run(config(dgp, **changes), out=out, progress=False, **(given or {}))


def sample(variables, n=20000, replication=1, **keys):
    dgp = {"variables": {"zero": "0 * row"} | variables, "outcome": "zero ~ 1"} | keys
    return pd.DataFrame(plan(config(dgp, n)).cells[0].draw(replication).full.named_columns())


def test_every_draw_has_its_law():
    laws = {
        "normal(1, 2)": stats.norm(1, 2),
        "uniform(-1, 3)": stats.uniform(-1, 4),
        "student_t(3)": stats.t(3),
        "chi_squared(df=2.5)": stats.chi2(2.5),
        "gamma(0.5, 3)": stats.gamma(0.5, scale=3),
        "beta(2, 5)": stats.beta(2, 5),
        "lognormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
        "exponential(4)": stats.expon(scale=0.25),
        "logistic(1, 2)": stats.logistic(1, 2),
        "bernoulli(0.2)": stats.bernoulli(0.2),
        "binomial(7, 0.3)": stats.binom(7, 0.3),
        "poisson(2 + zero)": stats.poisson(2),
        "choice(1, 2, 3)": stats.randint(1, 4),
    }
    data = sample({f"v{i}": text for i, text in enumerate(laws)})
    for i, (text, law) in enumerate(laws.items()):
        points = law.ppf(np.linspace(0.01, 0.99, 50))
        shares = (data[f"v{i}"].to_numpy() <= points[:, None]).mean(axis=1)
        assert np.abs(shares - law.cdf(points)).max() < 2.2 / np.sqrt(len(data)), text
    correlations = data.drop(columns="zero").corr("spearman") - np.eye(len(laws))
    assert correlations.abs().max().max() < 4.5 / np.sqrt(len(data))


def test_summaries_and_lags_against_pandas():
    texts = {"m": "mean(x, by=g)", "s": "sd(x, by=g)", "q": "quantile(x, 0.3, by=g)"}
    texts |= {"t": "sum(x)", "l": "lag(x, by=g)", "d": "normal(by=g)", "a": "autoregress(g, 0.5)"}
    data = sample({"g": "poisson(2)", "x": "ifelse(row == 3, NA, normal())"} | texts, n=200)
    groups = data.groupby("g")["x"]
    expected = {"m": groups.transform("mean"), "s": groups.transform("std"), "l": groups.shift()}
    expected |= {"q": groups.transform("quantile", 0.3), "t": data["x"].sum()}
    for name, values in expected.items():
        np.testing.assert_allclose(data[name], values)
    np.testing.assert_allclose((data["a"] - 0.5 * data["a"].shift())[1:], data["g"][1:], atol=1e-12)
    assert data["d"].nunique() == data["g"].nunique() == len(data.groupby(["g", "d"]))


def test_a_variable_has_a_stream_of_its_own_and_may_be_fixed():
    variables = {"x": "normal()", "y": "gamma(2)"}
    first = sample(variables, 50, fixed=["x"])
    second = sample(variables, 50, replication=2, fixed=["x"])
    assert first["x"].equals(second["x"]) and not first["y"].equals(second["y"])
    assert sample({"new": "normal()"} | variables, 50)["y"].equals(first["y"])


@pytest.mark.parametrize("shared", [False, True])
def test_settings_share_random_numbers_on_request(shared):
    dgp = LINE | {"variables": {"x": "normal()", "y": "b * x + normal()"}}
    rows = declared(dgp, grid={"b": [0, 2]}, common_random_numbers=shared).replications()
    slopes = rows.query("parameter == 'outcome.x'")["estimate"].to_numpy().reshape(2, -1)
    assert np.allclose(slopes[1] - slopes[0], 2) == shared


def test_two_unknowns_are_calibrated_together():
    variables = {"y": "a + normal(sd=b)", "s": "y > 0"}
    equations = {"a": "mean(s) = 0.2", "b": "sd(y) = 3"}
    [cell] = plan(
        config({"variables": variables, "calibrate": equations, "outcome": "y ~ 1"})
    ).cells
    found = cell.process.calibrated[60]
    assert stats.norm.cdf(found["a"] / found["b"]) == pytest.approx(0.2, abs=0.001)
    assert found["b"] == pytest.approx(3, rel=0.001)


GOOD = """name: own
seed: 1
replications: 5
sample_sizes: [30]
dgp:
  variables:
    x: normal()
    y: a + x + normal(sd=spread)
  calibrate: {a: mean(y > 0) = 0.4}
  outcome: y ~ x
  truth: {outcome.x: 1}
settings: {one: {spread: 1}}
estimators: [ols]
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("=spread", "=spraed", "line 8.*did you mean 'spread'"),
        ("spread: 1", "spread: -1", "line 8.*sd must be"),
        ("x: normal()", "x: y", "line 7.*further down"),
        ("x: normal()", "x: student_t()", "line 7.*needs its argument df"),
        ("x: normal()", "x: system('ls')", "line 7.*unknown function"),
        ("= 0.4", "= 1.4", "line 9.*no solution"),
        ("y ~ x", "y ~ w", "line 10.*unknown variable 'w'"),
        ("outcome.x: 1", "outcome.w: 1", "line 11.*unknown parameter"),
        ("outcome.x: 1", "outcome.x: x", "line 11.*row to row"),
        ("  outcome:", "  fixed: y\n  outcome:", "line 10.*x, which must then be fixed"),
        ("[ols]", "[probit]", "line 13.*needs `selection`"),
        ("[ols]", "[{name: ols, scale: ~ x}]", "line 13.*no use"),
    ],
)
def test_a_mistake_is_refused_with_its_line(old, new, message):
    Path("own.yaml").write_text(GOOD.replace(old, new))
    with pytest.raises(mcsuite.InputError, match=message):
        mcsuite.run("own.yaml", out="out")
    assert not Path("out").exists()


def test_a_dry_run_shows_the_sample_and_the_calibration(cli):
    Path("own.yaml").write_text(GOOD)
    shown = cli("run", "own.yaml", "--dry-run").out
    assert "first rows" in shown and "Skewness" in shown
    [row] = [
        line.split() for line in shown.splitlines() if line.split()[:3] == ["one", "30", "1.000"]
    ]
    assert float(row[3].replace("−", "-")) == pytest.approx(stats.norm.ppf(0.4) * 2**0.5, abs=0.005)


ENTRIES = {
    "plain": ("ols", {}),
    "factor": ("ols", {"outcome": "y ~ x + kind"}),
    "clustered": ("ols", {"cluster": "g"}),
    "weighted": ("ols", {"weights": "w", "subset": "x < 1"}),
    "limited": ("truncated_regression", {"lower": 0}),
    "heckman": ("heckman", {"se": "robust"}),
}


def test_each_entry_gives_the_fit_and_the_interval_of_mcsuite_fit():
    entries = [{"name": name, "label": label, **keys} for label, (name, keys) in ENTRIES.items()]
    report = {"level": [0.5, 0.9], "null": {"outcome.x": 1, "errors.sigma": 1}}
    results = declared(SELECTED, n=100, replications=4, estimators=entries, report=report)
    summary = results.summary.set_index(["estimator", "parameter"])
    samples = [mcsuite.replay("out", setting="all", n=100, replication=r).data for r in range(1, 5)]
    for label, (name, keys) in ENTRIES.items():
        keys = {"outcome": "y ~ x"} | keys
        keys |= {"selection": "s ~ x + z", "search": False} if name == "heckman" else {}
        seen = [data if name == "heckman" else data.query("s == 1") for data in samples]
        fits = [mcsuite.fit(name, data, level=0.9, **keys) for data in seen]
        rows = pd.concat(fit.parameters for fit in fits if fit.converged)
        for parameter, own in rows.groupby("parameter"):
            found, width = summary.loc[label, parameter], (own["upper"] - own["lower"]).mean()
            null = report["null"].get(parameter, 0)
            rejection = ((own["lower"] > null) | (own["upper"] < null)).mean()
            assert found["mean"] == pytest.approx(own["estimate"].mean())
            assert found["interval_width_by_level_0.9"] == pytest.approx(width)
            assert found["rejection_by_level_0.9"] == pytest.approx(rejection)


def test_an_entry_misspecifies_a_built_in_process():
    entries = ["heckman", {"name": "heckman", "label": "same", "outcome": "y ~ z1"}]
    entries.append({"name": "ols", "outcome": "y ~ z1 + z2", "wald": "z1, z2"})
    setting = {"one": {"gamma": [0.3, 1, -0.8], "beta": [0.5, 1]}}
    results = run(dgp="heckman", settings=setting, estimators=entries, sample_sizes=[400])
    means = results.summary.set_index(["estimator", "parameter"])["mean"]
    pd.testing.assert_series_equal(means["heckman"], means["same"])
    assert "outcome.z2" in means["ols"]
    assert results.tests.query("estimator == 'ols'")["rejection"].item() == 1


def test_a_truth_may_be_each_samples_own():
    dgp = {"variables": {"y": "normal(by=1) + normal()"}, "outcome": "y ~ 1"}
    row = declared(dgp | {"truth": {"outcome.Intercept": "mean(y)"}}).summary.iloc[0]
    assert row["rmse"] < 1e-12 < row["sd"] and row["coverage"] == 1


def test_shards_of_a_study_on_data_agree_and_the_file_is_checked(mroz):
    mroz.to_csv("mroz.csv", index=False)
    dgp = {"data": "mroz.csv", "variables": {"wage": "educ + normal()"}}
    dgp |= {"outcome": "wage ~ educ + C(kids5)"}
    keys = {"bootstrap": {"replications": 2, "draws": 5}, "replications": 9}
    keys["estimators"] = ["ols", {"name": "ols", "label": "clustered", "cluster": "age"}]
    for shard in (1, 2):
        declared(dgp, f"s{shard}", {"shard": (shard, 2)}, **keys)
    whole, merged = declared(dgp, **keys), mcsuite.merge(["s1", "s2"], out="merged")
    order = ["estimator", "parameter", "replication"]
    first, second = (r.replications().set_index(order).sort_index() for r in (whole, merged))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert whole.summary["bootstrap_used"].max() == 2
    assert mcsuite.replay("merged", setting="all", n=60, replication=7).matches
    mroz[1:].to_csv("mroz.csv", index=False)
    with pytest.raises(mcsuite.InputError, match="data file has other contents"):
        mcsuite.replay("merged", setting="all", n=60, replication=7)
    assert_same_numbers(declared(dgp, **keys), declared(dgp, "fresh", **keys))


def test_a_sample_without_rows_fails_alone():
    dgp = LINE | {"keep": "normal(by=1) > 0"}
    failures = declared(dgp, replications=40).failures
    assert failures["status"].tolist() == ["no_data"] and 8 < failures["count"].item() < 32


def test_a_run_of_format_1_takes_an_estimator_and_keeps_its_numbers():
    shutil.copytree(FIXTURES / "format-1", "out")
    before = mcsuite.load("out")
    stored, config = before.summary, before.manifest["config"]
    assert mcsuite.run(config, out="out", progress=False).manifest["format_version"] == 3
    config["estimators"].append({"name": "probit", "label": "again"})
    after = mcsuite.run(config, out="out", progress=False)
    old = after.summary.query("estimator != 'again'").reset_index(drop=True)
    pd.testing.assert_frame_equal(old[stored.columns], stored, check_exact=True)
    means = after.summary.set_index(["estimator", "n", "parameter"])["mean"]
    np.testing.assert_allclose(means["again"], means["probit"], rtol=1e-6)
    assert "stored in format 1" in " ".join(after.report().split())


def test_a_stored_run_of_format_2_opens_whole_and_goes_on():
    shutil.copytree(FIXTURES / "format-2", "out")
    stored, expected = mcsuite.load("out"), pd.read_csv(FIXTURES / "format-2-summary.csv")
    pd.testing.assert_frame_equal(stored.summary[expected.columns], expected, rtol=1e-12)
    config = json.loads(Path("out/manifest.json").read_text())["config"]
    more = mcsuite.run(config, out="out", replications=8, progress=False)
    assert more.summary["replications"].min() == 8 and "cautions" not in more.manifest


def test_a_plugin_states_its_own_inference():
    @mcsuite.register_estimator("own")
    def own(data):
        first = data["x"][0]
        return {
            "wide": {"estimate": 5, "lower": -1, "upper": 6, "p": 0.01},
            "student": {"estimate": 2, "se": 1, "df": 1},
            "tests": {"always": 0.001},
            "extras": {"rows": len(data)},
            "status": "converged" if first > 0 else "gave_up",
        }

    results = declared(LINE | {"truth": {"wide": 0, "typo": 1}}, estimators=["own"])
    rows = results.summary.set_index("parameter")
    assert rows.loc["wide", ["coverage", "rejection", "interval"]].tolist() == [1, 1, "own"]
    assert rows.loc["student", "interval_width"] == pytest.approx(2 * stats.t.isf(0.025, 1))
    assert results.failures["status"].tolist() == ["gave_up"]
    assert (results.tests["rejection"].item(), results.extras["mean"].item()) == (1, 60)
    assert "typo" in results.warnings[0]
    assert mcsuite.fit("own", {"x": [1.0]}).parameters.loc["wide", "upper"] == 6


def test_welchs_test_is_scipys(mroz):
    fit = mcsuite.fit("ols", mroz[:30], outcome="wage ~ city", variances="welch")
    groups = [own for _, own in mroz[:30].groupby("city")["wage"]]
    expected = (
        stats.ttest_ind(*groups, equal_var=False).pvalue,
        stats.ttest_1samp(groups[0], 0).pvalue,
    )
    assert fit.parameters["p"].iloc[[1, 0]].tolist() == pytest.approx(expected)


def test_participants_get_the_samples_totals_or_those_of_their_entry():
    stated = {"population_size": 900, "population_means": {"x": 0.1, "z": 0}}
    entries = ["calibrated_probit", {"name": "calibrated_probit", "label": "stated", **stated}]
    declared(SELECTED, n=800, replications=2, estimators=[*entries, "reference_probit"])
    replay = mcsuite.replay("out", setting="all", n=800, replication=2)
    own = {"population_size": 800, "population_means": replay.data[["x", "z"]].mean().to_dict()}
    for label, totals in (("calibrated_probit", own), ("stated", stated)):
        seen = replay.data.query("s == 1")
        fit = mcsuite.fit("calibrated_probit", seen, selection="~ x + z", **totals)
        assert replay.estimates[label]["selection.x"] == pytest.approx(fit.estimates["selection.x"])
    assert replay.matches and set(replay.statuses.values()) == {"converged"}
