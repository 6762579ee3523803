"""Measures beyond those of Morris, White and Crowther, and reports that hide nothing."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsuite

from ..study.test_declared import LINE, declared

DEFINED = {
    "far": "mean(abs(estimate - truth) > 1)",
    "mad": "median(abs(estimate - median(estimate)))",
    "skew": "mean((estimate - mean(estimate))^3) / sd(estimate)^3",
    "tail": "mean(estimate > mean(estimate) + 1) * n",
    "ratio": "mean(se) / (quantile(estimate, 0.9) - quantile(estimate, 0.1))",
}
BY_HAND = {
    "mse": lambda b, s: np.mean((b - 2) ** 2),
    "variance": lambda b, s: b.var(ddof=1),
    "median_bias": lambda b, s: np.median(b) - 2,
    "mean_absolute_error": lambda b, s: np.abs(b - 2).mean(),
    "iqr": lambda b, s: stats.iqr(b),
    "q10": lambda b, s: np.quantile(b, 0.1),
    "error_q97.5": lambda b, s: np.quantile(b - 2, 0.975),
    "sd_of_se": lambda b, s: s.std(ddof=1),
    "far": lambda b, s: np.mean(np.abs(b - 2) > 1),
    "mad": lambda b, s: stats.median_abs_deviation(b),
    "skew": lambda b, s: np.mean((b - b.mean()) ** 3) / b.std(ddof=1) ** 3,
    "tail": lambda b, s: 10 * np.mean(b > b.mean() + 1),
    "ratio": lambda b, s: s.mean() / np.ptp(np.quantile(b, [0.1, 0.9])),
}


def imported(estimates, report, **columns):
    """Each row of `estimates` is a setting."""
    settings, count = np.shape(estimates)
    table = pd.DataFrame({"setting": np.repeat(np.arange(settings), count), "n": 10})
    table = table.assign(replication=np.tile(np.arange(count) + 1, settings))
    table = table.assign(estimate=np.ravel(estimates), **columns)
    return mcsuite.import_estimates(table, out="out", config={"report": report}, overwrite=True)


def test_each_measure_has_its_value_and_the_spread_of_repeats_as_its_error():
    generator = np.random.default_rng(1)
    estimates, errors = generator.gamma(12, 0.2, (2, 200, 1000))
    report = {"define": DEFINED, "measures": ["error_q97.5"]}
    summary = imported(estimates, report, se=errors.ravel(), truth=2).summary
    for name, by_hand in BY_HAND.items():
        assert summary[name][7] == pytest.approx(by_hand(estimates[7], errors[7])), name
        assert 0.85 < summary[f"{name}_mcse"].mean() / summary[name].std() < 1.18, name


def test_size_adjusted_power_undoes_wrong_standard_errors():
    repeats, count = 150, 1000
    shifts = np.tile([0.0, 2.0], repeats)
    table = pd.MultiIndex.from_product([range(repeats), [0, 2], range(1, count + 1)])
    table = table.to_frame(index=False, name=["copy", "truth", "replication"])
    noise = np.random.default_rng(2).standard_normal(len(table))
    table = table.assign(estimate=shifts.repeat(count) + noise, se=0.5, b=table["truth"], n=10)
    summary = mcsuite.import_estimates(table, columns={"setting": ["copy", "b"]}).summary
    null, power = (summary[summary["b"] == b] for b in (0, 2))
    assert null["rejection"].min() > 0.25 and (null["size_adjusted_power"] == 0.05).all()
    exact = stats.norm.sf(1.96 - 2) + stats.norm.cdf(-1.96 - 2)
    assert power["size_adjusted_power"].mean() == pytest.approx(exact, abs=0.008)
    spread = power["size_adjusted_power"].std()
    assert power["size_adjusted_power_mcse"].mean() == pytest.approx(spread, rel=0.2)


POWER = LINE | {"variables": {"x": "normal()", "y": "b * x + normal()"}}


def test_a_test_has_size_adjusted_power_where_the_config_says_that_its_null_holds():
    report = {"size_at": {"b": 0}, "measures": ["size_adjusted_power"]}
    entry = {"name": "ols", "wald": "x"}
    aim = {"measure": "size_adjusted_power", "mcse": 0.06, "max_replications": 2000}
    keys = {"grid": {"b": [0, 0.25]}, "replications": None, "precision": aim}
    results = declared(POWER, estimators=[entry], report=report, **keys)
    slope = results.summary.query("parameter == 'outcome.x'")
    assert slope["used"].nunique() == 1 and 0.03 < slope["size_adjusted_power_mcse"].max() <= 0.06
    assert results.tests["size_adjusted_power"].tolist() == slope["size_adjusted_power"].tolist()
    assert "Size-adjusted power of tests" in results.report()


def test_a_defined_measure_serves_in_precision_published_tables_and_plots():
    Path("paper.csv").write_text(
        "setting,n,estimator,parameter,near,q5\n"
        "b=1.0,60,ols,outcome.x,0.55,0.78\nb = 2,60,ols,outcome.x,0.1,\nb=3,60,ols,outcome.x,0.5,\n"
    )
    results = declared(
        POWER,
        grid={"b": [1, 2]},
        replications=None,
        precision={"measure": "near", "mcse": 0.03, "max_replications": 1000},
        report={"define": {"near": "mean(abs(estimate - b) < 0.1)"}, "labels": {"near": "Close"}},
        published={"summary": "paper.csv", "replications": 5000},
    )
    assert 0.02 < results.summary["near_mcse"].max() <= 0.03
    assert results.compare()["verdict"].tolist() == ["agrees", "disagrees", "not run", "agrees"]
    assert "unknown setting 'b=3'" in results.report(compare=True)
    assert "Close is mean(abs(estimate - b) < 0.1)" in results.report(measures="near")
    assert {"near", "q1", "p-values"} <= set(results.plots(measures=["near", "q1"]))


@pytest.mark.parametrize(
    ("define", "message"),
    [
        ({"a": "estimate - truth"}, "summarise it"),
        ({"a": "mean(estimat)"}, "did you mean 'estimate'"),
        ({"a": "mean(lag(estimate))"}, "without groups or lags"),
        ({"bias": "mean(estimate)"}, "one of mcsuite's"),
        ({"used": "mean(estimate)"}, "cannot name a measure"),
    ],
)
def test_a_bad_definition_is_refused(define, message):
    with pytest.raises(mcsuite.InputError, match=f"report.define.*{message}"):
        declared(LINE, report={"define": define})


def test_a_factor_keeps_its_column_against_a_later_name():
    dgp = LINE | {"variables": {"x": "normal()", "y": "p * x + normal(sd=sqrt(variance))"}}
    results = declared(dgp, grid={"variance": [4], "p": [3]})
    summary, rows = results.summary, results.replications()
    assert (summary["variance"] == 4).all() and (rows["p"] == 3).all() and rows["p_"].max() <= 1
    np.testing.assert_allclose(summary["measure_variance"], summary["sd"] ** 2)


def test_rates_from_the_sd_and_the_rmse():
    dgp = LINE | {"truth": {"outcome.x": 0.5}}
    results = declared(dgp, sample_sizes=[50, 200, 800], replications=500)
    row = results.rates.set_index("parameter").loc["outcome.x"]
    sds = results.summary.query("parameter == 'outcome.x'")
    assert row["sd_rate"] == pytest.approx(-np.polyfit(np.log(sds["n"]), np.log(sds["sd"]), 1)[0])
    assert abs(row["sd_rate"] - 0.5) < 4 * row["sd_rate_mcse"] and row["rmse_rate"] < 0.05
    text = results.report(tables="rates", measures="rmse")
    assert "from the RMSE" in text and f"{row['rmse_rate']:.4f}" in text


def test_a_report_chooses_estimators_and_slices_the_grid(cli):
    entries = ["ols", {"name": "ols", "label": "hc", "se": "robust", "wald": "x"}]
    keys = {"grid": {"b": [0, 1, 2]}, "sample_sizes": [50, 1000], "estimators": entries}
    whole = declared(POWER, **keys).summary
    flags = ("--estimator", "hc", "--where", "b=0,2.0", "--where", "N=1,000")
    assert cli("report", "out", *flags, "--output", "part.csv").status == 0
    expected = whole.query("estimator == 'hc' and b != 1 and n == 1000")["mean"]
    np.testing.assert_allclose(pd.read_csv("part.csv")["mean"], expected)
    text = cli("report", "out", *flags).out
    assert "at N = 1,000" in text and "ols" not in text and "\n1 " not in text
    assert cli("report", "out", *flags, "--versus", "ols", "--output", "page.html").status == 0
    assert "b has no level 7" in cli("report", "out", "--where", "b=7").err
    configured = declared(POWER, report={"where": {"b": 1}, "estimators": ["ols"]}, **keys)
    assert "at b = 1" in configured.report() and configured.report("csv").count("\n") == 37


def test_p_values_agree_with_the_intervals_of_every_kind():
    keys = {"dgp": "heckman", "settings": {"s": {"gamma": [0, 1, 1], "beta": [0, 1], "rho": 0.3}}}
    nulls = {"errors.rho": 0.4, "errors.sigma": 1.05, "outcome.z1": 1.1}
    config = {"name": "p", "seed": 1, "replications": 200, "sample_sizes": [300]}
    config |= keys | {"estimators": ["heckman", "ols"], "report": {"null": nulls}}
    rows = mcsuite.run(config, progress=False).replications().query("used and p == p")
    rejects = (rows["null"] < rows["lower"]) | (rows["upper"] < rows["null"])
    assert set(rows["interval"]) == {"normal", "t", "transformed"}
    assert rejects.equals(rows["p"] < 0.05) and 0.1 < rejects.mean() < 0.9


def test_an_empty_confidence_set_is_a_miss():
    @mcsuite.register_estimator("own")
    def own(data):
        low, high = (-1, 3) if data.x[0] > 0 else (np.inf, -np.inf)
        return {"b": {"estimate": data.x[0], "lower": low, "upper": high}}

    results = declared(LINE | {"truth": {"b": 1}}, estimators=["own"], replications=40)
    share = (results.replications()["estimate"] > 0).mean()
    row = results.summary.iloc[0]
    assert [row.coverage, row.rejection, row.interval_width] == pytest.approx(
        [share, 1 - share, 4 * share]
    )
    assert row.used_interval == 40 and "set(s) are empty" in " ".join(results.report().split())


def test_fits_at_a_lower_maximum_are_counted_as_the_search_finds_them():
    variables = {"x": "uniform(0, 20)", "u": "normal()", "d": "0.1 * x + u > 1"}
    variables["y"] = "x + 8 * u + 6 * normal()"
    dgp = {"variables": variables, "keep": "d", "selection": "d ~ x", "outcome": "y ~ x"}
    entries = ["heckman", {"name": "heckman", "label": "best", "options": {"search": True}}]
    results = declared(dgp, n=200, replications=40, search_checks=30, estimators=entries)
    rows = results.replications().query("parameter == 'outcome.x' and replication <= 30")
    plain, best = (rows[rows["estimator"] == k].reset_index() for k in ("heckman", "best"))
    lower = (plain["used"] & (best["loglik"] > plain["loglik"] + 1e-3)).sum()
    [check] = results.search_checks.itertuples()
    assert (check.checked, check.lower) == (plain["used"].sum(), lower) and lower > 2
    assert "lower local maximum" in results.warnings[0] and "search: true" in results.methods()
    unchecked = declared(dgp, n=200, search_checks=0, estimators=["heckman"])
    assert "from one start" in unchecked.methods() and unchecked.search_checks.empty


def test_the_methods_and_the_notes_say_how_each_estimator_reads_the_sample():
    variables = {"g": "row %% 6", "w": "uniform()", "x": "normal()", "y": "pmax(x + normal(), 0)"}
    dgp = {"variables": variables, "outcome": "y ~ x", "cluster": "g", "weights": "w"}
    entries = [{"name": "ols", "sample": "full", "wald": "x"}]
    entries.append({"name": "tobit", "lower": 0, "cluster": None, "wald": "x"})
    results = declared(dgp | {"subset": "x > -2.5"}, estimators=entries)
    for words in (
        "cluster = g",
        "weights = w",
        "x > -2.5",
        "full sample",
        "lower = 0",
        "no cluster",
    ):
        assert words in results.methods()
    text = " ".join(results.report(measures="size").split())
    assert "Student's t on the fit's degrees of freedom (ols); the normal law's (tobit)" in text
    assert (
        "F on the fit's degrees of freedom for Wald tests (ols); χ² for Wald tests (tobit)" in text
    )
