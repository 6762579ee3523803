"""How a worker process starts. This module stays light, so that it runs at once."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress


def wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":  # there an orphan keeps its parent's number
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.2)


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        wait_for_end_of(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
