"""Estimates that come from another program, and studies that come from a fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcsuite
from mcsuite.models.registry import MODELS

from ..support import FORMULAS, selected_sample


def estimates():
    index = pd.MultiIndex.from_product(
        [[0.5, 2], ["a", "b"], range(200)], names=["rho", "method", "rep"]
    )
    data = index.to_frame(index=False).assign(se=1.0)
    data["b"] = data["rho"] + np.random.default_rng(1).standard_normal(len(data))
    return data


FLAGS = ("--setting", "rho", "--estimator", "method", "--replication", "rep", "--estimate", "b")


def test_imported_estimates_get_the_measures_of_pandas(cli):
    data = estimates().assign(truth=lambda d: d["rho"])
    data.loc[3, "b"] = -99
    data.sample(frac=1, random_state=1).to_csv("r.csv", index=False, sep=";", decimal=",")
    flags = (*FLAGS, "--n", 10, "--df", 4, "--missing", "b=-99")
    assert cli("import", "r.csv", "--out", "out", *flags).status == 0
    data.loc[3, "b"] = np.nan
    results = mcsuite.load("out")
    for row in results.summary.itertuples():
        own = data.query(f"rho == {row.truth} and method == '{row.estimator}'")["b"].dropna()
        coverage = ((own - row.truth).abs() < stats.t.isf(0.025, 4)).mean()
        assert (row.used, row.sd, row.coverage) == pytest.approx((len(own), own.std(), coverage))
    assert results.failures["count"].tolist() == [1] and len(results.summary) == 4
    assert "zip" in results.plots() and "r.csv" in results.report(tables="provenance")
    assert "holds results" in cli("import", "r.csv", "--out", "out", *FLAGS, "--n", 10).err
    assert "repeats" in cli("import", "r.csv", *FLAGS[2:], "--n", 10).err


@pytest.mark.parametrize(("coverage", "agrees"), [(0.95, True), (0.7, False)])
def test_published_rates_and_errors_are_judged(coverage, agrees):
    Path("paper.csv").write_text(
        "setting,n,estimator,parameter,bias,rmse,coverage,rejection\n"
        f"rho=2,10,a,estimate,0,1,{coverage},0.516\n"
    )
    columns = {"setting": "rho", "estimator": "method", "replication": "rep", "estimate": "b"}
    results = mcsuite.import_estimates(
        estimates(),
        columns=columns | {"n": 10, "truth": "rho"},
        config={"published": {"summary": "paper.csv", "replications": 5000}},
    )
    verdicts = results.compare().set_index("quantity")["verdict"]
    assert verdicts.drop("coverage").tolist() == ["agrees"] * 3 and results.agrees() == agrees


_SELECTED = {"selection": "s ~ a + b", "outcome": "y ~ a"}
VARIANTS = [
    ("ols", {"outcome": "y ~ poly(a, 2) + e + offset(b)", "weights": "w", "cluster": "g"}),
    ("treatment", {"selection": "d ~ a + b", "outcome": "treated_y ~ a * d"}),
    ("tobit", FORMULAS["tobit"] | {"errors": "logistic", "scale": "~ b"}),
    ("truncated_regression", {"outcome": "heavy ~ a", "lower": -1, "errors": "t"}),
    ("heckman_t", _SELECTED | {"outcome": "heavy ~ a"}),
    *(
        ("heckman_copula", _SELECTED | {"copula": copula, "rotation": 180})
        for copula in ("clayton", "gumbel", "joe")
    ),
    ("heckman_copula", _SELECTED | {"outcome": "I(-y) ~ a", "copula": "gumbel", "rotation": 90}),
]
ABLE = [
    (name, FORMULAS[name]) for name, own in MODELS.items() if own.recipe and name != "heckman_t"
]


@pytest.mark.parametrize(("name", "keys"), ABLE + VARIANTS)
def test_a_fits_study_gives_the_fit_back(name, keys):
    data, generator = selected_sample(rows=3000, rho=0.5), np.random.default_rng(2)
    data = data.assign(
        d=data["s"].map({0: "no", 1: "yes"}), g=data.index % 50, w=1 + data.index % 3
    )
    data["e"] = generator.standard_normal(len(data))  # a name that recipes use too
    data["heavy"] = data["latent"] + generator.standard_t(3, len(data))
    fit = mcsuite.fit(name, data, **keys)
    summary = mcsuite.run(fit.study("mine.yaml"), replications=25, jobs=1, progress=False).summary
    assert summary["parameter"].tolist() == fit.estimates.index.tolist()
    np.testing.assert_allclose(summary["truth"], fit.estimates, rtol=1e-9)
    assert summary["used"].min() >= 23 and (summary["bias"].abs() < 5 * summary["bias_mcse"]).all()


def test_what_cannot_be_simulated_is_refused_and_nothing_is_overwritten(cli):
    data = selected_sample(rows=500)
    data.assign(seen=data["a"].where(data["s"] == 1)).to_csv("data.csv", index=False)
    flags = ("data.csv", "--selection", "s ~ a + b", "--study", "mine.yaml")
    assert "seen on every row" in cli("fit", "heckman", *flags, "--outcome", "y ~ seen").err
    assert "does not describe" in cli("fit", "heckman_robinson", *flags, "--outcome", "y ~ a").err
    assert cli("fit", "probit", *flags).status == 0
    assert "exists already" in cli("fit", "logit", *flags).err
