"""Estimators in R. These tests run R itself, which .ci/run installs."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import mcsuite
from mcsuite.plugins.loading import load_plugins

from ..support import ROOT, assert_same_numbers
from .test_declared import LINE, declared

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
IN_R = {"plugins": ["own.R"]}


def plugin(text):
    Path("own.R").write_text(text, "utf-8")


def test_a_missing_r_is_named(cli, monkeypatch):
    plugin("own <- function(data) 1")
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    outcome = cli("list", "--plugin", "own.R")
    assert outcome.status == 2 and "needs R, and Rscript is neither" in outcome.err


@needs_r
def test_our_tobit_is_that_of_aer():
    if subprocess.run(["Rscript", "-e", "library(AER)"], capture_output=True).returncode:
        pytest.skip("needs R's AER")
    examples = ROOT / "docs" / "examples"
    given = {"plugins": [examples / "aer.R"], "replications": 20, "progress": False}
    rows = mcsuite.run(examples / "aer.yaml", **given).replications()
    rows = rows[rows["parameter"].str.startswith("outcome")]
    ours, theirs = (rows[rows["estimator"] == label] for label in ("tobit", "aer_tobit"))
    np.testing.assert_allclose(ours[["estimate", "se"]], theirs[["estimate", "se"]], atol=1e-5)


@needs_r
def test_each_shape_that_r_returns():
    plugin("""
        model <- function(data) lm(y ~ x, data)
        blocks <- function(data) list(outcome = coef(summary(lm(y ~ x, data))))
        pairs <- function(data) {
          fit <- lm(y ~ x, data)
          se <- sqrt(diag(vcov(fit)))
          list(outcome.x = c(coef(fit)["x"], se["x"]), tests = list(t = cor.test(data$x, data$y)))
        }
        frame <- function(data) {
          data.frame(term = "outcome.x", estimate = coef(lm(y ~ x, data))[[2]])
        }
        labelled <- function(data) {
          ends <- confint(fit <- lm(y ~ x, data))["x", ]
          list(outcome.x = list(estimate = coef(fit)["x"], lower = ends[1], upper = ends[2]))
        }
        binary <- function(data) glm(y > 0 ~ x, binomial, data)
    """)
    names = ["model", "blocks", "pairs", "frame", "labelled"]
    logit = {"name": "logit", "selection": "y > 0 ~ x"}
    results = declared(LINE, given=IN_R, estimators=["ols", *names, logit, "binary"])
    rows = dict(
        list(results.replications().query("parameter.str.endswith('x')").groupby("estimator"))
    )
    same = {
        "model": ["se", "lower", "p"],
        "blocks": ["se", "p"],
        "pairs": ["se"],
        "labelled": ["upper"],
    }
    for name in names:
        columns = ["estimate", *same.get(name, [])]
        np.testing.assert_allclose(rows[name][columns], rows["ols"][columns], rtol=1e-8)
    np.testing.assert_allclose(rows["pairs"]["test:t"], rows["ols"]["p"], rtol=1e-8)
    np.testing.assert_allclose(rows["binary"]["lower"], rows["logit"]["lower"], rtol=1e-3)


@needs_r
def test_data_and_options_arrive_as_they_are_and_never_as_code():
    plugin("""
        source("helper.R")
        own <- function(data, text, numbers, flag) {
          stopifnot(is.factor(data$`é "k"`), is.logical(flag))
          list(
            gaps = sum(is.na(data$x)), total = twice(sum(data$x, na.rm = TRUE)), size = nchar(text),
            numbers = sum(numbers), level = as.integer(data$`é "k"`[[1]]), message = text
          )
        }
    """)
    Path("helper.R").write_text("twice <- function(x) 2 * x")
    load_plugins("own.R")
    kinds = pd.Categorical(["b", "a", None], categories=["c", "b", "a"])
    text = '"); file.create("touched"); ("\\ü\n'
    data = pd.DataFrame({"x": [0.1, np.nan, 0.2], 'é "k"': kinds})
    fit = mcsuite.fit("own", data, text=text, numbers=[1, 2.5], flag=True)
    assert fit.estimates.tolist() == [1, 2 * (0.1 + 0.2), len(text), 3.5, 2]
    assert fit.warnings == [text] and not Path("touched").exists()


@needs_r
def test_r_has_the_same_statuses_timeouts_and_streams(capfd):
    plugin("""
        first <- function(data) list(x = data$x[[1]], pid = Sys.getpid() * 0, u = runif(1))
        own <- function(data) {
          kind <- data$kind[[1]]
          cat("printed")
          warning("take care")
          if (kind == 1) quit(status = 3)
          if (kind == 2) Sys.sleep(1e6)
          if (kind == 3) stop("too large")
          list(x = data$x[[1]], status = if (kind == 4) "weak" else "converged")
        }
    """)
    keys = {"estimators": ["own", "first"], "replications": 2, "timeout": 1}
    keys["grid"] = {"k": [1, 2, 3, 4, 5]}
    process = LINE | {"variables": LINE["variables"] | {"kind": "k"}}
    keys["bootstrap"] = {"replications": 1, "draws": 2}
    results = declared(process, given=IN_R | {"jobs": 2}, **keys)
    rows = results.replications()
    expected = np.repeat(["crashed", "timeout", "error", "weak", "converged"], 2)
    assert rows.query("estimator == 'own'")["status"].tolist() == expected.tolist()
    assert rows.query("parameter == 'u'")["estimate"].nunique() == 10
    printed = capfd.readouterr()
    assert printed.err.count("take care") == 1 and not printed.out
    assert not [c for c in psutil.Process().children(recursive=True) if c.name() == "R"]
    keys["estimators"] = [{"name": "first", "label": "renamed"}]
    alone = declared(process, "alone", IN_R | {"jobs": 1}, **keys)
    assert_same_numbers(alone, declared(process, given=IN_R, **keys))


@needs_r
def test_one_r_serves_a_worker_and_only_a_changed_function_is_computed_again(cli):
    source = "K <- 1\na <- function(data) c(pid = K)\nb <- function(data) c(pid = Sys.getpid())\n"
    plugin(source)
    results = declared(LINE, given=IN_R | {"jobs": 1}, estimators=["a", "b"], replications=200)
    assert results.summary["sd"].tolist() == [0, 0]
    before = results.manifest["code"]
    plugin(
        source.replace("K <- 1", "K <- 2").replace(
            "b <- function(data)", "b=function( data ) # same\n"
        )
    )
    load_plugins("own.R")
    after = declared(LINE, "other", estimators=["a", "b"]).manifest["code"]
    assert [before[name] == after[name] for name in ("estimator a", "estimator b")] == [False, True]


@needs_r
@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("own <- function(data) {", mcsuite.InputError, r"own\.R: line 3"),
        ("own <- function(d) 1", mcsuite.InputError, "has no estimator"),
        ("tobit <- function(data) 1", mcsuite.InputError, "built-in"),
        ("library(absent)", mcsuite.InputError, "no package called .absent"),
        ("own <- function(data) absent::fit(data)", mcsuite.RunError, "no package called .absent"),
    ],
)
def test_a_fault_that_is_not_the_datas_stops_the_run(source, error, message):
    plugin(source + "\n")
    with pytest.raises(error, match=message):
        declared(LINE, given=IN_R, estimators=["own"])
