"""Tables and plots by factor, against figures worked out from the estimates themselves."""

import csv
import io
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsuite
from mcsuite.analysis import marks

from ..support import FIRST, FIXTURES, run
from .conftest import COUNT

PLACE = ["rho", "effect", "n", "estimator", "parameter"]


def _rows(markdown):
    lines = [line for line in markdown.split("\n## ")[1].splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines[2:]]


def test_every_row_carries_its_grid_values(grid):
    record = json.loads(grid.report("json"))
    for table in ("summary", "convergence", "rates", "failures", "differences"):
        assert record[table]
        for row in record[table]:
            spelt = map(float, re.findall(r"=([\d.]+)", row["setting"]))
            assert row["factors"] == dict(zip(["rho", "effect"], spelt, strict=True))
    assert list(csv.DictReader(io.StringIO(grid.report("csv"))))[-1]["rho"] == "0.9"
    for frame in (grid.summary, grid.failures, grid.differences(), grid.replications(n=100)):
        assert set(frame["effect"]) == {0, 0.1, 0.2}


def test_a_factor_never_takes_the_place_of_a_column():
    settings = {name: FIRST | {"covariates": "t"} for name in ("a", "b")}
    summary = run(settings=settings, grid={"df": [8, 9]}, replications=2).summary
    assert summary[["setting", "factor_setting", "factor_df"]].values[-1].tolist() == [
        "b df=9",
        "b",
        9,
    ]


def test_the_default_is_short_and_shows_the_slope(grid):
    lines = grid.report().splitlines()
    assert len(lines) < 150 and max(map(len, lines)) <= 100
    text = " ".join(" ".join(lines).split())
    assert text.index("of outcome.x") < text.index("did not converge") < text.index("--by (rho")
    assert "Table I" not in text and "Table I" in grid.report(tables="convergence")
    assert re.search(r"noisy no_estimate .* 5 of 80 12 60 ", text)


def test_a_table_holds_the_right_figure_in_each_place(grid, estimates):
    means = estimates.groupby(PLACE)["estimate"].mean()
    rows = _rows(grid.report("markdown", by=["N", "rho"], measures="mean", digits=5))
    assert [row[0] for row in rows[:6]] == ["**effect = 0**", *["100"] * 4, "400"]
    assert len(rows) == 39
    for n, rho, truth, *figures, used in (row for row in rows if row[1]):
        size = int(n.replace(",", ""))
        assert int(used) == COUNT - 5 * (size == 100)
        for label, figure in zip(("exact", "shifted", "noisy"), figures, strict=True):
            assert (
                figure.split()[0]
                == f"{means[float(rho), float(truth), size, label, 'outcome.x']:z.5f}"
            )


def test_one_cell_has_many_estimators_down_the_side(imported, estimates):
    one = estimates.query("rho == 0.3 and effect == 0 and n == 400 and parameter == 'outcome.x'")
    more = one.assign(estimator=one["estimator"] + "2", estimate=2 * one["estimate"])
    both = pd.concat([one, more])
    rows = _rows(imported(both).report("markdown", measures="mean", digits=4))
    means = both.groupby("estimator")["estimate"].mean().map("{:.4f}".format)
    assert {label: figure.split()[0] for _, label, figure in rows} == means.to_dict()


def test_marks_are_those_of_a_t_test_and_a_binomial_band(grid, estimates):
    summary, reach = grid.summary.set_index(PLACE), stats.norm.ppf(0.975)
    for place, own in estimates.dropna().query("parameter == 'outcome.x'").groupby(PLACE):
        gaps, row = own["estimate"] - own["truth"], summary.loc[place]
        assert row["bias_marked"] == (stats.ttest_1samp(gaps, 0).pvalue < 0.05)
        covered = (gaps.abs() <= reach * own["se"]).mean()
        is_off = abs(covered - 0.95) > reach * np.sqrt(0.95 * 0.05 / len(own))
        assert row["coverage_marked"] == is_off
        assert row["rejection_marked"] == (is_off and place[1] == 0)
    shown = sum(cell.endswith("†") for row in _rows(grid.report("markdown")) for cell in row)
    slopes = summary.query("parameter == 'outcome.x'")
    assert shown == slopes[["bias_marked", "coverage_marked"]].to_numpy().sum() > 50


def test_digits_follow_the_monte_carlo_error(imported, estimates):
    one = estimates.query("rho == 0 and effect == 0 and n == 400")  # errors near 0.006
    for scale, pattern in ((1, r"0\.00\d"), (100, r"0\.\d"), (0.01, r"0\.0000\d")):
        study = imported(one.assign(estimate=one["estimate"] * scale))
        assert re.search(rf"\({pattern}\)", _rows(study.report("markdown", measures="bias"))[0][1])


def test_paired_differences_have_the_jackknifes_errors(grid, estimates):
    cell = "rho == 0.3 and effect == 0.1 and n == 100 and parameter == 'outcome.x'"
    pairs = estimates.query(cell).pivot(index="replication", columns="estimator", values="estimate")
    gaps = pairs[["noisy", "exact"]].dropna().to_numpy() - 0.1
    row = grid.differences("exact").query(f"{cell} and estimator == 'noisy'").iloc[0]
    assert row["used"] == len(gaps) == COUNT - 5
    for key, measure in {
        "bias": lambda x: x.mean(0),
        "sd": lambda x: x.std(0, ddof=1),
        "rmse": lambda x: np.sqrt((x**2).mean(0)),
        "coverage": lambda x: (np.abs(x) <= 0.1 * stats.norm.ppf(0.975)).mean(0),
    }.items():
        left_out = [np.subtract(*measure(np.delete(gaps, i, 0))) for i in range(len(gaps))]
        assert row[key] == pytest.approx(np.subtract(*measure(gaps)))
        assert row[f"{key}_mcse"] == pytest.approx(
            np.std(left_out) * (len(gaps) - 1) ** 0.5, rel=0.06
        )
    assert "minus that of noisy" in grid.report(versus="noisy")


def test_a_power_curve_has_wilsons_band(grid, estimates):
    settings = [name for name in grid.summary["setting"].unique() if name.startswith("rho=0.3")]
    figure = grid.plots(settings=settings, by=["effect", "N"], measures="power")["power"]
    assert figure.get_supxlabel() == "effect" and "N = 400" in figure.axes[1].get_title()
    own = estimates.query(
        "rho == 0.3 and n == 400 and estimator == 'exact' and parameter == 'outcome.x'"
    )
    hits = (own["estimate"].abs() > stats.norm.ppf(0.975) * own["se"]).groupby(own["effect"]).sum()
    np.testing.assert_allclose(figure.axes[1].lines[0].get_xydata().T, [hits.index, hits / COUNT])
    corners = figure.axes[1].collections[0].get_paths()[0].vertices
    for effect, count in hits.items():
        band = stats.binomtest(count, COUNT).proportion_ci(method="wilson")
        np.testing.assert_allclose(np.unique(corners[corners[:, 0] == effect, 1]), band)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_tests_size_is_judged_only_where_its_null_holds():
    row = {"test": "rho_zero_lr", "rejection": 0.2, "used": 500}
    assert marks.of_test(row, {"errors.rho": 0.0}, 0.95)["rejection_marked"]
    assert not marks.of_test(row, {"errors.rho": 0.3}, 0.95)["rejection_marked"]
    assert not marks.of_test(row | {"test": "other"}, {"errors.rho": 0.0}, 0.95)["rejection_marked"]


def test_labels_are_text_unless_given_for_latex(imported, estimates):
    labels = {
        "exact": r"$\alpha$_1",
        "estimators": {"shifted": "1e5", "noisy": "007"},
        "rho": {"text": "corr", "latex": r"$\rho$"},
        "latex": {"outcome.x": r"$\beta_1$"},
        "absent": "x",
    }
    study = imported(estimates.query("n == 400"), labels=labels)
    text, latex = study.report(), study.report("latex", floats=True)
    assert all(name in text for name in (r"$\alpha$_1", " 1e5 ", " 007 ", "corr ", "outcome.x"))
    assert r"\$\textbackslash{}alpha\$\_1" in latex and r"of $\beta_1$" in latex
    assert r"{$\rho$}" in latex and r"\rho" not in text + study.report("markdown")
    assert set(study.summary["estimator"]) == {"exact", "shifted", "noisy"}
    assert "report.labels names absent, which the study lacks." in study.warnings


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--by", "rh"), "rho"),
        (("--measure", "rmes"), "rmse"),
        (("--versus", "exac"), "exact"),
        (("--versus", "exact", "--measure", "median"), "no paired difference"),
        (("--digits", "-1"), "from 0 to 10"),
        (("--floats",), "--format latex"),
        (("--methods", "--format", "csv"), "paragraph"),
    ],
)
def test_a_wrong_request_names_its_cause(cli, imported, estimates, flags, cause):
    outcome = cli("report", imported(estimates.query("n == 400 and rho == 0")).folder, *flags)
    assert outcome.status == 2 and cause in outcome.err


def test_the_methods_state_the_design_and_the_failures(cli, grid):
    assert (
        "36 cells" in grid.methods() and "60 of 2,880 for noisy (no_estimate: 60)" in grid.methods()
    )
    results = run(seed=4321, replications=3)
    paragraph = " ".join(cli("report", results.folder, "--methods").out.split())
    assert paragraph == results.methods() and "skewness" not in paragraph
    for fact in ("seed was 4321", "(-2.55, 1.23)", "3 replications", f"numpy {np.__version__}"):
        assert fact in paragraph


def test_only_the_papers_design_gets_its_tables_unasked():
    shutil.copytree(FIXTURES / "format-1", "old")
    assert "Table I." in mcsuite.load("old").report()
    others = {"estimators": ["probit", "logit"], "replications": 2}
    assert "Table I" not in run("plain", **others).report()
    tables = ["convergence", "estimates", "performance", "tests"]
    assert "Table I." in run("asked", report={"tables": tables}, **others).report()


def test_a_text_factor_picks_a_law_and_no_scale_loses_its_digits(tmp_path):
    variables = {"x": "normal()", "y": 'b * x + ifelse(law == "wide", 1000, 1) * normal()'}
    study = {
        "name": "scales",
        "seed": 1,
        "replications": 50,
        "sample_sizes": [40],
        "dgp": {"variables": variables, "outcome": "y ~ x", "truth": {"outcome.x": "b"}},
        "grid": {"law": ["wide", "narrow"], "b": [-0.5, 0.5]},
        "estimators": ["ols"],
        "report": {"labels": {"b": "β"}},
    }
    results = mcsuite.run(study, out=tmp_path / "r", jobs=1, progress=False)
    rmse = results.summary.query("parameter == 'outcome.x' and law == 'narrow'")["rmse"].iloc[0]
    assert 0.1 < rmse < 0.25 and f" {rmse:.2f} " in results.report(measures="rmse", tables=None)
    files = results.save_tables(tmp_path / "tables", tables="performance")
    assert sum("minus" in path.name for path in files) == 2
