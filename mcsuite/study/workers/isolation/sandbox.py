"""Start one sandbox process, give it tasks, and see it reply, die or hang."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from ....machine import memory_kills
from ....plugins.packing import PackedCode
from ...replications.steps import Lost, Step
from ...replications.task import Result, Task
from . import board as fields
from .board import PACKED_CODE, REPLY, current_step, open_board

_START = (
    "import sys; folder, supervisor, timed, *sys.path = sys.argv[1:]; from pathlib import Path; "
    f"from {__package__}.inside import main; main(Path(folder), int(supervisor), bool(timed))"
)
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SHORTEST_NAP = 0.0005
_LONGEST_NAP = 0.02
_SIGKILL = 9


class Death(NamedTuple):
    """`step` is None if the process died between steps. A negative code is a signal."""

    step: Step | None
    exit_code: int
    timed_out: bool = False
    out_of_memory: bool = False


def _kill_tree(pid: int) -> None:
    with suppress(psutil.Error):
        top = psutil.Process(pid)
        for process in (top, *top.children(recursive=True)):
            with suppress(psutil.Error):
                process.kill()


class Sandbox:
    """After a death or an exception, use it again only if it is still `usable`."""

    def __init__(self, packed: PackedCode, timeout: float | None) -> None:
        self._timeout = timeout
        self._replies = 0
        self.usable = True
        self._scratch = tempfile.TemporaryDirectory(prefix="mcsuite-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        (self._folder / PACKED_CODE).write_bytes(pickle.dumps(packed))
        self._board = open_board(self._folder, create=True)
        arguments = [str(self._folder), str(os.getpid()), "timed" if timeout else "", *sys.path]
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *arguments],
            stdin=subprocess.PIPE,
            bufsize=0,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the supervisor
        )

    def perform(self, task: Task, lost: Lost) -> Result | Death:
        board = self._board
        kills = memory_kills()
        deaths = board[fields.DEATHS]
        self.usable = False
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it is dead, as the wait will show
            self._process.stdin.write(pickle.dumps((task, lost)))
        hung = self._wait(deaths)
        if board[fields.REPLIES] > self._replies:
            self._replies += 1
            reply = pickle.loads((self._folder / REPLY).read_bytes())
            if isinstance(reply, BaseException):
                raise reply
            assert isinstance(reply, Result)
            self.usable = hung is None
            return reply
        step = current_step(board)
        ended = self._process.poll()
        board[fields.REPLICATION] = 0
        self.usable = ended is None and step is not None
        code = board[fields.EXIT_CODE] if ended is None else ended
        if hung:
            return Death(hung, code, timed_out=True)
        return Death(step, code, out_of_memory=code == -_SIGKILL and memory_kills() > kills)

    def _wait(self, deaths: int) -> Step | None:
        """Until it replies or dies. Returns the step for which it had to be killed, if any."""
        board = self._board
        start = time.monotonic()
        hung = None
        steps = -1
        spent = 0.0
        now = start
        while (board[fields.REPLIES], board[fields.DEATHS]) == (self._replies, deaths):
            if self._process.poll() is not None:
                break
            time.sleep(min(max((now - start) / 50, _SHORTEST_NAP), _LONGEST_NAP))
            before = now
            now = time.monotonic()
            step = current_step(board)
            if step is None or steps != board[fields.STEPS]:
                steps = board[fields.STEPS]
                spent = 0.0
            elif not board[fields.PAUSES]:
                spent += min(now - before, 1.0)  # a longer gap means that the job was suspended
            if self._timeout and spent > self._timeout and not hung:
                hung = step
                _kill_tree(board[fields.PID])
        return hung

    def kill(self) -> None:
        """May be called from another thread, whose `perform` then returns."""
        if self._process.returncode is None:
            _kill_tree(self._process.pid)
        if sys.platform != "win32":  # children of a dead plugin have left its tree
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._process:
            pass  # closes its pipe, and waits for it
        self._scratch.cleanup()
