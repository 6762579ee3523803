"""What a study must get right when its author edits, slices and hands it on."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcsuite

from .test_declared import LINE, declared
from .test_r import needs_r

OWN = {"plugins": ["own.py"]}
HEAD = "import os, mcsuite\n@mcsuite.register_estimator('own')\ndef own(data):\n"
TRUE_LINE = LINE | {"truth": {"outcome.x": 1}}


def test_an_edit_of_a_file_that_a_plugin_imports_is_an_edit_of_the_plugin():
    Path("own.py").write_text("import helper\n" + HEAD + "    return helper.fit(data)\n")
    Path("helper.py").write_text("from cap import CAP\nfit = lambda d: {'m': min(d.y.max(), CAP)}")
    found = []
    for source in ("CAP = 4", "CAP = 4  # the same", "CAP = 99"):
        Path("cap.py").write_text(source)
        results = declared(LINE, given=OWN, estimators=["own"], replications=50)
        found.append((results.manifest["code"], results.replications()["estimate"].max()))
    assert found[0] == found[1] and found[1][1] == 4 < found[2][1]


def test_recompute_leaves_no_older_results_to_come_back(monkeypatch):
    body = "    return {'m': {'estimate': 1.0, 'se': float(os.environ.get('SE', 'nan'))}}\n"
    Path("own.py").write_text(HEAD + body)

    def run(sizes, **given):
        return declared(LINE, given=OWN | given, estimators=["own"], sample_sizes=sizes)

    run([20, 30])
    monkeypatch.setenv("SE", "2")
    assert "own now gives the standard error of m" in " ".join(run([20, 30]).warnings)
    run([20], recompute="own")
    results = run([20, 30])
    assert results.summary["mean_se"].tolist() == [2, 2] and not results.warnings


def test_an_export_spares_the_data_and_a_package_names_what_it_lacks(cli):
    pd.DataFrame({"x": np.arange(30.0)}).to_csv("d.csv", index=False)
    Path("k.txt").write_text("1")
    Path("own.py").write_text(HEAD + "    return {'k': float(open('k.txt').read())}\n")
    dgp = {"data": "d.csv", "variables": {"y": "x + normal()"}}
    declared(dgp, given=OWN, estimators=["own"])
    for command in ("export", "report"):
        assert "own data" in cli(command, "out", "--output", "d.csv").err
    assert "--include k.txt" in cli("pack", "out", "--output", "p.zip").err
    assert "Warning" not in cli("pack", "out", "--output", "p.zip", "--include", "k.txt").err


def test_a_rate_runs_along_one_factor_of_the_size_and_within_the_slice():
    grid = {"N": [20, 80], "T": [2, 18]}
    results = declared(LINE, sample_sizes=["N * T"], grid=grid, replications=40)
    sds = results.summary.query("parameter == 'outcome.x'").set_index(["N", "T"])["sd"]
    rates = results.rates.query("parameter == 'outcome.x'").set_index("T")["sd_rate"]
    assert rates[18] == pytest.approx(np.log(sds[20, 18] / sds[80, 18]) / np.log(4))
    text = results.report(tables="rates", measures="sd", where="N=80")
    assert f"{np.log(sds[80, 2] / sds[80, 18]) / np.log(9):.4f}" in text and "levels of T" in text
    assert "needs two sample sizes" in results.report(tables="rates", where={"N": 80, "T": 2})


def test_each_estimator_shows_its_own_truth():
    other = {"name": "ols", "label": "other", "truth": {"outcome.x": 1.75}}
    text = declared(TRUE_LINE, estimators=["ols", other]).report(parameters="outcome.x")
    assert text.count("Truth") == 2 and " 1.75 " in text


def test_a_name_of_two_meanings_is_refused_in_a_measure():
    report = {"define": {"m": "mean(estimate / p)"}}
    with pytest.raises(mcsuite.InputError, match="'p' could be the setting's value"):
        declared(LINE, grid={"p": [2]}, report=report)


def test_a_table_keeps_students_intervals_and_is_not_left_out_in_silence():
    def table(data):
        return smf.ols("y ~ x", data).fit().summary2().tables[1]

    mcsuite.register_estimator("bare")(table)
    mcsuite.register_estimator("named")(lambda data: {"outcome": table(data)})
    mcsuite.register_estimator("row")(lambda data: {"outcome.x": table(data).loc["x"]})
    results = declared(TRUE_LINE, estimators=["ols", "bare", "named", "row"], sample_sizes=[6])
    widths = results.summary.query("parameter == 'outcome.x'")["interval_width"]
    assert widths.tolist() == pytest.approx([widths.iloc[0]] * 3)
    assert "bare reports Intercept, x, and none" in " ".join(results.warnings)


@needs_r
def test_rs_models_and_tables_name_their_parameters_as_ours():
    returned = {"a": "fit", "b": "summary(fit)", "c": "coef(summary(fit))", "d": "NA"}
    lines = (
        f"{k} <- function(data) {{fit <- lm(y ~ x * g, data); {v}}}" for k, v in returned.items()
    )
    Path("own.R").write_text("\n".join(lines))
    dgp = {"variables": LINE["variables"] | {"g": "choice(c('p', 'q'))"}, "outcome": "y ~ x * g"}
    results = declared(dgp, given={"plugins": ["own.R"]}, estimators=["ols", *returned])
    widths = results.summary.query("parameter == 'outcome.x:g[T.q]'")["interval_width"]
    assert widths.tolist() == pytest.approx([widths.iloc[0]] * 4)
    assert "returned NULL or NA; return a fitted model" in results.failures["message"].item()


def test_a_range_may_be_restricted_to_any_value():
    dgp = {"variables": {"z[1:2]": "normal()", "y": "z1 + z2 + normal()"}, "outcome": "y ~ z[1:2]"}
    entry = {"name": "ols", "wald": ["z[1:2] = 1", "z1 = 1, z2 = 1"]}
    first, second = declared(dgp, estimators=[entry]).replications().filter(like="wald").T.values
    np.testing.assert_allclose(first, second)


def test_the_zip_plot_counts_sets_without_ends():
    def sets(data):
        reach = np.inf if data["x"].iloc[0] > 0 else 1e-6
        return {"outcome.x": {"estimate": 0.0, "lower": -reach, "upper": reach}}

    mcsuite.register_estimator("sets")(sets)
    results = declared(TRUE_LINE, estimators=["sets"], replications=30)
    covering, missing = results.plots()["zip"].axes[0].collections
    unbounded = results.summary["unbounded_sets"].item()
    assert [len(lines.get_segments()) for lines in (covering, missing)] == [
        unbounded,
        30 - unbounded,
    ]
