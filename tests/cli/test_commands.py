import io
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsuite
from mcsuite.dgps.registry import PROCESSES
from mcsuite.models.registry import MODELS

from ..support import MROZ, MROZ_FLAGS, ROOT, config_file, selected_sample


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mcsuite", "--help"],
        capture_output=True,
        text=True,
    )
    assert "replay" in done.stdout and "click" in done.stderr
    assert not any(name in done.stderr for name in ("numpy", "pandas", "pydantic"))


def test_run_prints_the_report_and_report_finds_the_latest_run(cli):
    assert cli("run", config_file(), "--out", "results/older", "--seed", 1).status == 0
    outcome = cli("run", config_file(), "--replications", "1e1")
    assert outcome.status == 0 and "Table II" in outcome.out and "left" in outcome.err
    assert cli("report").out == outcome.out
    assert cli("report", "--output", "new/tables.json").out == ""
    assert json.loads(Path("new/tables.json").read_text())["summary"][0]["used"] == 10


def test_a_dry_run_writes_nothing(cli):
    outcome = cli("run", "billfeld-kim", "--dry-run")
    assert "20 cells and 400,000 replications" in outcome.out and not list(Path().iterdir())


def test_replay_saves_the_sample_that_was_fitted(cli):
    cli("run", config_file(), "--out", "out")
    outcome = cli(
        "replay",
        "out",
        "--setting",
        "first",
        "--n",
        1500,
        "--replication",
        7,
        "--save",
        "sample.csv",
    )
    assert "Decrement" in outcome.out and outcome.out.count("The stored result is the same.") == 2
    refit = json.loads(
        cli("fit", "probit", "sample.csv", "--selection", "selected ~ z1", "--format", "json").out
    )
    stored = (
        mcsuite.load("out")
        .replications("first", 1500)
        .query("replication == 7 and estimator == 'probit'")
    )
    assert [row["estimate"] for row in refit["parameters"]] == stored["estimate"].tolist()


def test_list_names_everything(cli):
    listing = cli("list").out
    assert all(
        f"\n{name}: " in listing for name in (*MODELS, *PROCESSES, "billfeld-kim", "boundary")
    )
    assert "option method (rml)" in listing


def test_fit_gives_what_python_gives(cli, mroz):
    mroz.to_csv("mroz.csv")
    extras = (
        "--wald",
        "kids5 = kids618",
        "--lr",
        "age",
        "--margins",
        "conditional",
        "--predictions",
        "p.csv",
    )
    outcome = cli("fit", "heckman", "mroz.csv", *MROZ_FLAGS, *extras, "--format", "json")
    record, fit = json.loads(outcome.out), mcsuite.fit("heckman", mroz, **MROZ)
    assert outcome.status == 0 and record["parameters"] == fit.to_dict()["parameters"]
    assert [test["p"] for test in record["tests"][2:]] == [
        fit.wald("kids5 = kids618").p,
        fit.lr("age").p,
    ]
    assert [row["se"] for row in record["margins"]] == fit.margins("conditional")["se"].tolist()
    np.testing.assert_allclose(pd.read_csv("p.csv")["expected"], fit.predict(kind="expected"))
    mroz[:3].drop(columns=["lfp", "wage"]).to_csv("new.csv")
    printed = cli(
        "fit", "heckman", "mroz.csv", *MROZ_FLAGS, "--predict", "mills", "--new-data", "new.csv"
    ).out
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(printed))["mills"], fit.predict(kind="mills")[:3]
    )
    table = cli("fit", "ols,heckman_twostep,heckman", "mroz.csv", *MROZ_FLAGS).out
    assert ["educ", "0.1075", "0.1091", "0.1084"] in [line.split() for line in table.splitlines()]


def test_selection_models_share_one_plot_along_rho(cli):
    selected_sample(1_500).to_csv("all.csv")
    flags = ("all.csv", "--selection", "s ~ a + b", "--outcome", "y ~ a", "--plot", "rho.svg")
    assert cli("fit", "ols,heckman,heckman_t", *flags, "--option", "search=false").status != 2
    assert "heckman" in Path("rho.svg").read_text("utf-8")
    assert "--plot" in cli("fit", "heckman_twostep", *flags).err
    refused = cli("fit", "heckman_copula", *flags, "--option", "rotation=45")
    assert refused.status == 2 and "270" in refused.err


def test_a_truncated_probit_with_cohorts_a_counterfactual_and_a_plot(cli):
    selected_sample(12_000).query("s == 1").assign(g=lambda d: d.index % 2).to_csv("seen.csv")
    flags = (
        "--selection",
        "~ a + b",
        "--cohort",
        "g",
        "--rule",
        "common",
        "--option",
        "test_draws=19",
        "--plot",
        "p.svg",
    )
    outcome = cli(
        "fit",
        "truncated_probit",
        "seen.csv",
        *flags,
        "--counterfactual",
        "cohort=1",
        "--counterfactual",
        "a=0",
    )
    assert outcome.status == 0 and "recovered missing part" in Path("p.svg").read_text("utf-8")
    assert all(
        words in outcome.out
        for words in ("common against own (LR)", "goodness of fit[1]", "share_change")
    )


def test_a_fit_that_fails_prints_its_summary_and_exits_with_1(cli):
    selected_sample(150, rho=1).to_csv("data.csv")
    outcome = cli(
        "fit", "heckman", "data.csv", "--selection", "s ~ a + b", "--outcome", "y ~ a", "--margins"
    )
    assert (
        outcome.status == 1 and "boundary" in outcome.out and "need a converged fit" in outcome.err
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run billfeld-kin", "did you mean 'billfeld-kim'"),
        ("run quick --jobs 0", "at least 1"),
        ("run quick --replications 0", "replications"),
        ("run quick --shard 0/3", "counts from 1"),
        ("run quick --out data.csv", "cannot write"),
        ("report", "no run under results"),
        ("report nowhere", "holds no results"),
        ("init data.csv", "exists already"),
        ("fit probt data.csv", "did you mean 'probit'"),
        ("fit probit data.csv", "needs --selection"),
        ("fit probit absent.csv --selection s~a", "cannot read absent.csv"),
        ("fit probit data.csv --selection a~s", "must be 1/0"),
        ("fit probit data.csv --selection s~a --output data.csv", "in use"),
        ("fit probit data.csv --selection s~a --method rml", "unknown option 'method'"),
        ("fit probit data.csv --selection s~a --standalone", "latex"),
        ("fit truncated_regression data.csv --outcome a~b --upper kap", "did you mean 'cap'"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(cli, arguments, message):
    contents = selected_sample(50).to_csv()
    Path("data.csv").write_text(contents)
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "") and message in outcome.err
    assert Path("data.csv").read_text() == contents


@pytest.mark.parametrize("name", ["crawford", "toomet"])
def test_the_worked_examples_print_what_is_committed(name, capsys):
    runpy.run_path(ROOT / "docs" / "examples" / f"{name}.py")
    assert capsys.readouterr().out == (
        ROOT / "results" / "tables" / f"{name}-example.txt"
    ).read_text("utf-8")
