"""A small fit runs in NumPy, and gives the numbers of the compiled code."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mcsuite
from mcsuite.numerics.jit import Kernel

from ..support import FORMULAS, MROZ, MROZ_FLAGS, ROOT, config_file, fit_model, run, selected_sample

pytestmark = pytest.mark.usefixtures("small_fits_in_numpy")


@pytest.fixture
def no_compiler(monkeypatch):
    """Make any call of compiled code fail."""

    def forbid():
        def call(kernel, *arguments):
            assert mcsuite.numerics.jit._IN_NUMPY.get(), f"{kernel.__name__} would be compiled"
            return kernel.plain(*arguments)

        monkeypatch.setattr(Kernel, "__call__", call)

    return forbid


def everything(name, **given):
    fit = fit_model(name, selected_sample(1500), **FORMULAS[name] | given)
    tables = [fit.parameters, fit.tests]
    if fit.converged and fit._fitted.predictions:
        tables += [fit.margins()[["estimate", "se"]], fit.predict().to_frame()]
    return fit.status, fit.warnings, tables


@pytest.mark.parametrize("name", FORMULAS)
def test_every_estimator_agrees_with_its_compiled_form(name, monkeypatch, no_compiler):
    given = {"test_draws": 9} if "test_draws" in FORMULAS[name] else {}
    with monkeypatch.context() as patch:
        patch.setenv("MCSUITE_COMPILE", "1")
        *expected, compiled = everything(name, **given)
    no_compiler()
    *found, tables = everything(name, **given)
    assert found == expected
    for table, other in zip(tables, compiled, strict=True):
        np.testing.assert_allclose(table.astype(float), other.astype(float), rtol=1e-6, atol=1e-8)


def test_what_follows_a_small_fit_compiles_nothing(mroz, no_compiler):
    no_compiler()
    fit = mcsuite.fit("heckman", mroz, **MROZ)
    assert fit.lr("kids5").p < 0.001 and len(fit.profile()) and fit.plot() and fit.study("s.yaml")
    assert mcsuite.fit("probit", mroz, selection="lfp ~ educ", se="bootstrap").se.notna().all()
    assert mcsuite.maths.normal_logcdf(0.0) == pytest.approx(np.log(0.5))


@pytest.mark.parametrize(
    "rows, given, is_small",
    [(1000, {}, True), (1000, {"se": "bootstrap", "draws": 50}, False), (30_000, {}, False)],
)
def test_the_size_of_the_work_decides(rows, given, is_small):
    fit = mcsuite.fit("heckman", selected_sample(rows), **FORMULAS["heckman"], **given)
    assert fit._fitted.is_small == is_small


def test_a_fit_inside_a_study_is_compiled():
    @mcsuite.register_estimator("inner")
    def inner(data):
        return {"in_numpy": float(mcsuite.numerics.jit.prefers_numpy(is_small=True))}

    assert not run(estimators=["inner"], replications=1).replications().estimate.any()


def python(*words, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_command_never_imports_numba(mroz):
    mroz.to_csv("mroz.csv")
    words = "fit", "heckman", "mroz.csv", *MROZ_FLAGS, "--margins"
    imports = python("-X", "importtime", "-m", "mcsuite", *words).stderr
    assert " numpy" in imports and " numba" not in imports and " llvmlite" not in imports


def test_without_the_compiler_even_a_study_runs():
    small = {"replications": 2, "sample_sizes": [300, 1200]}
    words = "-m", "mcsuite", "run", config_file(**small), "--out", "plain", "--quiet"
    python(*words, NUMBA_DISABLE_JIT="1")
    plain = mcsuite.load("plain").replications()
    compiled = run(**small).replications()
    assert list(plain.status) == list(compiled.status)
    converged = plain.status == "converged"
    np.testing.assert_allclose(plain.estimate[converged], compiled.estimate[converged], rtol=1e-7)


def test_a_backend_of_another_environment_does_not_stop_a_plot():
    run(replications=3)
    python("-m", "mcsuite", "report", "out", "--output", "r.html", MPLBACKEND="not_installed")
    assert "<img" in Path("r.html").read_text("utf-8")
