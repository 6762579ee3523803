"""Real processes and real signals."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import mcsuite

from ..support import assert_same_numbers, config, config_file

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
STUDY = {
    "replications": 1500,
    "sample_sizes": [100_000],
    "bootstrap": {"replications": 4, "draws": 5},
}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return mcsuite.run(
        config(**STUDY), out=tmp_path_factory.mktemp("whole"), jobs=1, progress=False
    )


@contextmanager
def started(*arguments, folder=None):
    with Path(f"{time.monotonic_ns()}.log").open("w+") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", *arguments], stderr=log, start_new_session=True, cwd=folder
        )
        process.errors = Path(log.name).read_text
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def midway(*more):
    with started(
        "mcsuite", "run", config_file(**STUDY), "--out", "out", "--quiet", *more
    ) as process:
        wait_until(
            lambda: (
                len(list(Path("out/parts").glob("*.parquet"))) >= 3 or process.poll() is not None
            )
        )
        assert process.poll() is None, process.errors()
        yield process


@pytest.mark.parametrize(
    ("send", "number", "status"), [(os.kill, signal.SIGKILL, -9), (os.killpg, signal.SIGINT, 130)]
)
def test_a_killed_run_goes_on_to_the_same_numbers(undisturbed, send, number, status):
    with midway("--jobs", "2") as process:
        children = psutil.Process(process.pid).children()
        send(process.pid, number)
        assert process.wait(60) == status
        assert "Traceback" not in process.errors()

        def gone(child):
            with suppress(psutil.NoSuchProcess):
                return child.status() == psutil.STATUS_ZOMBIE
            return True

        wait_until(lambda: all(map(gone, children)))
    assert "incomplete" in mcsuite.load("out").warnings[0]
    assert_same_numbers(mcsuite.run("study.yaml", out="out", jobs=1, progress=False), undisturbed)


def test_a_dead_worker_is_replaced(undisturbed):
    with midway("--jobs", "2") as process:
        children = psutil.Process(process.pid).children()
        next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
        assert process.wait(120) == 0, process.errors()
    assert_same_numbers(mcsuite.load("out"), undisturbed)


def test_a_dask_cluster_that_loses_a_worker(undisturbed):
    Path("elsewhere").mkdir()
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    announcement = Path("scheduler.json")
    with started("dask", "scheduler", *local, "--port", "0", "--scheduler-file", str(announcement)):
        wait_until(lambda: announcement.exists() and announcement.read_text().endswith("}"))
        address = json.loads(announcement.read_text())["address"]
        worker = ("dask", "worker", address, *local, "--nthreads", "1", "--no-nanny")
        with (
            started(*worker, folder="elsewhere") as doomed,
            started(*worker, folder="elsewhere") as other,
        ):
            wait_until(
                lambda: all("Registered to" in process.errors() for process in (doomed, other))
            )
            with midway("--scheduler", address) as process:
                doomed.kill()
                assert process.wait(120) == 0, process.errors()
    assert_same_numbers(mcsuite.load("out"), undisturbed)
    assert not list(Path("elsewhere").iterdir())
