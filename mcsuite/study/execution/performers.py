"""How a study's tasks are performed: directly, or in sandboxes if they run users' code."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

from ...errors import RunError
from ...plugins.fingerprints import is_user_code
from ..config.plan import Study
from .steps import DRAW, PluginWatch
from .task import Result, Task, Work, perform

Performer = Callable[[Task], Result]


@dataclass(frozen=True)
class Unprotected:
    """Users' code that cannot leave this process."""

    work: Work

    def __call__(self, task: Task) -> Result:
        return perform(self.work, task, PluginWatch({}))


def _own_places(study: Study) -> frozenset[int]:
    places = [f.place for f in study.fitters if is_user_code("estimator", f.estimator.name)]
    return frozenset(places + [DRAW] * is_user_code("process", study.config.dgp))


def performer(study: Study, *, needs_workers: bool) -> Performer:
    work, timeout = Work.of(study), study.config.timeout
    if not study.code and not timeout:
        return work
    from ...plugins.parcels import pack
    from .isolation.supervisor import Isolated

    try:
        parcel = pack(work, [code.function for code in study.code.values()])
    except MemoryError:
        raise
    except Exception as error:
        cause = (
            "the plugin's code cannot be pickled for another process "
            f"({type(error).__name__}: {error})"
        )
        remedy = "Create that object inside the function"
        if needs_workers or timeout:
            raise RunError(
                f"{cause}. {remedy}, or run with --jobs 1 and without a timeout."
            ) from error
        print(
            f"Warning: {cause}. It runs in this one, where a crash ends the run. {remedy}.",
            file=sys.stderr,
        )
        return Unprotected(work)
    return Isolated(parcel, _own_places(study), timeout)
