"""The table of several fits, in each format, and from the command line."""

import io
import json
import re
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pytest
import statsmodels.formula.api as smf

import mcsuite

# Wooldridge's Tables 17.1 and 17.3.
X = "nwifeinc + educ + exper + I(exper^2) + age + kids5 + kids618"


@pytest.fixture
def fits(mroz):
    found = {"LPM": mcsuite.fit("ols", mroz, outcome=f"lfp ~ {X}", se="robust")}
    return found | {k: mcsuite.fit(k, mroz, selection=f"lfp ~ {X}") for k in ("logit", "probit")}


def cells(text, title):
    return next(line for line in text.splitlines() if line.startswith(title))[len(title) :].split()


def test_wooldridges_table_of_participation(fits):
    text = mcsuite.side_by_side(fits, digits=3, labels={"exper": "Experience"}, rows={"Note": "no"})
    assert cells(text, "educ") == ["0.038", "0.221", "0.131"]
    assert cells(text, "Experience²") == ["-0.001", "-0.003", "-0.002"]
    assert cells(text, "Pseudo-R²") == ["0.220", "0.221"] and cells(text, "R²") == ["0.264"]
    assert cells(text, "Share predicted rightly") == ["0.736", "0.734"]
    assert cells(text, "Standard errors ") == ["robust", "conventional", "conventional"]
    assert cells(text, "Note") == ["no"] * 3 and "AICs" in text
    assert "AICs" not in mcsuite.side_by_side([fits["logit"], fits["probit"]])


def test_the_models_test_and_the_odds_are_those_of_statsmodels(fits, mroz):
    peer = smf.logit(f"lfp ~ {X}".replace("^", "**"), mroz).fit(disp=0)
    assert fits["logit"].model_test.statistic == pytest.approx(peer.llr)
    odds = fits["logit"].odds_ratios
    np.testing.assert_allclose(odds[["lower", "upper"]], np.exp(peer.conf_int()), rtol=1e-6)
    assert cells(mcsuite.side_by_side(fits, odds_ratios=True, digits=3), "educ")[1] == "1.248"


def test_latex_holds_the_table_alone(fits):
    text = mcsuite.side_by_side(fits, "latex", stars=True, keep=["I(exper^2)", "educ"])
    printed = "".join(line for line in text.splitlines() if not line.startswith("%"))
    assert re.search(r"exper\$\{\}\^2\$.*educ", printed)
    assert not re.search("Status|Warning|age|I\\(", printed)


def test_word_and_excel_hold_the_figures_and_keep_text_as_text(fits):
    given = {"stars": True, "digits": 3, "labels": {"educ": "=1+1 & <b>"}}
    mcsuite.side_by_side(fits, output="t.docx", **given)
    [table] = docx.Document("t.docx").tables
    rows = [[cell.text for cell in row.cells] for row in table.rows]
    assert ["=1+1 & <b>", "0.038***", "0.221***", "0.131***"] in rows
    book = openpyxl.load_workbook(io.BytesIO(mcsuite.side_by_side(fits, "xlsx", **given)))
    row = next(row for row in book.active.rows if row[0].value == "=1+1 & <b>")
    assert (row[0].data_type, row[1].value, row[1].number_format) == ("s", 0.038, '0.000"***"')


def test_each_column_has_its_own_flags(cli, mroz):
    mroz.to_csv("d.csv")
    words = ["fit", "ols", "d.csv", "--outcome", "hours ~ educ", "--column", "All", "--column"]
    words += [
        "Young",
        "--subset",
        "age < 40",
        "--column",
        "T",
        "--estimator",
        "tobit",
        "--lower",
        "0",
    ]
    records = json.loads(cli(*words, "--format", "json").out)
    assert [(r["label"], r["estimator"], r["nobs"]) for r in records] == [
        ("All", "ols", 753), ("Young", "ols", (mroz.age < 40).sum()), ("T", "tobit", 753),
    ]  # fmt: skip
    common = "--margins", "expected", "--at", "educ=8,12,16", "--labels", "educ=School"
    text = cli(*words[:5], *common, *words[5:], "--plot", "m.png").out
    assert len(cells(text, "School, School = 12")) == 3 and Path("m.png").exists()
    assert cells(text, "Subset") == ["age", "<", "40"]


def test_each_column_has_its_own_margins(cli, mroz):
    mroz.to_csv("d.csv")
    fit = mcsuite.fit("logit", mroz, selection="lfp ~ educ")
    words = [
        "fit",
        "logit",
        "d.csv",
        "--selection",
        "lfp ~ educ",
        "--column",
        "b",
        "--column",
        "AME",
    ]
    words += [
        "--margins",
        "--column",
        "OR",
        "--odds-ratios",
        "--drop",
        "tests,AIC",
        "--title",
        "Work",
    ]
    text = cli(*words).out
    slope = fit.estimates.iloc[1]
    expected = slope, fit.margins().estimate.item(), np.exp(slope)
    assert cells(text, "educ") == [f"{value:.3f}" for value in expected]
    assert "\nWork\n" in text and "Shown" in text and not re.search("AIC|χ²", text)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--output", "t.pdf"], "cannot write t.pdf"),
        (["--output", "t.docx", "--format", "text"], "cannot write t.docx as text"),
        (["--format", "xlsx"], "needs --output"),
        (["--keep", "edu"], "did you mean 'educ'"),
        (["--rows", "A=1,2"], "2 values, for 1 columns"),
        (["--odds-ratios"], "need a logit"),
    ],
)
def test_a_slip_is_refused(cli, mroz, flags, message):
    mroz.to_csv("d.csv")
    done = cli("fit", "ols", "d.csv", "--outcome", "hours ~ educ", *flags)
    assert done.status == 2 and message in done.err


def test_a_plugin_shares_the_rows_and_what_is_left_out_is_named(mroz):
    mcsuite.register_estimator("own")(lambda data: {"outcome.educ": (2.0, 1.0)})
    fits = [mcsuite.fit("ols", mroz, outcome="lfp ~ educ + age"), mcsuite.fit("own", mroz)]
    text = mcsuite.side_by_side(fits, labels={"edu": "School"}, derived={"r": "educ / age"})
    assert cells(text, "educ")[1] == "2.000"
    assert "nothing to label as edu" in text and "Warning (own): No r: unknown" in text


def test_the_help_lists_every_flag_once(cli):
    from mcsuite.cli.fit import fit
    from mcsuite.cli.fit_command import GROUPS

    listed = " ".join(GROUPS.values()).split()
    assert len(set(listed)) == len(listed)
    text = cli("fit", "--help").out
    assert all(one.opts[0] in text for one in fit.params[2:])
    assert text.index("Examples:") < text.index("The model:") < text.index("--stars  ")
