"""Where tasks run: on this machine, or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol, TypeVar

from ...errors import RunError
from ..config.plan import Study
from ..replications.task import Result, Task, Work
from .isolation.supervisor import Isolated, end_sandboxes
from .task_runners import TaskRunner, task_runner
from .worker import start_worker

Keep = Callable[[Task, Result], None]
Value = TypeVar("Value")
_RESTARTS = 3
WORKERLESS_SECONDS = 120.0


class Engine(Protocol):
    workers: int

    def start(self, workers: int) -> None:
        """Use this many local workers from now on, unless some run already."""

    def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """Call `function(task_runner, *arguments)`, where tasks run."""

    def run(self, tasks: list[Task], keep: Keep) -> None:
        """Hand each task's result to `keep` as it comes."""


def _on_joblib(work: Work, tasks: list[Task], keep: Keep, workers: int) -> None:
    from joblib import Parallel, delayed, parallel_config

    waiting = dict.fromkeys(tasks)
    deaths = 0
    start = {"initializer": start_worker, "initargs": (os.getpid(),)}
    while waiting:
        with parallel_config("loky", n_jobs=workers, inner_max_num_threads=1, **start):
            parallel = Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
        results = None
        try:
            results = parallel([delayed(_named)(work.only(t), t) for t in waiting])
            for task, result in results:
                keep(task, result)
                del waiting[task]
        except BrokenExecutor as error:
            deaths += 1
            if deaths > _RESTARTS:
                raise RunError(
                    f"workers died {deaths} times, perhaps for lack of memory; try fewer --jobs. "
                    f"{_last_line(error.__cause__ or error)}"
                ) from None
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib remarks on the tasks that it cancels
                if results is not None:
                    results.close()


def _named(work: Work, task: Task) -> tuple[Task, Result]:
    return task, work(task)


def _last_line(error: BaseException) -> str:
    return str(error).strip('"\n ').rpartition("\n")[2]


def _in_sandboxes(isolated: Isolated, tasks: list[Task], keep: Keep, workers: int) -> None:
    """Run the tasks in sandboxes. Each thread only waits for its sandbox."""
    threads = ThreadPoolExecutor(workers)
    try:
        futures = {threads.submit(isolated, task): task for task in tasks}
        for future in as_completed(futures):
            keep(futures.pop(future), future.result())
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


class Local:
    """This process, until `start` asks for more."""

    def __init__(self, perform: TaskRunner) -> None:
        self._perform = perform
        self.workers = 1

    def start(self, workers: int) -> None:
        if self.workers == 1 and isinstance(self._perform, Work | Isolated):
            self.workers = workers

    def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        return function(self._perform, *arguments)

    def run(self, tasks: list[Task], keep: Keep) -> None:
        if self.workers > 1 and isinstance(self._perform, Work):
            _on_joblib(self._perform, tasks, keep, self.workers)
        elif self.workers > 1 and isinstance(self._perform, Isolated):
            _in_sandboxes(self._perform, tasks, keep, self.workers)
        else:
            for task in tasks:
                keep(task, self._perform(task))


@contextmanager
def engine(
    study: Study,
    scheduler: str | None = None,
    jobs: int | None = 1,
    wait: float = WORKERLESS_SECONDS,
) -> Iterator[Engine]:
    perform = task_runner(study, needs_workers=bool(scheduler) or (jobs or 1) > 1)
    with ExitStack() as stack:
        if scheduler:
            from .cluster import cluster

            yield stack.enter_context(cluster(scheduler, perform, wait))
            return
        if isinstance(perform, Isolated):
            stack.callback(end_sandboxes, perform.name)
        yield Local(perform)
