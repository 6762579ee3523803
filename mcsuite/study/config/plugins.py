"""Users' own estimators and processes, as plain Python functions."""

import hashlib
import inspect
import math
import os
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from ...dgps.base import Draw, Process
from ...dgps.registry import PROCESSES
from ...errors import InputError
from ...estimation.fit import Fit, Unfit
from ...estimation.sample import Sample
from ...estimation.spec import Estimator
from ...models.registry import ESTIMATORS
from ...numerics.rows import unit_weights
from ...numerics.streams import Stream
from ...output import FilePath

Function = TypeVar("Function", bound=Callable[..., Any])
OWN_PROCESSES: dict[str, "OwnProcess"] = {}
_FINGERPRINTS: dict[tuple[str, str], str] = {}
_FILE_DIGEST = "__mcsuite_digest__"


def _fingerprint(function: Callable[..., Any]) -> str:
    """Of the whole plugin file, or of the function's source if it was registered from Python."""
    if digest := getattr(function, "__globals__", {}).get(_FILE_DIGEST):
        return str(digest)
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        code = getattr(function, "__code__", None)
        constants = code and [c for c in code.co_consts if not isinstance(c, types.CodeType)]
        text = repr(code and (code.co_code, code.co_names, constants))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def fingerprints(process: str, estimators: Iterable[str]) -> dict[str, str]:
    """Those of the users' functions among the named ones."""
    keys = [("process", process), *(("estimator", name) for name in estimators)]
    return {" ".join(key): _FINGERPRINTS[key] for key in keys if key in _FINGERPRINTS}


def _first_line(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "From a plugin").splitlines()[0]


def _fit_own(function: Callable[..., Any], sample: Sample, /, **options: Any) -> Fit:
    import pandas as pd

    frame = pd.DataFrame(sample.named_columns())
    if (sample.weights != 1).any():  # a bootstrap resample
        frame = frame.loc[frame.index.repeat(sample.weights.astype(int))].reset_index(drop=True)
    result = function(frame, **options)
    if not hasattr(result, "items"):
        raise TypeError(
            f"an estimator must return {{name: (estimate, se)}}, not {type(result).__name__}"
        )
    pairs = {
        str(name): np.append(np.array(value, float), math.nan) for name, value in result.items()
    }
    if any(pair.size not in (2, 3) for pair in pairs.values()):
        raise TypeError("each parameter needs an estimate, or an estimate and a standard error")
    estimates, errors = np.array([pair[:2] for pair in pairs.values()]).reshape(-1, 2).T
    if not np.isfinite(estimates).any():
        raise Unfit("not_converged", "The estimator returned no finite estimate.")
    covariance = np.full((len(pairs), len(pairs)), math.nan)
    np.fill_diagonal(covariance, errors**2)
    return Fit(tuple(pairs), estimates, covariance)


def register_estimator(
    name: str, *, sample: Literal["full", "truncated"] = "full"
) -> Callable[[Function], Function]:
    """Decorate `function(data, **options) -> {parameter: (estimate, se)}` to use it by `name`.

    `data` is a pandas DataFrame of the full sample or of its truncated part.
    """
    if not isinstance(name, str):
        raise InputError('register_estimator needs a name: @mcsuite.register_estimator("name")')
    if name in ESTIMATORS and not ESTIMATORS[name].own:
        raise InputError(f"'{name}' is a built-in estimator; choose another name")
    if sample not in ("full", "truncated"):
        raise InputError(f"sample must be 'full' or 'truncated', not '{sample}'")

    def register(function: Function) -> Function:
        ESTIMATORS[name] = Estimator(
            name, _first_line(function), partial(_fit_own, function), own=sample
        )
        _FINGERPRINTS["estimator", name] = _fingerprint(function)
        return function

    return register


class _OwnDraw(Draw):
    """A user's frame. Built-in estimators reach it through formulas, as they reach a file."""

    def __init__(self, frame: Any, roles: Mapping[str, Any]) -> None:
        self._frame, self._roles = frame, roles
        columns = {str(name): frame[name].to_numpy() for name in frame.columns}
        kept = np.array(columns.get("selected", np.ones(len(frame))), bool)
        super().__init__(Sample(unit_weights(len(frame)), columns=columns), kept)

    def sample(self, estimator: Estimator, which: str) -> Sample:
        if estimator.own:
            return super().sample(estimator, which)
        from ...data.assembly import assemble
        from ...data.roles import Roles
        from ...data.table import Table

        frame = self._frame if which == "full" else self._frame[self.kept]
        return assemble(Table.of_frame(frame), Roles(**self._roles), estimator).sample


class OwnProcess(Process):
    """A user's function, with one setting's values."""

    function: Callable[..., Any]
    true_values: Any
    roles: dict[str, Any]
    settings: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)

    @property
    def summary(self) -> str:
        return _first_line(self.function)

    def with_settings(self, settings: dict[str, Any]) -> "OwnProcess":
        try:
            inspect.signature(self.function).bind(None, 0, **settings)
        except TypeError as error:
            raise InputError(
                f"the process's function does not take these values: {error}"
            ) from None
        return self.model_copy(update={"settings": settings})

    def values(self) -> dict[str, Any]:
        return self.settings

    def draw(self, stream: Stream, n: int) -> Draw:
        import pandas as pd

        return _OwnDraw(
            pd.DataFrame(self.function(stream.generator, n, **self.settings)), self.roles
        )

    def truth(self, n: int) -> dict[str, float]:
        try:
            known = (
                self.true_values(**self.settings)
                if callable(self.true_values)
                else self.true_values
            )
            return {str(name): float(value) for name, value in (known or {}).items()}
        except Exception as error:
            raise InputError(
                f"the process's truth raised {type(error).__name__}: {error}"
            ) from error

    def provides(self) -> set[str]:
        kinds = {"selection"} if self.roles["selection"] else set()
        kinds |= {"outcome", "all", "binary"} if self.roles["outcome"] else set()
        limited = self.roles["lower"] is not None or self.roles["upper"] is not None
        return kinds | {"limits"} if limited else kinds


def register_process(
    name: str,
    *,
    truth: Mapping[str, float] | Callable[..., Mapping[str, float]] | None = None,
    selection: str | None = None,
    outcome: str | None = None,
    lower: float | str | None = None,
    upper: float | str | None = None,
    cohort: str | None = None,
) -> Callable[[Function], Function]:
    """Decorate `function(rng, n, **settings) -> DataFrame` to use it as a config's `dgp`.

    A column `selected` marks the truncated sample. `truth` gives the true parameters, or is a
    function of the settings that does. The other arguments are those of `mcsuite.fit`, and tell
    built-in estimators how to read the frame.
    """
    if not isinstance(name, str):
        raise InputError('register_process needs a name: @mcsuite.register_process("name")')
    if name in PROCESSES:
        raise InputError(f"'{name}' is a built-in process; choose another name")
    roles = {
        "selection": selection,
        "outcome": outcome,
        "lower": lower,
        "upper": upper,
        "cohort": cohort,
    }

    def register(function: Function) -> Function:
        OWN_PROCESSES[name] = OwnProcess(function=function, true_values=truth, roles=roles)
        _FINGERPRINTS["process", name] = _fingerprint(function)
        return function

    return register


def _load_plugin(path: Path) -> None:
    """Run a plugin file, so that its functions register themselves."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
    digest = hashlib.sha256(source).hexdigest()[:16]
    module = types.ModuleType(f"mcsuite_plugin_{digest}")
    module.__dict__.update({"__file__": str(path), _FILE_DIGEST: digest})
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
    finally:
        # Functions of a module that cannot be imported travel to workers by value.
        del sys.modules[module.__name__]


def load_plugins(paths: FilePath | Iterable[FilePath]) -> None:
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        _load_plugin(Path(path))
