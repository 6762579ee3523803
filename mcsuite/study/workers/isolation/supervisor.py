"""Finish a task in sandboxes, whatever its fits do, and decide who is to blame for a death."""

import signal
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ....core.statuses import CRASHED
from ....errors import RunError
from ....plugins.packing import PackedCode
from ...replications.steps import DRAW, Lost, Step
from ...replications.task import Result, Task
from ...storage.doubts import TIMEOUT, timeout_message
from .sandbox import Death, Sandbox

_MOST_UNEXPLAINED_DEATHS = 3
# A cluster's worker outlives a run that was killed, so it drops sandboxes that nobody asks for.
_IDLE_SECONDS = 60.0


class _Pool:
    """This process's sandboxes, by the run that they serve."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[Sandbox, tuple[str, float]] = {}
        self._busy: dict[Sandbox, str] = {}
        self._ended: set[str] = set()

    @contextmanager
    def lent(self, run: "Isolated") -> Iterator[Sandbox]:
        with self._lock:
            if run.name in self._ended:
                raise RunError("the run has stopped.")
            for sandbox, (name, since) in list(self._idle.items()):
                if name != run.name and time.monotonic() - since > _IDLE_SECONDS:
                    del self._idle[sandbox]
                    sandbox.close()
            ready = [sandbox for sandbox, (name, _) in self._idle.items() if name == run.name]
            sandbox = ready[-1] if ready else Sandbox(run.packed, run.timeout)
            self._idle.pop(sandbox, None)
            self._busy[sandbox] = run.name
        try:
            yield sandbox
        finally:
            with self._lock:
                del self._busy[sandbox]
                if sandbox.usable and run.name not in self._ended:
                    self._idle[sandbox] = run.name, time.monotonic()
                else:
                    sandbox.close()

    def end(self, run_name: str) -> None:
        with self._lock:
            self._ended.add(run_name)
            for sandbox in [s for s, name in self._busy.items() if name == run_name]:
                sandbox.kill()
            for sandbox in [s for s, (name, _) in self._idle.items() if name == run_name]:
                del self._idle[sandbox]
                sandbox.close()


_POOL = _Pool()


def end_sandboxes(run_name: str) -> None:
    _POOL.end(run_name)


def _ending(exit_code: int) -> str:
    if exit_code >= 0:
        return f"exit status {exit_code}"
    names = {number.value: number.name for number in signal.Signals}
    return names.get(-exit_code, f"signal {-exit_code}")


def _around(task: Task, replication: int) -> list[Task]:
    """Cut the task into pieces, the last of which is this replication alone."""
    spans = (replication + 1, task.last), (task.first, replication - 1), (replication, replication)
    return [task._replace(first=first, last=last) for first, last in spans if first <= last]


def _joined(results: list[Result], lost: Lost) -> Result:
    return Result(
        {span: data for result in results for span, data in result.files.items()},
        results[0].contributor,
        sum(result.seconds for result in results),
        sum((result.warnings for result in results), Counter()),
        lost,
    )


@dataclass(frozen=True)
class Isolated:
    """Performs tasks on the work in `packed`.

    `plugin_places` are the steps that are users' code.
    """

    packed: PackedCode
    plugin_places: frozenset[int]
    timeout: float | None
    name: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, task: Task) -> Result:
        waiting = [task]
        results = list[Result]()
        lost: Lost = {}
        deaths: Counter[Step | None] = Counter()
        while waiting:
            piece = waiting.pop()
            with _POOL.lent(self) as sandbox:
                outcome = sandbox.perform(piece, lost)
            if isinstance(outcome, Result):
                results.append(outcome)
                continue
            deaths[outcome.step] += 1
            if verdict := self._verdict(outcome, deaths[outcome.step]):
                assert outcome.step
                lost[outcome.step] = verdict
            if outcome.step:
                waiting += _around(piece, outcome.step[0])
            else:
                waiting.append(piece)
        return _joined(results, lost)

    def _verdict(self, death: Death, times: int) -> tuple[str, str] | None:
        """Give the step's status and message, or None to try again.

        A step has crashed only if it also kills a fresh process. One death may be the doing of an
        earlier fit, or of someone else.
        """
        if death.timed_out and self.timeout:
            return TIMEOUT, timeout_message(self.timeout)
        if times == 1:
            return None
        if death.out_of_memory:
            raise RunError("the system killed a worker for lack of memory. Try fewer --jobs.")
        ending = _ending(death.exit_code)
        if death.step and death.step[1] in self.plugin_places:
            what = "draw" if death.step[1] == DRAW else "fit"
            return CRASHED, f"The {what} killed its process ({ending})."
        if times > _MOST_UNEXPLAINED_DEATHS:
            raise RunError(f"workers died {times} times outside the plugin's code ({ending}).")
        return None
