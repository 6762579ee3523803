"""The units of a study: its cells, and the estimators as it uses them."""

from dataclasses import dataclass
from typing import Any

from ...dgps.base import Draw, Process
from ...estimation.spec import Estimator
from ...numerics.streams import Stream


@dataclass(frozen=True)
class Cell:
    """A setting at one sample size. `key` names its files."""

    key: str
    seed: int
    setting: str
    n: int
    process: Process
    truth: dict[str, float]

    def stream_key(self, replication: int) -> tuple[int | str, ...]:
        """All that a replication's random numbers depend on. Replications count from one."""
        return self.seed, self.setting, self.n, replication

    def draw(self, replication: int) -> Draw:
        return self.process.draw(Stream(*self.stream_key(replication)), self.n)


@dataclass(frozen=True)
class Fitter:
    """An estimator as a study uses it."""

    label: str
    estimator: Estimator
    options: dict[str, Any]
    sample: str
    place: int = 0  # among the study's estimators
