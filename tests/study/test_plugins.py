import shutil
from pathlib import Path

import numpy as np
import pytest
import statsmodels.formula.api as smf
import threadpoolctl

import mcsuite

from ..support import ROOT, assert_same_numbers, run


@pytest.mark.slow  # the manual's page runs it too
def test_the_documented_plugin(cli):
    for name in ("plugin.py", "plugin.yaml"):
        shutil.copy(ROOT / "docs" / "examples" / name, name)
    command = ("run", "plugin.yaml", "--replications", 6, "--quiet")
    assert "needs --plugin" in cli(*command).err
    for jobs in (1, 2):
        assert cli(*command, "--plugin", "plugin.py", "--jobs", jobs, "--out", jobs).status == 0
    assert_same_numbers(mcsuite.load("1"), mcsuite.load("2"))
    replay = mcsuite.replay(
        "2", setting="slope=1 df=3", n=100, replication=4, plugins=["plugin.py"]
    )
    expected = [model("y ~ x", replay.data).fit().params["x"] for model in (smf.ols, smf.quantreg)]
    assert replay.matches
    np.testing.assert_allclose(replay.estimates.loc["outcome.x"], expected)
    replay.data.to_csv("sample.csv")
    assert (
        "outcome.x"
        in cli(
            "fit",
            "quantile",
            "sample.csv",
            "--plugin",
            "plugin.py",
            "--option",
            "q=0.4",
            "--format",
            "csv",
        ).out
    )
    Path("plugin.py").write_text(Path("plugin.py").read_text().replace("q=q", "q=1 - q"))
    changed = cli(*command[:-1], "--plugin", "plugin.py", "--out", 1)
    assert changed.status == 0 and "  median in every cell: 24 replication(s)" in changed.err
    assert "ols:" not in changed.err


def test_one_estimators_exception_leaves_the_others_their_sample():
    @mcsuite.register_estimator("fussy", sample="truncated")
    def fussy(data):
        if len(data) % 2:
            raise ValueError("an odd sample")
        data["z1"] *= 0
        return {"selection.z1": len(data) / 1000}

    results = run(
        estimators=["fussy", "probit", "truncated_probit"],
        sample_sizes=[1500],
        report={"compared": "fussy"},
    )
    row = results.summary.iloc[0]
    assert 0 < row["failed"] < 12 and row["used"] == 12 - row["failed"]
    assert row["used_se"] == 0 and row["mean"] > 1 and np.isnan(row["coverage"])
    assert results.failures["message"].tolist() == ["ValueError: an odd sample"]
    assert results.convergence.query("parameter == 'selection.z1'")["used"].tolist() == [
        row["used"]
    ]
    others = results.replications().query("estimator != 'fussy'")["estimate"]
    np.testing.assert_array_equal(
        others, run("plain", sample_sizes=[1500]).replications()["estimate"]
    )


def test_an_exception_in_a_process_is_a_recorded_failure():
    mcsuite.register_process("broken", outcome="y ~ x")(lambda rng, n: 1 / 0)
    results = run(dgp="broken", settings={"only": {}}, estimators=["ols"])
    assert "ZeroDivisionError" in results.report() and "ZeroDivisionError" in results.report("html")


@pytest.mark.parametrize("jobs", [1, 2])
def test_blas_has_one_thread(jobs):
    @mcsuite.register_estimator("threads")
    def threads(_):
        return {"most": max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())}

    assert (run(estimators=["threads"], given={"jobs": jobs}).summary["mean"] == 1).all()


def test_a_plugin_that_does_not_load_is_named(cli):
    Path("bad.py").write_text("import mcsuite\nundefined\n")
    outcome = cli("list", "--plugin", "bad.py")
    assert outcome.status == 2 and "bad.py, line 2: NameError" in outcome.err


def test_a_changed_truth_is_named_when_a_run_goes_on():
    truth = {"outcome.Intercept": 0.0}
    mcsuite.register_process("noise", truth=lambda: truth, outcome="y ~ 1")(
        lambda rng, n: {"y": rng.standard_normal(n)}
    )
    design = {"dgp": "noise", "settings": {"only": {}}, "estimators": ["ols"], "sample_sizes": [20]}
    assert not run(**design).warnings
    truth["outcome.Intercept"] = 2.0
    assert "was 0 and is now 2" in " ".join(run(**design, replications=20).warnings)
