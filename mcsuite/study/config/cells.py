"""The units of a study: its cells, and the estimators as it uses them."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from ...core.model import Model
from ...dgps.base import Draw, Process
from ...dgps.batch import DrawnBatch
from ...dgps.declared.process import Declared
from ...inference.estimator import Estimator
from ...inference.request import FitRequest
from ...numerics.streams import Joined, Stream


def cell_key(setting: str, n: int) -> str:
    return hashlib.sha256(ascii((setting, n)).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Cell:
    """A setting at one sample size. `key` names its files.

    `stream_name` is the setting's name, or empty where settings share their random numbers.
    `requests` holds, by label, those of the estimators that read samples through formulas.
    """

    key: str
    seed: int
    setting: str
    n: int
    process: Process
    truth: dict[str, float]
    stream_name: str
    requests: dict[str, FitRequest] = field(default_factory=dict)

    def estimator(self, fitter: "Fitter") -> Estimator:
        request = self.requests.get(fitter.label)
        return request.estimator if request else Estimator(fitter.model, fitter.options)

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


@dataclass(frozen=True)
class Fitter:
    """One entry of a config's `estimators`.

    Attributes:
        sample: Which of the study's two samples it is given.
        place: Its position among the entries.
        keys: Its keys of `mcsuite fit`.
        wald, lr: The restrictions that it tests in each of these ways.
        level: That of the study's intervals.
    """

    label: str
    model: Model
    options: dict[str, Any]
    sample: str
    place: int = 0
    keys: dict[str, Any] = field(default_factory=dict)
    wald: tuple[str, ...] = ()
    level: float = 0.95
    lr: tuple[str, ...] = ()
