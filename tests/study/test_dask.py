"""Real clusters on this machine's loopback address."""

import json
import os
import shutil
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import mcsuite
from mcsuite.plugins.loading import load_plugins
from mcsuite.study.workers import task_runners

from ..support import assert_same_numbers, config, run
from .processes import started, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
LONG = {"replications": 600, "sample_sizes": [100_000]}


@contextmanager
def cluster(size):
    Path("elsewhere").mkdir()
    announcement = Path("scheduler.json")
    with ExitStack() as stack:
        flags = (*LOCAL, "--port", "0", "--scheduler-file", str(announcement))
        scheduler = stack.enter_context(started("dask", "scheduler", *flags))
        wait_until(lambda: announcement.exists() and announcement.read_text().endswith("}"))
        address = json.loads(announcement.read_text())["address"]
        command = ("dask", "worker", address, *LOCAL, "--nthreads", "1", "--no-nanny")
        workers = [stack.enter_context(started(*command, folder="elsewhere")) for _ in range(size)]
        wait_until(lambda: all("Registered to" in worker.errors() for worker in workers))
        yield address, scheduler, workers


def kill_at_the_first_part(process, folder):
    def watch():
        wait_until(lambda: any(Path(folder).glob("parts/*.parquet")))
        process.kill()

    threading.Thread(target=watch, daemon=True).start()


def test_a_lost_worker_changes_nothing_and_a_lost_scheduler_says_how_to_go_on():
    whole = run("whole", given={"jobs": 1}, **LONG)
    with cluster(2) as (address, scheduler, workers):
        kill_at_the_first_part(workers[0], "out")
        assert_same_numbers(run(given={"scheduler": address}, **LONG), whole)
        assert workers[0].poll() is not None
        kill_at_the_first_part(scheduler, "cut")
        with pytest.raises(mcsuite.RunError, match=r"scheduler .* was lost.*same command again"):
            run("cut", given={"scheduler": address}, **LONG)
    assert not list(Path("elsewhere").iterdir())
    assert "incomplete" in mcsuite.load("cut").warnings[0]
    assert_same_numbers(run("cut", given={"jobs": 1}, **LONG), whole)


PLUGIN = """
import os, signal, psutil, mcsuite

@mcsuite.register_estimator("where")
def where(data, worker, deadly=False):
    import beside
    if deadly:
        os.kill(worker, signal.SIGKILL)
    if data.z1.iloc[0] > 7:
        os.abort()
    return {"on_worker": worker in [p.pid for p in psutil.Process().parents()], "k": beside.K}
"""


def test_one_thread_runs_a_plugin_without_its_files_and_a_hopeless_task_ends_the_run(monkeypatch):
    Path("code").mkdir()
    Path("code/own.py").write_text(PLUGIN)
    Path("code/beside.py").write_text("K = 3")
    load_plugins("code/own.py")
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")

    def pack_and_remove(*arguments, pack=task_runners.pack):
        packed = pack(*arguments)
        shutil.move("code", "hidden")
        return packed

    with cluster(1) as (address, _, [worker]):

        def on_cluster(out, **options):
            entry = {"name": "where", "options": {"worker": worker.pid, **options}}
            study = config(estimators=[entry], sample_sizes=[50])
            return mcsuite.run(study, out=out, scheduler=address, progress=False)

        with monkeypatch.context() as patch:
            patch.setattr(task_runners, "pack", pack_and_remove)
            results = on_cluster("out")
        assert results.summary["mean"].tolist() == [1, 3]
        assert results.failures["status"].tolist() == ["crashed"]
        shutil.move("hidden", "code")
        with pytest.raises(mcsuite.RunError, match="gave up on a task"):
            on_cluster("hopeless", deadly=True)


def test_a_declared_process_takes_its_data_to_the_workers(mroz):
    mroz.to_csv("mroz.csv", index=False)
    dgp = {"data": "mroz.csv", "variables": {"y": "educ + student_t(4)"}, "outcome": "y ~ educ"}
    keys = {"dgp": dgp, "settings": None, "sample_sizes": [50], "estimators": ["ols"]}
    with cluster(1) as (address, *_):
        run(given={"scheduler": address}, **keys)
        keys["estimators"] = ["ols", {"name": "ols", "label": "clustered", "cluster": "age"}]
        assert_same_numbers(run(given={"scheduler": address}, **keys), run("here", **keys))


def test_the_wait_for_workers_can_be_chosen():
    with cluster(0) as (address, *_), pytest.raises(mcsuite.InputError, match=r"0\.5 s.*--wait"):
        run(given={"scheduler": address, "wait": 0.5})
