"""Monte Carlo studies and estimators for truncated and self-selected samples.

The names in `__all__` are the public interface. Every other module of the package is private.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._exports import __dir__ as __dir__
from ._exports import __getattr__ as __getattr__
from ._version import __version__
from .errors import InputError, RunError

if _TYPE_CHECKING:
    from . import maths
    from .api.fit_result import FitResult
    from .api.fitting import fit
    from .api.importing import import_estimates as import_estimates
    from .api.replaying import Replay, replay
    from .api.results import StudyResults, load
    from .api.running import merge, run
    from .api.side_by_side import side_by_side
    from .plugins.estimators import register_estimator
    from .plugins.likelihoods import register_likelihood
    from .plugins.processes import register_process

__all__ = [
    "FitResult",
    "InputError",
    "Replay",
    "RunError",
    "StudyResults",
    "__version__",
    "fit",
    "import_estimates",
    "load",
    "maths",
    "merge",
    "register_estimator",
    "register_likelihood",
    "register_process",
    "replay",
    "run",
    "side_by_side",
]
