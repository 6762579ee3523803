"""What the process that runs users' code offers to that code's helpers, such as R."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Surroundings:
    """A sandbox sets these.

    Attributes:
        untimed: Within it the config's timeout does not run.
        scratch: A folder that is deleted however the process ends.
    """

    untimed: Callable[[], AbstractContextManager[None]] = nullcontext
    scratch: Path | None = None


SURROUNDINGS = Surroundings()
