"""How a fit can end, and how an exception becomes such a status.

Only the data and the model may decide a status. An exception that another machine would not have
raised says nothing about the sample, so it stops the work and is never stored.
"""

import pickle
import re
import sys
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import NamedTuple

from ..errors import RunError

CONVERGED = "converged"
BOUNDARY = "boundary"
ERROR = "error"
CRASHED = "crashed"
STATUSES = {
    CONVERGED: "a verified interior maximum, or a valid closed-form solution",
    BOUNDARY: "the likelihood is highest at the edge of the parameter space",
    "separation": "a regressor predicts a binary response perfectly",
    "not_identified": "the data do not determine the parameters",
    "not_converged": "the search stopped short of a maximum",
    "negative_variance": "the instrumental-variables estimate of σ² is not positive",
    "conditions_failed": "Butler's conditions for ρ = ±1 do not hold",
    "no_data": "too few rows",
    ERROR: "the process or the estimator raised an exception",
    CRASHED: "a plugin killed its process",
    "timeout": "the fit took longer than the config's timeout",
}

_MESSAGE_LENGTH = 500
_MACHINE_FAULTS = (MemoryError, ImportError, OSError, EOFError, pickle.PickleError)
# Pickle, LLVM and threads report these faults with exceptions of no class of their own.
_MACHINE_WORDS = re.compile(
    r"(can't|cannot|could not) pickle|can't get (local )?(attribute|object) '|can't start new "
    r"thread|out of memory|cannot allocate memory|bad_alloc|llvm (ir|error)",
    re.IGNORECASE,
)


class Failure(NamedTuple):
    """A status other than `converged`, and the message that explains it."""

    status: str
    message: str


FLAT_LIKELIHOOD = Failure(
    "not_identified", "The likelihood is flat in some direction; simplify the model."
)


class Unfit(Exception):
    """Raised by a model that has no estimates at all for a sample."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:_MESSAGE_LENGTH]


def _machine_faults() -> tuple[type[BaseException], ...]:
    """Numba's errors count too, but there are none until it is imported."""
    numba = sys.modules.get("numba")
    return (*_MACHINE_FAULTS, numba.NumbaError) if numba else _MACHINE_FAULTS


def _machine_fault(error: BaseException | None) -> BaseException | None:
    """Find a fault of the machine in the exception, or in one that it was raised from."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, _machine_faults()) or _MACHINE_WORDS.search(str(error)):
            return error
        seen.add(id(error))
        error = error.__cause__
    return None


def _class_names(kinds: Iterable[type]) -> Iterator[str]:
    """Name these exceptions and their subclasses, but not those of other libraries.

    A plugin's exceptions may share a name with one of those.
    """
    for kind in kinds:
        if kind.__module__.partition(".")[0] in ("builtins", "_pickle", "numba"):
            yield kind.__name__
        yield from _class_names(kind.__subclasses__())


def blames_the_machine(message: str) -> bool:
    """Whether a stored `error` tells of a fault of the machine. Results of format 1 may."""
    name = message.partition(":")[0]
    import_module("numba")
    return name in _class_names(_machine_faults()) or bool(_MACHINE_WORDS.search(message))


def failure_of(error: BaseException) -> Failure:
    """Turn an exception into the status `error`, unless the machine is at fault.

    Lack of memory is raised again as a `MemoryError`, and the machine's other faults as a
    `RunError`.
    """
    if isinstance(error, RunError):
        raise error
    fault = _machine_fault(error)
    if fault is None:
        return Failure(ERROR, _described(error))
    if isinstance(fault, MemoryError):
        raise fault from None
    raise RunError(
        f"{_described(fault).rstrip('.')}. That is a fault of the machine or the "
        "installation, not of the data, so it does not count as a failed fit."
    ) from error
