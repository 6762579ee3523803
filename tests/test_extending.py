"""Carry out the three examples of docs/development.md on a copy of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import optimize, stats

import mcsuite

from . import manual
from .support import ROOT, derivative

# By the new file: its registry, its name there, and its entry.
ENTRIES = {
    "models/linear/meta_regression": ("models", "META_REGRESSION", "META_REGRESSION"),
    "inference/covariances/outer_product": (
        "inference/covariances",
        "OuterProduct",
        "OuterProduct()",
    ),
    "measures/overshoot": ("measures", "OVERSHOOT", "OVERSHOOT"),
}
STUDY = {
    "name": "meta",
    "seed": 3,
    "replications": 30,
    "sample_sizes": [200],
    "dgp": {
        "variables": {"x": "normal()", "s": "uniform(0.2, 1)", "y": "x + normal() + s * normal()"},
        "outcome": "y ~ x",
        "known_sd": "s",
        "truth": {"outcome.x": 1},
    },
    "estimators": [
        "ols",
        "meta_regression",
        {"name": "meta_regression", "label": "opg", "se": "opg"},
    ],
}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Give a function that runs the extended package's command."""
    root = tmp_path_factory.mktemp("extended")
    package = root / "mcsuite"
    shutil.copytree(ROOT / "mcsuite", package, ignore=shutil.ignore_patterns("__pycache__"))
    added = []
    for example in manual.examples(ROOT / "docs" / "development.md"):
        module = example.code.splitlines()[0].removeprefix("# mcsuite/").removesuffix(".py")
        (package / f"{module}.py").write_text(example.code, "utf-8")
        folder, name, entry = ENTRIES[module]
        registry = package / folder / "registry.py"
        source = registry.read_text("utf-8")
        assert source.count("    )\n}") == 1
        source = source.replace("    )\n}", f"        {entry},\n    )\n}}")
        line = f"from mcsuite.{module.replace('/', '.')} import {name}\n"
        registry.write_text(line + source, "utf-8")
        added.append(module)
    assert added == list(ENTRIES)

    def command(*words):
        environment = os.environ | {"PYTHONPATH": str(root)}
        done = subprocess.run(
            [sys.executable, "-m", "mcsuite", *words],
            env=environment,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return command


def _fit(extended, *flags):
    """Give the command's estimates and errors, with the rows' log-likelihood written out."""
    generator = np.random.default_rng(5)
    x, e, v = generator.standard_normal((3, 300))
    s = generator.uniform(0.2, 2, 300)
    y = 1 + x + e + s * v
    pd.DataFrame({"x": x, "y": y, "s": s}).to_csv("effects.csv")
    words = ["fit", "meta_regression", "effects.csv", "--outcome", "y ~ x", "--known-sd", "s"]
    fitted = json.loads(extended(*words, "--format", "json", *flags))
    table = pd.DataFrame(fitted["parameters"])
    return table, lambda p: stats.norm.logpdf(y, p[0] + p[1] * x, np.hypot(p[2], s))


def test_a_model_with_a_new_kind_of_input(extended):
    table, logliks = _fit(extended, "--margins")
    slow = optimize.minimize(lambda p: -logliks(p).sum(), [0, 0, 1], method="Nelder-Mead", tol=1e-9)
    np.testing.assert_allclose(table["estimate"], slow.x, atol=1e-6)
    assert "--known-sd" in extended("list", "estimators")


def test_a_kind_of_standard_error(extended):
    table, logliks = _fit(extended, "--se", "opg")
    scores = derivative(logliks, table["estimate"].to_numpy())
    np.testing.assert_allclose(table["se"] ** 2, np.linalg.inv(scores.T @ scores).diagonal(), 1e-6)


def test_a_measure_and_all_three_in_a_study(extended):
    Path("meta.yaml").write_text(yaml.safe_dump(STUDY, sort_keys=False))
    extended("run", "meta.yaml", "--out", "out")
    assert "Overshoot" in extended("report", "out", "--measure", "overshoot", "--plots", "plots")
    assert Path("plots/overshoot.png").exists()
    summary = pd.DataFrame(json.loads(extended("report", "out", "--format", "json"))["summary"])
    summary = summary.query("parameter == 'outcome.x'").set_index("estimator")
    slopes = mcsuite.load("out").replications().query("parameter == 'outcome.x'")
    above = (slopes["estimate"] > 1).groupby(slopes["estimator"]).mean()
    np.testing.assert_allclose(summary.loc[above.index, "overshoot"], above)
    assert summary.loc["opg", "mean"] == summary.loc["meta_regression", "mean"]
    assert summary.loc["opg", "mean_se"] != summary.loc["meta_regression", "mean_se"]
