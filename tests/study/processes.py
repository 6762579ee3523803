"""Real processes for the tests that stop them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


@contextmanager
def started(*arguments, folder=None):
    with Path(f"{time.monotonic_ns()}.log").absolute().open("w+") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", *arguments],
            stderr=log,
            start_new_session=True,
            cwd=folder,
            # A shell's background job would pass on that it ignores Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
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


def gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
