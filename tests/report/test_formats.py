import csv
import html
import io
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import mcsuite
from mcsuite.models.normal_population import NormalPopulation

from ..support import FIRST, FORMULAS, run, selected_sample

NAME = r"=a_b % & $x$ \y <i> | [z] #1"


@pytest.fixture
def awkward():
    return run(
        name=NAME,
        settings={NAME: FIRST},
        estimators=["probit", {"name": "truncated_probit", "label": NAME}],
    )


def test_users_text_stays_text(awkward):
    assert NAME in awkward.report()
    assert json.loads(awkward.report("json"))["summary"][0]["setting"] == NAME
    assert next(csv.DictReader(io.StringIO(awkward.report("csv"))))["setting"] == f"'{NAME}"
    assert r"=a\_b \% \& \$x\$ \textbackslash{}y $<$i$>$ $|$ {[}z{]} \#1" in awkward.report("latex")
    assert r"\=a_b % &amp; \$x\$ \\y &lt;i&gt; \| \[z\] \#1" in awkward.report("markdown")
    page = awkward.report("html")
    assert html.escape(NAME) in page and "<i>" not in page
    assert {source[:22] for source in re.findall(r'(?:src|href)="([^"#][^"]*)', page)} == {
        "data:image/png;base64,"
    }


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(awkward):
    data = selected_sample().assign(place=np.resize(["[a]", NAME, "東京 ő"], 4000))
    fit = mcsuite.fit("heckman", data, selection="s ~ a + b", outcome="y ~ I(a^2) + place")
    plain = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
    for text in (
        plain % awkward.report("latex"),
        awkward.report("latex", standalone=True),
        fit.summary("latex", standalone=True),
    ):
        Path("page.tex").write_text(text, "utf-8")
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "page.tex"],
            capture_output=True,
            stdin=subprocess.DEVNULL,
        )
        assert done.returncode == 0, done.stdout[-600:]


def test_json_has_the_promised_keys_and_no_nan():
    report = json.loads(run(replications=1).report("json"), parse_constant=pytest.fail)
    row, step = report["summary"][0], report["convergence"][0]
    assert {
        "setting",
        "n",
        "estimator",
        "parameter",
        "truth",
        "used",
        "failed",
        "mean",
        "median",
        "mean_se",
    } < row.keys()
    assert row["sd"] is None and row["bootstrap_sd"] is None and row["coverage_mcse"] == 0
    assert {"setting", "parameter", "n", "next_n", "r", "delta_r"} < step.keys()
    assert list(step["rate"]) == ["probit", "truncated_probit"]


def test_the_papers_table_shows_the_summarys_figures():
    results = run(bootstrap={"replications": 3, "draws": 5})
    line = next(
        line
        for line in results.report(tables="estimates").splitlines()
        if line.startswith("γ1 = 1.23")
    )
    rows = results.summary.query("n == 3000 and parameter == 'selection.z1'")
    expected = (
        rows[["mean", "median", "mean_se", "bootstrap_sd", "sd", "failed"]].to_numpy().ravel()
    )
    np.testing.assert_allclose(list(map(float, line.split()[3:])), expected, atol=5e-5)


def test_plots_show_the_summary_in_every_format():
    results = run(settings={"s": {"gamma": FIRST["gamma"], "mu": 5}}, grid={"sigma": [2, 3]})
    plots = results.plots(parameters="selection.z1")
    assert list(plots) == [
        "bias",
        "coverage",
        "p-values",
        "nested-loop",
        "sd",
        "distributions-n1500",
        "distributions-n3000",
        "zip",
    ]
    spreads = results.summary.query(
        "setting == 's sigma=2' and estimator == 'probit' and parameter == 'selection.z1'"
    )
    np.testing.assert_allclose(plots["sd"].axes[0].lines[0].get_xydata(), spreads[["n", "sd"]])
    paths = results.save_plots(
        "plots", ["png", "pdf", "svg"], parameters="selection.z1", settings="s sigma=2"
    )
    assert {(path.suffix, path.read_bytes()[1:4]) for path in paths} == {
        (".png", b"PNG"),
        (".pdf", b"PDF"),
        (".svg", b"?xm"),
    }


def test_the_recovered_density_has_the_closed_form_share_and_mean():
    population, grid = (
        NormalPopulation(
            np.array([0.5, 1, -1]), np.array([1.0, 0]), np.array([[2, 0.7], [0.7, 1]])
        ),
        np.linspace(-12, 12, 2001),
    )
    whole, chance = population.densities(1, grid)
    assert np.trapezoid(whole * chance, grid) == pytest.approx(population.share())
    assert np.average(grid, weights=whole * (1 - chance)) == pytest.approx(
        population.moments(-1)[1]
    )


@pytest.mark.parametrize("form", ["text", "latex", "markdown", "csv", "json", "html"])
def test_a_fits_status_and_warnings_show_in_every_format(form):
    data = selected_sample(150, rho=1)
    data.loc[0, "a"] = np.nan
    fits = [mcsuite.fit(name, data, **FORMULAS[name]) for name in ("heckman", "ols")]
    for text in (fits[0].summary(form), mcsuite.side_by_side(fits, form), fits[0]._repr_html_()):
        for words in ("boundary", "rises all the way", "non-finite a", "149"):
            assert words in " ".join(text.split())
