"""The units of a study: its cells, the estimators as each cell uses them, and what they store."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...core.model import Model
from ...core.options import SEARCH
from ...dgps.base import Draw, Process
from ...dgps.batch import DrawnBatch
from ...dgps.declared.process import Declared
from ...inference.derived import DERIVED
from ...inference.estimator import Estimator
from ...inference.request import FitRequest
from ...language.restrictions import loosely
from ...numerics.streams import Joined, Stream

FITS, BOOTSTRAP, SEARCH_CHECK, TRUTH = "fits", "bootstrap", "search", "truth"


class Output(NamedTuple):
    """What a cell stores under one key. `name` is an estimator's label, or a truth's step."""

    kind: str
    name: str


def cell_key(setting: str, n: int) -> str:
    return hashlib.sha256(ascii((setting, n)).encode()).hexdigest()[:12]


def stored_name(prefix: str, expression: str) -> str:
    """Name a test or a derived parameter in the same way, however its expression is spaced."""
    return prefix + loosely(expression).replace("==", "=")


@dataclass(frozen=True)
class Fitter:
    """One entry of a config's `estimators`, with one cell's values filled in.

    Attributes:
        sample: Which of the study's two samples it is given.
        place: Its position among the entries.
        keys: Its keys of `mcsuite fit`.
        wald, lr: The restrictions that it tests in each of these ways, by their text in the config.
        derived: Functions of its parameters, by name.
        level: That of the study's intervals.
        request: How it reads samples, unless it takes them as the process lays them out.
        truth: The true values that it has in place of the process's.
        own_truths: By parameter, the step that gives each sample's own truth.
    """

    label: str
    model: Model
    options: dict[str, Any]
    sample: str
    place: int = 0
    keys: dict[str, Any] = field(default_factory=dict)
    wald: dict[str, str] = field(default_factory=dict)
    lr: dict[str, str] = field(default_factory=dict)
    derived: dict[str, str] = field(default_factory=dict)
    level: float = 0.95
    request: FitRequest | None = None
    truth: dict[str, float] = field(default_factory=dict)
    own_truths: dict[str, str] = field(default_factory=dict)

    @property
    def estimator(self) -> Estimator:
        return self.request.estimator if self.request else Estimator(self.model, self.options)

    @property
    def skips_search(self) -> bool:
        """Whether it climbs from one start, although it could search for the highest maximum."""
        return SEARCH in self.model.options and not self.options[SEARCH.name]

    @property
    def stored_names(self) -> dict[str, str]:
        """Give, by the name that a report shows, that under which each of these is stored."""
        names: dict[str, str] = {}
        for prefix, texts in (("wald: ", self.wald), ("lr: ", self.lr), (DERIVED, self.derived)):
            names |= {prefix + name: stored_name(prefix, text) for name, text in texts.items()}
        return names


@dataclass(frozen=True)
class Cell:
    """A setting at one sample size.

    Attributes:
        stream_name: The setting's name, or nothing where settings share their random numbers.
        size_text: The expression that gives its size, where tables show that in place of N.
        keys: Those under which its outputs are stored.
    """

    seed: int
    setting: str
    n: int
    process: Process
    truth: dict[str, float]
    stream_name: str
    fitters: list[Fitter]
    size_text: str = ""
    keys: dict[Output, str] = field(default_factory=dict)

    @property
    def place(self) -> tuple[str, int]:
        return self.setting, self.n

    def stream_key(self, replication: int) -> tuple[int | str, ...]:
        """List all that a replication's random numbers depend on. Replications count from one."""
        return self.seed, self.stream_name, self.n, replication

    def batch(self, numbers: range) -> DrawnBatch | None:
        """Draw these replications at once, if the process can draw them so."""
        if not isinstance(self.process, Declared):
            return None
        return self.process.batch((self.seed, self.stream_name, self.n), self.n, numbers)

    def joined(self, numbers: range) -> Draw:
        """Draw these replications end to end, of a process that `draws_joined`."""
        stream = Joined([self.stream_key(number) for number in numbers])
        return self.process.draw(stream, len(numbers) * self.n)

    def draw(self, replication: int) -> Draw:
        if batch := self.batch(range(replication, replication + 1)):
            return batch.draw(replication)
        return self.process.draw(Stream(*self.stream_key(replication)), self.n)
