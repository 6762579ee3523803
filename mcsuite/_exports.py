"""Public names are imported on first use, so that the command line starts at once."""

import sys
from importlib import import_module

_HOMES = {
    "api.fit_result": ("FitResult",),
    "api.fitting": ("fit",),
    "api.importing": ("import_estimates",),
    "api.replaying": ("Replay", "replay"),
    "api.results": ("StudyResults", "load"),
    "api.running": ("merge", "run"),
    "api.side_by_side": ("side_by_side",),
    "plugins.estimators": ("register_estimator",),
    "plugins.likelihoods": ("register_likelihood",),
    "plugins.processes": ("register_process",),
}


def __getattr__(name: str) -> object:
    if name == "maths":
        return import_module("mcsuite.maths")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mcsuite.{module}"), name)
    raise AttributeError(f"module 'mcsuite' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(sys.modules["mcsuite"].__all__)
