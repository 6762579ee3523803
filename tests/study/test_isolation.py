"""Plugins that crash, hang, warn, or meet a fault of the machine."""

import functools
import importlib
import os
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import mcsuite
from mcsuite.study.workers.isolation import sandbox

from ..support import assert_same_numbers, config_file, run
from .processes import gone, started, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
SMALL = {"sample_sizes": [60], "replications": 16}
BOOTSTRAP = {"replications": 2, "draws": 6}


def statuses(results, label):
    rows = results.replications().query("estimator == @label")
    return rows.groupby("replication")["status"].first()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_crash_or_a_hang_costs_that_step_alone(jobs):
    @mcsuite.register_process("risky", outcome="y ~ x")
    def risky(rng, n):
        x = rng.standard_normal(n)
        if x[2] > 0.8:
            os._exit(0)
        return pd.DataFrame({"x": x, "y": x + rng.standard_normal(n)})

    @mcsuite.register_estimator("first_rows")
    def first_rows(data):
        return {"a": data.x[0], "b": data.x[1]}

    @mcsuite.register_estimator("own")
    def own(data):
        if data.x[0] > 0.8:
            os.kill(os.getpid(), signal.SIGKILL)
        if data.x[1] > 0.8:
            time.sleep(1e6)
        return {"a": data.x[0]}

    design = {"dgp": "risky", "settings": {"s": {}}, "estimators": ["own", "first_rows"]}
    results = run(given={"jobs": jobs}, timeout=0.5, **design, **SMALL)
    seen = results.replications().query("estimator == 'first_rows'")
    seen = seen.pivot(index="replication", columns="parameter", values="estimate")
    cases = [seen.a.isna(), seen.a > 0.8, seen.b > 0.8]
    expected = np.select(cases, ["crashed", "crashed", "timeout"], "converged")
    assert all(case.any() for case in cases) and "timeout" in expected
    assert statuses(results, "own").tolist() == expected.tolist()
    assert "draw killed its process (exit status 0)" in results.report()
    assert not any("isolation.inside" in " ".join(c.cmdline()) for c in psutil.Process().children())
    if jobs == 1:
        crash = int(seen.index[seen.a > 0.8][0])
        replay = mcsuite.replay("out", setting="s", n=60, replication=crash)
        assert replay.matches and replay.statuses == {"own": "crashed", "first_rows": "converged"}


def test_a_death_that_does_not_repeat_is_no_crash_and_a_resamples_crash_is_counted(tmp_path):
    @mcsuite.register_estimator("own")
    def own(data):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if data.z1[0] == data.z1[1]:
            os._exit(3)
        return {"m": data.z1.mean()}

    @mcsuite.register_estimator("twin")
    def twin(data):
        return {"m": data.z1.mean() if data.z1[0] != data.z1[1] else 1 / 0}

    dying, raising = run(estimators=["own", "twin"], bootstrap=BOOTSTRAP, **SMALL).summary.iloc
    assert dying["used"] == 16 and dying["bootstrap_failed"] == raising["bootstrap_failed"] > 0
    assert dying["bootstrap_sd"] == raising["bootstrap_sd"]


def test_a_kill_for_lack_of_memory_stops_the_run(monkeypatch):
    mcsuite.register_estimator("own")(lambda _: os.kill(os.getpid(), signal.SIGKILL))
    monkeypatch.setattr(sandbox, "memory_kills", iter(range(1000)).__next__)
    with pytest.raises(mcsuite.RunError, match="lack of memory"):
        run(estimators=["own"], **SMALL)
    assert not list(Path("out").glob("parts/*"))


def test_a_failed_import_stops_the_run_and_stores_no_failure(cli):
    Path("own.py").write_text(
        "import mcsuite\n@mcsuite.register_estimator('own')\ndef own(data):\n"
        "    if data.z1[0] > 8:\n        import late_helper\n    return {'m': data.z1[0]}\n"
    )
    command = ("run", config_file(estimators=["own"], sample_sizes=[60], replications=40))
    stopped = cli(*command, "--plugin", "own.py", "--out", "out")
    assert stopped.status == 2 and "No module named 'late_helper'" in stopped.err
    Path("late_helper.py").write_text("import time; time.sleep(1.5)")
    config_file(estimators=["own"], sample_sizes=[60], replications=40, timeout=1)
    assert "No fit of own has" in cli(*command, "--plugin", "own.py", "--out", "out").out
    assert mcsuite.load("out").summary["used"].tolist() == [40]


def test_code_that_cannot_be_pickled_runs_here_or_says_why_not(capsys):
    lock = threading.Lock()
    mcsuite.register_estimator("own")(lambda _: {"held": lock.locked()})
    with pytest.raises(mcsuite.RunError, match=r"cannot be pickled.*lock"):
        run(estimators=["own"], given={"jobs": 2}, **SMALL)
    assert run(estimators=["own"], given={"jobs": 1}, **SMALL).summary["used"].tolist() == [16]
    assert "a crash ends the run" in capsys.readouterr().err


def test_code_that_no_other_process_can_load_runs_here(capsys):
    class Stuck:
        def __reduce__(self):
            return importlib.import_module, ("only_here",)

    stuck = Stuck()
    mcsuite.register_estimator("own")(lambda _: {"held": bool(stuck)})
    assert run(estimators=["own"], **SMALL).summary["used"].tolist() == [16]
    assert "No module named 'only_here'" in capsys.readouterr().err


def test_warnings_are_counted_and_streams_are_separate(capsys):
    @functools.cache
    def one(depth):
        return one(depth - 1) if depth else 1

    @mcsuite.register_estimator("own")
    def own(data, rng):
        warnings.warn(f"the mean is {data.z1.mean()}", stacklevel=1)
        warnings.warn("ignored on request", stacklevel=1)
        return {"u": rng.random() * one(3)}

    warnings.resetwarnings()
    warnings.filterwarnings("ignore", "ignored on")
    study = {"estimators": ["own", {"name": "own", "label": "again"}], "bootstrap": BOOTSTRAP}
    results = run(given={"jobs": 2}, **study, **SMALL)
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("UserWarning: the mean is") and line.endswith("(56 times)")
    assert results.replications()["estimate"].nunique() == 32
    assert (results.summary["bootstrap_sd"] > 0.05).all()
    assert_same_numbers(results, run("one", given={"jobs": 1}, **study, **SMALL))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the sandbox does not fork")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_hanging_plugin_does_not_outlive_its_run(number, status):
    Path("own.py").write_text(
        "import mcsuite\n@mcsuite.register_estimator('own')\ndef own(data):\n"
        "    open('hanging', 'w').close()\n    return sum(range(10**18))\n"
    )
    with started(
        "mcsuite", "run", config_file(estimators=["own"]), "--plugin", "own.py"
    ) as process:
        wait_until(lambda: Path("hanging").exists() or process.poll() is not None)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        assert children and process.wait(60) == status and "Traceback" not in process.errors()
        wait_until(lambda: all(map(gone, children)))
