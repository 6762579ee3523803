"""Monte Carlo studies and estimators for truncated and self-selected samples.

The names in `__all__` are the public interface. Every module of the package is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import __version__
from .errors import InputError, RunError

if _TYPE_CHECKING:
    from .api.fit_result import FitResult, side_by_side
    from .api.fitting import fit
    from .api.replaying import Replay, replay
    from .api.results import StudyResults, load
    from .api.running import merge, run
    from .study.plugins import register_estimator, register_process

__all__ = [
    "FitResult",
    "InputError",
    "Replay",
    "RunError",
    "StudyResults",
    "__version__",
    "fit",
    "load",
    "merge",
    "register_estimator",
    "register_process",
    "replay",
    "run",
    "side_by_side",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "api.fit_result": ("FitResult", "side_by_side"),
    "api.fitting": ("fit",),
    "api.replaying": ("Replay", "replay"),
    "api.results": ("StudyResults", "load"),
    "api.running": ("merge", "run"),
    "study.plugins": ("register_estimator", "register_process"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'mcsuite' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
