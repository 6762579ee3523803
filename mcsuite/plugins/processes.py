"""Users' own data-generating processes."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from ..core.model import Model
from ..core.sample import Sample
from ..data.assembly import assemble
from ..dgps.base import Draw, Process
from ..dgps.registry import PROCESSES
from ..errors import InputError
from ..inference.request import roles_of
from ..numerics.jit import Mask
from ..numerics.rows import unit_weights
from ..numerics.streams import Stream
from ..tables.table import Table
from .fingerprints import first_line, remember

Function = TypeVar("Function", bound=Callable[..., Any])
PLUGIN_PROCESSES: dict[str, "PluginProcess"] = {}


def _typed_values(column: Any) -> Any:
    """NumPy has no ordered categories, and no integers or text with missing values."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _kept(frame: Any) -> Mask:
    if "selected" not in frame.columns:
        return np.ones(len(frame), np.bool_)
    marks = frame["selected"]
    if marks.isna().any() or (marks.dtype.kind not in "biuf" and not marks.isin((0, 1)).all()):
        raise TypeError("the column 'selected' must be true or false, or 1 or 0, on every row")
    return np.array(marks, bool)


class _PluginDraw(Draw):
    """A user's frame. Built-in estimators reach it through formulas, as they reach a file."""

    def __init__(self, frame: Any, roles: Mapping[str, Any]) -> None:
        self._frame = frame
        self._roles = roles
        columns = {str(name): _typed_values(column) for name, column in frame.items()}
        if not columns or len(columns) < frame.shape[1]:
            raise TypeError("a process must return a DataFrame with columns of distinct names")
        super().__init__(Sample(unit_weights(len(frame)), columns=columns), _kept(frame))

    def sample(self, model: Model, which: str) -> Sample:
        if model.is_plugin:
            return super().sample(model, which)
        return assemble(self.table(which), roles_of(self._roles), model).sample

    def table(self, which: str) -> Table:
        return Table.of_frame(self._frame if which == "full" else self._frame[self.kept])


class PluginProcess(Process):
    """A user's function, with one setting's values."""

    function: Callable[..., Any]
    true_values: Any
    roles: dict[str, Any]
    settings: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)

    @property
    def summary(self) -> str:
        return first_line(self.function)

    def takes(self, name: str) -> bool:
        """Whether its function has an argument for a setting's value of this name."""
        with suppress(TypeError):
            inspect.signature(self.function).bind_partial(None, 0, **{name: None})
            return True
        return False

    def with_settings(self, settings: dict[str, Any]) -> "PluginProcess":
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

        return _PluginDraw(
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

    def fit_keys(self) -> dict[str, Any]:
        return {role: value for role, value in self.roles.items() if value is not None}

    def truncates(self) -> bool:
        return False

    def provides(self) -> set[str]:
        kinds = {"selection"} if self.roles["selection"] else set()
        kinds |= {"outcome", "all", "binary"} if self.roles["outcome"] else set()
        limited = self.roles["lower"] is not None or self.roles["upper"] is not None
        return kinds | {"limits", "interval"} if limited else kinds


def register_process(
    name: str,
    *,
    truth: Mapping[str, float] | Callable[..., Mapping[str, float]] | None = None,
    selection: str | None = None,
    outcome: str | None = None,
    scale: str | None = None,
    lower: float | str | None = None,
    upper: float | str | None = None,
    cohort: str | None = None,
) -> Callable[[Function], Function]:
    """Make a function `function(rng, n, **settings) -> DataFrame` a config's `dgp`.

    A column `selected` of the frame marks the truncated sample.

    Args:
        name: The process's name in configs.
        truth: The true parameters by name, or a function of the settings that gives them.
        selection, outcome, scale, lower, upper, cohort: As in `mcsuite.fit`. They tell built-in
            estimators how to read the frame.

    Example:
        >>> @mcsuite.register_process("line", truth={"outcome.x": 2}, outcome="y ~ x")
        ... def line(rng, n):
        ...     x = rng.normal(size=n)
        ...     return {"x": x, "y": 2 * x + rng.normal(size=n)}
    """
    if not isinstance(name, str):
        raise InputError('register_process needs a name: @mcsuite.register_process("name")')
    if name in PROCESSES:
        raise InputError(f"'{name}' is a built-in process; choose another name")
    roles = {
        "selection": selection,
        "outcome": outcome,
        "scale": scale,
        "lower": lower,
        "upper": upper,
        "cohort": cohort,
    }

    def register(function: Function) -> Function:
        PLUGIN_PROCESSES[name] = PluginProcess(function=function, true_values=truth, roles=roles)
        remember("process", name, function)
        return function

    return register
