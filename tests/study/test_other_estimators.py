"""Plugins that wrap other people's estimators, and what a study says of their slips."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mcsuite

from ..support import selected_sample
from .test_declared import LINE, declared


def iv(data, **keys):
    from linearmodels import IV2SLS

    return IV2SLS.from_formula("latent ~ 1 + [a ~ second]", data[["latent", "a", "second"]]).fit(
        **keys
    )


def fixest(name, formula, data, **keys):
    import pyfixest

    return getattr(pyfixest, name)(formula, data, **keys)


FITS = {
    "ols": lambda d: smf.ols("latent ~ a + b", d).fit(),
    "hc3": lambda d: smf.ols("latent ~ a + b", d).fit(cov_type="HC3"),
    "clusters": lambda d: smf.ols("latent ~ a", d).fit("pinv", "cluster", {"groups": d.g}, True),
    "quantile": lambda d: smf.quantreg("latent ~ a", d).fit(),
    "probit": lambda d: sm.Probit(d.s, sm.add_constant(d[["a"]])).fit(disp=0),
    "glm": lambda d: smf.glm("s ~ a", d, family=sm.families.Binomial()).fit(),
    "iv": iv,
    "debiased": lambda d: iv(d, debiased=True),
    "feols": lambda d: fixest("feols", "latent ~ a + b | g", d, vcov={"CRV1": "g"}),
}


@pytest.mark.parametrize("name", FITS)
def test_a_librarys_result_keeps_its_own_inference(name):
    data = selected_sample(120).assign(g=np.arange(120) % 8)
    mcsuite.register_estimator("own")(FITS[name])
    fit, result = mcsuite.fit("own", data), FITS[name](data)
    p = result.pvalue() if name == "feols" else result.pvalues
    ends = result.confint() if name == "feols" else result.conf_int()
    block = "selection" if name in ("probit", "glm") else "outcome"
    assert list(fit.estimates.index) == [
        f"{block}.{k.replace('const', 'Intercept')}" for k in p.index
    ]
    np.testing.assert_allclose(fit.parameters[["lower", "upper"]], ends, rtol=1e-6)
    np.testing.assert_allclose(fit.parameters["p"], p, rtol=1e-5, atol=1e-12)


def test_in_a_study_it_has_tests_derived_parameters_and_a_status():
    mcsuite.register_estimator("own")(lambda data: smf.ols("y ~ x", data).fit())

    @mcsuite.register_estimator("both")
    def both(data):
        rule = smf.probit("I(1 * (y > 0)) ~ x", data).fit(disp=0, maxiter=1, warn_convergence=False)
        return {"selection": rule, "outcome": smf.ols("y ~ x", data).fit()}

    asked = {"wald": "x = 1, Intercept", "derived": {"root": "-Intercept / x"}}
    entries = [{"name": "ols"} | asked, {"name": "own"} | asked, "both"]
    results = declared(LINE, estimators=entries, report={"level": [0.95, 0.5]})
    rows = results.replications().query("parameter != 'errors.sigma'")
    ours, theirs = (
        rows[rows["estimator"] == label].select_dtypes("number") for label in ("ols", "own")
    )
    np.testing.assert_allclose(*(one.drop(columns="loglik") for one in (ours, theirs)), atol=1e-9)
    assert results.failures[["estimator", "status"]].values.tolist() == [["both", "not_converged"]]


@pytest.mark.parametrize(
    ("returned", "keys", "words"),
    [
        ({"b": 1, "tests": {"t": np.True_}}, {}, "where a p-value is needed"),
        ({"b": {"estimate": 1, "p": False}}, {}, "where a p-value is needed"),
        ({"b": (1, 1)}, {"wald": "bb = 1"}, "No fit of own has 'wald: bb = 1'. bb = 1: unknown"),
        ({"b": (1, 1)}, {"derived": {"d": "bb"}}, "No fit of own has 'derived.d'"),
        (
            {"a": {"estimate": 1, "se": 1, "p": 0.5}},
            {},
            "p-value that own gives for a is set aside",
        ),
        ({"tests": {"alone": 0.01}}, {}, "alone"),
    ],
)
def test_nothing_that_a_plugin_says_is_dropped_in_silence(returned, keys, words):
    mcsuite.register_estimator("own")(lambda _: returned)
    results = declared(LINE, estimators=[{"name": "own"} | keys], report={"null": {"a": 1}})
    assert words in " ".join(results.report().split()) and results.report("html")


def test_verdicts_of_one_and_zero_are_warned_of():
    mcsuite.register_estimator("own")(lambda data: {"tests": {"t": int(data.x[0] > 0)}})
    assert "is 0 or 1" in declared(LINE, estimators=["own"]).warnings[0]


def test_globals_that_only_a_string_names_reach_the_workers():
    Path("own.py").write_text(
        "import threading, mcsuite, numpy as np, statsmodels.formula.api as smf\n"
        "CUT, POWER, y = -1, 3, threading.Lock()\n"
        "FORMULAS = {'a': 'y ~ cube(x)'}\n"
        "def cube(x): return pd.eval('x ** POWER')\n"
        "def unnamed(x): return np.exp(x)\n"
        "import pandas as pd\n"
        "@mcsuite.register_estimator('own')\n"
        "def own(data, formula=None):\n"
        "    return smf.ols(formula or FORMULAS['a'], data.query('x > @CUT')).fit()\n"
    )
    entries = ["own", {"name": "own", "label": "b", "options": {"formula": "y ~ unnamed(x)"}}]
    results = declared(LINE, given={"plugins": ["own.py"]}, estimators=entries)
    assert results.failures.empty and len(results.summary) == 4


def test_numbas_cache_works_in_a_plugin_and_its_prints_spoil_no_report():
    Path("own.py").write_text(
        "import os, mcsuite, numba\nprint('loading')\n"
        "@numba.njit(cache=True)\ndef total(x): return (2 * x).sum()\n"
        "@mcsuite.register_estimator('own')\n"
        "def own(data):\n"
        "    print('fitting'); os.write(1, b'from C')\n"
        "    return {'t': total(data.x.to_numpy(copy=True))}\n"
    )
    pd.DataFrame({"x": [1.0, 2.0]}).to_csv("d.csv", index=False)
    command = [sys.executable, "-m", "mcsuite", "fit", "own", "d.csv", "--plugin", "own.py"]
    for _ in range(2):
        done = subprocess.run([*command, "--format", "json"], capture_output=True, text=True)
        assert json.loads(done.stdout)["parameters"][0]["estimate"] == 6 and "from C" in done.stderr
    assert list(Path("__pycache__").glob("*.nbc"))
    assert declared(LINE, given={"plugins": ["own.py"]}, estimators=["own"]).failures.empty
