"""Tasks on a Dask cluster. The client only stores results, and never waits without an end."""

import math
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from ...errors import InputError, RunError
from ...plugins.packing import by_value
from ..replications.task import Result, Task
from .isolation.supervisor import Isolated, end_sandboxes
from .task_runners import TaskRunner

Value = TypeVar("Value")
_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_CHECK_SECONDS = 2.0
_TASKS_PER_THREAD = 4


def _unpickled(data: bytes) -> Any:
    """Load the code as a task, so that a worker's failure to load the code comes back with its
    cause.
    """
    return pickle.loads(data)


def _workerless(address: str, wait: float) -> str:
    return (
        f"the Dask cluster at {address} has had no worker for {wait:g} s. Start some, or allow "
        "for a queue with --wait SECONDS."
    )


class Cluster:
    def __init__(self, client: Any, address: str, perform: TaskRunner, wait: float) -> None:
        self._client = client
        self._wait = wait
        self._address = address
        self.workers: int = sum(client.nthreads().values())
        self._checked = self._had_workers = time.monotonic()
        # Not scattered: the scheduler can compute a task again when its worker is lost.
        self._perform = client.submit(_unpickled, by_value(perform), pure=False)

    def start(self, workers: int) -> None:
        """Do nothing, since the cluster has its own workers."""

    def _lost(self) -> RunError:
        return RunError(
            f"the Dask scheduler at {self._address} was lost. Start it again, or leave out "
            "--scheduler to go on on this machine."
        )

    def _check(self) -> None:
        if self._client.status != "running":
            raise self._lost()
        if time.monotonic() - self._checked < _CHECK_SECONDS:
            return
        try:
            threads = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        except Exception:
            raise self._lost() from None
        self._checked = time.monotonic()
        if threads:
            self.workers = threads
            self._had_workers = self._checked
        elif self._checked - self._had_workers > self._wait:
            raise RunError(_workerless(self._address, self._wait))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self._client.submit(function, self._perform, *arguments, pure=False)
        except (Exception, CancelledError):
            raise self._lost() from None

    def _finished(self, futures: list[Any]) -> list[Any]:
        while not (done := [future for future in futures if future.done()]):
            self._check()
            time.sleep(0.005)
        return done

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except (RunError, MemoryError):
            raise
        except KilledWorker:
            raise RunError(
                "the Dask scheduler gave up on a task, because the workers that ran it died, "
                "perhaps for lack of memory. See their logs."
            ) from None
        except (Exception, CancelledError) as error:
            if future.status != "error" or self._client.status != "running":
                raise self._lost() from None
            raise RunError(
                f"a Dask worker failed: {type(error).__name__}: {error}. Workers need the same "
                "version of mcsuite as this machine."
            ) from error

    def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        [future] = self._finished([self._submit(function, *arguments)])
        value: Value = self._result(future)
        return value

    def run(self, tasks: list[Task], keep: Callable[[Task, Result], None]) -> None:
        waiting = iter(tasks)
        running = dict[Any, Task]()
        while True:
            room = max(_TASKS_PER_THREAD * self.workers - len(running), 0)
            for task in islice(waiting, room):
                running[self._submit(_performed, pickle.dumps(task))] = task
            if not running:
                return
            for future in self._finished(list(running)):
                keep(running.pop(future), self._result(future))


def _performed(perform: TaskRunner, task: bytes) -> Result:
    """The task comes pickled, since Dask would look inside its tuples for tasks of its own."""
    return perform(pickle.loads(task))


@contextmanager
def cluster(address: str, perform: TaskRunner, wait: float) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'mcsuite[cluster]'") from None
    client = None
    try:
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler with workers answers at {address}: {error}"
            ) from None
        try:
            client.wait_for_workers(1, timeout=None if math.isinf(wait) else wait)
        except OSError:
            raise InputError(_workerless(address, wait)) from None
        yield Cluster(client, address, perform, wait)
    finally:
        # With the scheduler gone these fail, and must not hide the cause.
        if client and client.status == "running" and isinstance(perform, Isolated):
            with suppress(Exception):
                client.run(end_sandboxes, perform.name, callback_timeout=_CONNECT_SECONDS)
        if client:
            with suppress(Exception):
                client.close(timeout=2)
