"""Many samples in one compiled call, against the same samples one by one."""

from dataclasses import replace

import pandas as pd
import pytest

from mcsuite.models.registry import MODELS

from ..support import FIRST, run

TWO = {"gamma": [0.3, 1.0, -0.8], "beta": [0.5, 1.0], "rho": 0.6}
SMALL = [5, 12, 100]  # where most fits fail, many do, and few do
DECLARED = {
    "variables": {
        "x": "normal(3, 2)",
        "z": "bernoulli(0.3)",
        "u": "normal()",
        "s": "x - 3 + z + u > 0",
        "y": "1 + x + 0.5 * u + normal()",
    },
    "keep": "s",
    "selection": "s ~ x + z",
    "outcome": "y ~ x",
}
LIMITED = {"variables": {"x": "normal()", "y": "x + normal()"}, "outcome": "y ~ x - 1", "lower": 0}
PAPER = ["probit", "truncated_probit"]
CASES = {
    "rows and nodes": ("probit_selection", FIRST, PAPER, [*SMALL, 400, 1000, 3000]),
    "a sharp rule": ("probit_selection", {"gamma": [1, 25]}, PAPER, [100, 2000]),
    "no selection": ("probit_selection", {"gamma": [4, 0]}, PAPER, [100, 2000]),
    "covariates": ("probit_selection", TWO, [*PAPER, "ols"], [30, 2000]),
    "joined": ("probit_selection", {"gamma": [0.5, 1, -1]}, PAPER, [700]),
    "heckman": ("heckman", TWO, ["probit", "ols", "heckman", "heckman_twostep"], SMALL),
    "not joined": ("heckman", TWO | {"beta": [1], "errors": "t"}, ["heckman_twostep"], [12, 700]),
    "treatment": ("treatment", TWO, ["ols", "treatment", "treatment_twostep"], SMALL),
    "truncated": (
        "truncated_regression",
        {"beta": [0, 1], "lower": -1, "upper": 1, "limit_sd": 0.5},
        ["ols", "truncated_regression"],
        SMALL,
    ),
    "tobit": ("tobit", {"beta": [0, 1], "lower": 0}, ["ols", "tobit"], SMALL),
    "declared": (DECLARED, {}, ["probit", "ols", "heckman", "heckman_twostep"], SMALL),
    "declared limits": (LIMITED, {}, ["tobit", "truncated_regression"], SMALL),
}


def _both_ways(monkeypatch, names, **changes):
    """The replications at once and one by one, and how many fits each estimator's call took."""
    taken, found = dict.fromkeys(names, 0), []

    def counting(name, fitter):
        def function(batch):
            fits = fitter.function(batch)
            taken[name] += fits.places.size
            return fits

        return replace(fitter, function=function)

    originals = {name: MODELS[name] for name in names}
    for way in (counting, lambda *_: None):
        for name, model in originals.items():
            monkeypatch.setitem(MODELS, name, replace(model, batch=way(name, model.batch)))
        results = run(f"out{len(found)}", estimators=names, given={"jobs": 1}, **changes)
        found.append(results.replications())
    return *found, taken


@pytest.mark.parametrize("case", CASES)
def test_every_stored_value_is_that_of_a_fit_alone(case, monkeypatch):
    dgp, setting, names, sizes = CASES[case]
    design = {"dgp": dgp, "settings": {"only": setting}, "sample_sizes": sizes}
    at_once, alone, taken = _both_ways(monkeypatch, names, replications=40, **design)
    pd.testing.assert_frame_equal(at_once, alone, check_like=True, check_exact=True)
    assert all(taken.values()) or case in ("a sharp rule", "no selection")


def test_the_bootstrap_is_that_of_fits_alone(monkeypatch):
    changes = {"bootstrap": {"replications": 3, "draws": 10}, "replications": 3}
    at_once, alone, taken = _both_ways(monkeypatch, PAPER, sample_sizes=[500, 3000], **changes)
    pd.testing.assert_frame_equal(at_once, alone, check_like=True, check_exact=True)
    assert min(taken.values()) >= 30
