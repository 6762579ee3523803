"""A declared process as a list of checked steps.

Each draw, summary or lag becomes a step of its own under a hidden name. What is left is an
expression of the formulas' language.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ...errors import InputError
from ...language.expressions import Expression

Place = tuple[str | int, ...]
HIDDEN = "#"
CHOICE = "choice"
RECURSION = f"{HIDDEN}recursion"


class Mistake(InputError):
    """Bad input at a `place` among the keys of the config's `dgp`, or of its `estimators`."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(f"{'.'.join(map(str, place))}: {cause}")
        self.place = place
        self.cause = cause


class Varies(IntEnum):
    """Over what a value changes."""

    NEVER = 0
    BY_SAMPLE = 1
    BY_ROW = 2


class Variation(NamedTuple):
    """`drawn` names a variable through which a value changes between replications, if one does."""

    varies: Varies = Varies.NEVER
    drawn: str | None = None


@dataclass(frozen=True)
class Step:
    """Without a `function`, its value is its one argument. `stream` names a draw's numbers.

    A RECURSION has `inner` steps, which run period by period. The last of them is its value.
    """

    name: str
    place: Place
    arguments: tuple[Expression, ...]
    function: str | None = None
    by: tuple[Expression, ...] = ()
    shares: tuple[Expression, ...] = ()
    stream: tuple[str | int, ...] = ()
    fixed: bool = False
    kind: Variation = field(default_factory=Variation)
    inner: tuple["Step", ...] = ()

    @property
    def means_gaps(self) -> bool:
        """Whether it is written to leave some rows missing or infinite."""
        return any({"nan", "inf"} & set(expression.numerals) for expression in self.arguments)

    @property
    def reads(self) -> list[str]:
        if self.inner:
            within = {step.name for step in self.inner}
            return [name for step in self.inner for name in step.reads if name not in within]
        return [
            name
            for expression in (*self.arguments, *self.by, *self.shares)
            for name in expression.variables
        ]


def needed(steps: Sequence[Step], names: Iterable[str]) -> tuple[list[Step], set[str]]:
    """Find the steps behind these names, and the names that those steps take from outside."""
    wanted = set(names)
    kept = list[Step]()
    for step in reversed(steps):
        if step.name in wanted:
            wanted.remove(step.name)
            wanted.update(step.reads)
            kept.append(step)
    return kept[::-1], wanted
