"""Where tasks run: in this process, on joblib's workers, or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager

from ...errors import InputError, RunError
from .task import Task, perform
from .worker import start_worker

Keep = Callable[[Task, bytes], None]
_RESTARTS = 3


def _on_joblib(tasks: list[Task], keep: Keep) -> None:
    from joblib import Parallel, delayed

    waiting, deaths = {(task.cell.key, task.first): task for task in tasks}, 0
    while waiting:
        parallel = Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
        results = None
        try:
            results = parallel([delayed(perform)(task) for task in waiting.values()])
            for key, first, data in results:
                keep(waiting.pop((key, first)), data)
        except BrokenExecutor:
            deaths += 1
            if deaths > _RESTARTS:
                raise RunError(
                    f"workers died {deaths} times, perhaps for lack of memory. Finished work is "
                    "kept; run the same command again, with fewer --jobs."
                ) from None
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib remarks on the tasks that it cancels
                if results is not None:
                    results.close()


def _in_process(tasks: list[Task], keep: Keep) -> None:
    for task in tasks:
        keep(task, perform(task)[2])


class Engine:
    """Runs batches of tasks, and hands each result to `keep` as it comes."""

    def __init__(self, stack: ExitStack, scheduler: str | None) -> None:
        self._stack, self.workers, self._started = stack, 1, False
        if scheduler:
            self._connect(scheduler)

    def _connect(self, scheduler: str) -> None:
        from joblib import parallel_config

        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'mcsuite[cluster]'") from None
        try:
            client = self._stack.enter_context(Client(scheduler, timeout=10))
            client.wait_for_workers(1, timeout=120)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler with workers answers at {scheduler}: {error}"
            ) from None
        self._stack.enter_context(parallel_config(backend="dask", n_jobs=-1))
        self.workers, self._started = sum(client.nthreads().values()), True

    def start(self, workers: int) -> None:
        """Use local workers from now on, unless some engine runs already."""
        if not self._started and workers > 1:
            from joblib import parallel_config

            start = {"initializer": start_worker, "initargs": (os.getpid(),)}
            self._stack.enter_context(
                parallel_config("loky", n_jobs=workers, inner_max_num_threads=1, **start)
            )
            self.workers, self._started = workers, True

    def run(self, tasks: list[Task], keep: Keep) -> None:
        (_on_joblib if self._started else _in_process)(tasks, keep)


@contextmanager
def engine(scheduler: str | None) -> Iterator[Engine]:
    with ExitStack() as stack:
        yield Engine(stack, scheduler)
