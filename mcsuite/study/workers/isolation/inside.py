"""The sandbox process. It reads tasks from standard input, and leaves each reply in a file.

On Linux it loads everything once and works in a forked child, so that the next child after a
crash is ready at once. Elsewhere it does the work itself, and the supervisor starts another.
"""

import builtins
import os
import pickle
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

import numpy as np
from numba.core import event

from ....core.fit import Fit
from ....errors import RunError
from ....numerics.streams import Stream
from ....plugins.packing import unpack
from ....plugins.surroundings import SURROUNDINGS
from ...replications.steps import Lost, PluginWatch, Step, Value
from ...replications.task import Work, perform
from ...storage.provenance import this_machine
from ..worker import wait_for_end_of
from . import board as fields
from .board import PACKED_CODE, REPLY, open_board


class _NotingWatch(PluginWatch):
    def __init__(self, lost: Lost, board: memoryview) -> None:
        super().__init__(lost)
        self._board = board

    def take(self, step: Step, work: Callable[..., Value], *arguments: Any) -> Value | Fit:
        board = self._board
        board[fields.STEPS] += 1
        board[fields.PAUSES] = 0
        board[fields.PLACE], board[fields.RESAMPLE] = step[1:]
        board[fields.REPLICATION] = step[0]
        try:
            return super().take(step, work, *arguments)
        finally:
            board[fields.REPLICATION] = 0


class _Pauses(event.Listener):  # type: ignore[misc]
    """Imports and compilation fall on whichever fit comes first, so the timeout leaves them out."""

    def __init__(self, board: memoryview) -> None:
        self._board = board
        self._import = builtins.__import__

    def on_start(self, _: object = None) -> None:
        self._board[fields.PAUSES] += 1

    def on_end(self, _: object = None) -> None:
        self._board[fields.PAUSES] -= 1

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.on_start()
        try:
            yield
        finally:
            self.on_end()

    def importing(self, *arguments: Any, **keywords: Any) -> Any:
        with self.paused():
            return self._import(*arguments, **keywords)


def _leave(folder: Path) -> NoReturn:
    """End with every process that the plugin has started."""
    shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)  # the supervisor gave the sandbox a session of its own
    os._exit(0)


def _leave_with(supervisor: int, folder: Path) -> None:
    wait_for_end_of(supervisor)
    _leave(folder)


def _reply(folder: Path, board: memoryview, reply: object) -> None:
    sys.stdout.flush()
    (folder / REPLY).write_bytes(pickle.dumps(reply))
    board[fields.REPLIES] += 1


def _portable(error: BaseException, doing: str) -> BaseException:
    """Make an exception that the supervisor can unpickle, whatever the plugin has defined."""
    if isinstance(error, MemoryError):
        return MemoryError(str(error))
    if type(error) in (RunError, KeyboardInterrupt):
        return error
    return RunError(f"a worker failed while {doing}: {type(error).__name__}: {error}.")


def _serve(work: Work, requests: BinaryIO, folder: Path, board: memoryview) -> NoReturn:
    board[fields.PID] = os.getpid()
    np.random.seed()  # or every child would repeat the draws of a plugin that uses NumPy's own
    while True:
        try:
            task, lost = pickle.load(requests)
        except EOFError:
            _leave(folder)
        try:
            _reply(folder, board, perform(work, task, _NotingWatch(lost, board)))
        except BaseException as error:
            _reply(folder, board, _portable(error, "running a task"))


def _loaded(folder: Path) -> Work:
    work: Work = unpack(pickle.loads((folder / PACKED_CODE).read_bytes()), folder)
    for name in ("pandas", "pyarrow.parquet"):
        import_module(name)
    Stream().normals(1, 1)  # starts Numba
    this_machine()
    return work


def main(folder: Path, supervisor: int, timed: bool) -> None:
    requests = os.fdopen(os.dup(0), "rb")
    board = open_board(folder)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a plugin prints is no part of a report
    sys.dont_write_bytecode = True  # as in loading a plugin
    SURROUNDINGS.scratch = folder
    threading.Thread(target=_leave_with, args=(supervisor, folder), daemon=True).start()
    try:
        work = _loaded(folder)
    except BaseException as error:
        _reply(folder, board, _portable(error, "loading the plugin's code"))
        return
    if timed:
        pauses = _Pauses(board)
        event.register("numba:compiler_lock", pauses)
        builtins.__import__ = pauses.importing
        SURROUNDINGS.untimed = pauses.paused
    while sys.platform == "linux" and (child := os.fork()):
        board[fields.EXIT_CODE] = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        board[fields.DEATHS] += 1
    _serve(work, requests, folder, board)
