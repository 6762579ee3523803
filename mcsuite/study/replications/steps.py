"""A replication's steps, each of which may fail alone: a draw, a fit, a resample's fit."""

import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

from ...core.fit import Fit, guarded

Value = TypeVar("Value")
# The replication; the estimator's place, or DRAW; and the resample, or 0 for the sample itself.
Step = tuple[int, int, int]
DRAW = -1
# In the place of a resample: the check of a fit by the search.
SEARCH_STEP = -1
# The steps that are known to kill their process or hang, with their status and message.
Lost = dict[Step, tuple[str, str]]


class Watch:
    """Takes the steps of built-in code."""

    sees_every_step = False

    def __init__(self) -> None:
        self.warnings: Counter[str] = Counter()

    def take(self, step: Step, work: Callable[..., Value], *arguments: Any) -> Value | Fit:
        return guarded(work, *arguments)


class PluginWatch(Watch):
    """Skips the lost steps, and counts warnings in place of showing them."""

    sees_every_step = True

    def __init__(self, lost: Lost) -> None:
        super().__init__()
        self._lost = lost

    def take(self, step: Step, work: Callable[..., Value], *arguments: Any) -> Value | Fit:
        if step in self._lost:
            return Fit.empty(*self._lost[step])
        # Each step starts afresh, so Python's own memory of warnings hides none from the count.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", append=True)
            outcome = guarded(work, *arguments)
        self.warnings.update(f"{one.category.__name__}: {one.message}" for one in caught)
        return outcome
