"""How a study's tasks are performed: directly, or in sandboxes if they run users' code."""

from collections.abc import Callable
from dataclasses import dataclass

from ...errors import RunError, say
from ...plugins.fingerprints import is_user_code
from ...plugins.packing import pack
from ..config.plan import Study
from ..replications.steps import DRAW, PluginWatch
from ..replications.task import Result, Task, Work, perform
from .isolation.supervisor import Isolated

TaskRunner = Callable[[Task], Result]


@dataclass(frozen=True)
class Unprotected:
    """Users' code that cannot leave this process."""

    work: Work

    def __call__(self, task: Task) -> Result:
        return perform(self.work, task, PluginWatch({}))


def _plugin_places(study: Study) -> frozenset[int]:
    places = [f.place for f in study.fitters if is_user_code("estimator", f.model.name)]
    if is_user_code("process", study.config.process_name):
        places.append(DRAW)
    return frozenset(places)


def _isolated(study: Study, work: Work) -> Isolated:
    functions = [code.function for code in study.code.values()]
    options = [fitter.options for cell in study.cells for fitter in cell.fitters]
    try:
        packed = pack(work, functions, options)
    except MemoryError:
        raise
    except Exception as error:
        raise RunError(
            "the plugin's code cannot be pickled for another process "
            f"({type(error).__name__}: {error}). Create that object inside the function, or run "
            "with --jobs 1 and without a timeout."
        ) from error
    return Isolated(packed, _plugin_places(study), study.config.timeout)


def task_runner(study: Study, *, needs_workers: bool) -> TaskRunner:
    work = Work.of(study)
    timeout = study.config.timeout
    if not study.code and not timeout:
        return work
    if needs_workers or timeout:
        return _isolated(study, work)
    try:
        isolated = _isolated(study, work)
        isolated(Task(study.cells[0].place, 1, 0, ()))  # only loads the code
    except RunError as error:
        warning = f"Warning: the plugin runs in this process, where a crash ends the run: {error}"
        say(warning)
        return Unprotected(work)
    return isolated
