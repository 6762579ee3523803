"""The one place where an exception becomes a status, or is recognised as the machine's fault.

Only the data and the estimator may decide a fit's status. An exception that another machine
would not have raised says nothing about the sample, so it stops the work and is never stored.
"""

import pickle
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from numba.core.errors import NumbaError

from ..errors import RunError
from .fit import Fit
from .sample import Sample
from .spec import Estimator

Result = TypeVar("Result")
ERROR = "error"
_MESSAGE_LENGTH = 500
_MACHINE_FAULTS = (MemoryError, ImportError, OSError, EOFError, pickle.PickleError, NumbaError)
# Pickle, LLVM and threads report these faults with exceptions of no class of their own.
_MACHINE_WORDS = re.compile(
    r"(can't|cannot|could not) pickle|can't get (local )?(attribute|object) '|can't start new "
    r"thread|out of memory|cannot allocate memory|bad_alloc|llvm (ir|error)",
    re.IGNORECASE,
)


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:_MESSAGE_LENGTH]


def _machine_fault(error: BaseException | None) -> BaseException | None:
    """The exception itself, or one that it was raised from."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, _MACHINE_FAULTS) or _MACHINE_WORDS.search(str(error)):
            return error
        seen.add(id(error))
        error = error.__cause__
    return None


def _class_names(kinds: Iterable[type]) -> Iterator[str]:
    """Without other libraries' subclasses, whose names a plugin's own exceptions may share."""
    for kind in kinds:
        if kind.__module__.partition(".")[0] in ("builtins", "_pickle", "numba"):
            yield kind.__name__
        yield from _class_names(kind.__subclasses__())


def blames_the_machine(message: str) -> bool:
    """Whether a stored `error` tells of a machine's fault. The first release stored those."""
    name = message.partition(":")[0]
    return name in _class_names(_MACHINE_FAULTS) or bool(_MACHINE_WORDS.search(message))


def guarded(work: Callable[..., Result], *arguments: Any) -> Result | Fit:
    """What `work` returns, or a fit of status `error` if it raises.

    Lack of memory passes as a `MemoryError`, and the machine's other faults as a `RunError`.
    """
    try:
        return work(*arguments)
    except RunError:
        raise
    except (Exception, SystemExit) as error:
        fault = _machine_fault(error)
        if fault is None:
            return Fit.empty(ERROR, _described(error))
        if isinstance(fault, MemoryError):
            raise fault from None
        raise RunError(
            f"{_described(fault).rstrip('.')}. That is a fault of the machine or the "
            "installation, not of the data, so it does not count as a failed fit."
        ) from error


def attempt(estimator: Estimator, sample: Sample, options: Mapping[str, Any]) -> Fit:
    """The estimator's fit. Its exception is the status `error`, unless the machine is at fault."""
    return guarded(estimator.fit, sample, options)
