"""Real processes and real signals."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import mcsuite

from ..support import assert_same_numbers, config, config_file
from .processes import gone, started, wait_until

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
        wait_until(lambda: all(map(gone, children)))
    assert "incomplete" in mcsuite.load("out").warnings[0]
    assert_same_numbers(mcsuite.run("study.yaml", out="out", jobs=1, progress=False), undisturbed)


def test_a_dead_worker_is_replaced(undisturbed):
    with midway("--jobs", "2") as process:
        children = psutil.Process(process.pid).children()
        next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
        assert process.wait(120) == 0, process.errors()
    assert_same_numbers(mcsuite.load("out"), undisturbed)


def test_a_worker_ends_with_its_parent_by_the_way_that_windows_takes():
    parent = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    code = (
        "import sys, psutil; from mcsuite.study.workers.worker import start_worker; "
        f"sys.platform = 'win32'; start_worker({parent.pid}); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as worker:
        worker.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            worker.wait(0.5)
        parent.communicate(b"\n")
        assert worker.wait(30) == 1
