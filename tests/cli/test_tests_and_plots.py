"""The flags for Crawford's tests, stars and plots, on a command line."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from ..support import config_file

HOURS = ("truncated_regression", "mroz.csv", "--outcome", "hours ~ kids5", "--lower", "0")


def _json(cli, *arguments):
    outcome = cli("fit", *arguments, "--format", "json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_lr_values(cli, mroz):
    mroz.to_csv("mroz.csv")
    values = ["Intercept=1200", "kids5=-500", "sigma=900"]
    fit = _json(cli, *HOURS, *(word for value in values for word in ("--lr-values", value)))
    working = mroz.query("hours > 0")
    mean = 1200 - 500 * working["kids5"]
    held = stats.truncnorm.logpdf(working["hours"], -mean / 900, np.inf, mean, 900).sum()
    (test,) = fit["tests"]
    assert test["df"] == 3 and test["statistic"] == pytest.approx(2 * (fit["loglik"] - held))


def test_normality(cli, mroz):
    mroz.to_csv("mroz.csv")
    flags = ("--outcome", "hours ~ faminc + age", "--lower", "0", "--normality")
    fit = _json(cli, "truncated_regression", "mroz.csv", *flags)
    *coefficients, sigma = (row["estimate"] for row in fit["parameters"])
    working = mroz.query("hours > 0")
    mean = (coefficients[0] + working[["faminc", "age"]] @ coefficients[1:]).to_numpy()
    ranks = stats.truncnorm.cdf(working["hours"], -mean / sigma, np.inf, mean, sigma)
    first = fit["normality"][0]
    counts, _ = np.histogram(ranks[np.argsort(mean)[: first["n"]]], 8, (0, 1))
    assert len(fit["normality"]) == 10
    assert first["p"] == pytest.approx(stats.chisquare(counts).pvalue)


def test_stars_go_by_a_parameter_s_kind_and_not_by_its_name(cli, mroz):
    mroz.rename(columns={"educ": "df", "exper": "sigma"}).to_csv("mroz.csv")
    flags = ("--outcome", "hours ~ df + sigma + city", "--lower", "0", "--stars")
    lines = cli("fit", "tobit", "mroz.csv", *flags).out.splitlines()
    stars = {line.split()[0]: line.count("*") for line in lines if line.strip()}
    sigma_lines = [line for line in lines if line.startswith(("sigma ", "σ "))]
    assert [line.count("*") for line in sigma_lines] == [3, 0]  # the regressor's, and the error's
    fit = _json(cli, "tobit", "mroz.csv", *flags)
    p_values = {row["parameter"]: row["p"] for row in fit["parameters"]}
    for term in ("df", "city"):
        assert stars[term] == sum(p_values[f"outcome.{term}"] < size for size in (0.1, 0.05, 0.01))
    assert stars["df"] > stars["city"]


def test_plots(cli):
    assert cli("run", config_file(), "--out", "out", "--quiet").status == 0
    formats = ("--plot-format", "png", "--plot-format", "svg")
    assert cli("report", "out", "--plots", "plots", "--measure", "rmse", *formats).status == 0
    assert Path("plots/bias.png").read_bytes().startswith(b"\x89PNG")
    assert "RMSE" in Path("plots/rmse.svg").read_text("utf-8")
