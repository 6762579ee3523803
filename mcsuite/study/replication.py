"""One replication: its random stream, its samples, its fits and their bootstrap."""

from dataclasses import dataclass
from typing import Any

from ..dgps.base import Draw, Process
from ..estimators.fit import Fit
from ..estimators.sample import Sample
from ..estimators.spec import Estimator
from ..numerics.streams import Stream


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


def recorded(error: BaseException) -> Fit:
    """An exception as a failed fit. Running out of memory says nothing about the sample."""
    if isinstance(error, MemoryError):
        raise error
    return Fit.empty("error", f"{type(error).__name__}: {error}"[:500])


def fit_all(cell: Cell, fitters: list[Fitter], replication: int) -> list[tuple[Sample | None, Fit]]:
    """Each estimator's sample and fit. One's failure leaves the others alone."""
    try:
        draw = cell.draw(replication)
    except (Exception, SystemExit) as error:
        return [(None, recorded(error))] * len(fitters)
    results: list[tuple[Sample | None, Fit]] = []
    for fitter in fitters:
        try:
            sample = draw.sample(fitter.estimator, fitter.sample)
            sample.key = cell.stream_key(replication)
            results.append((sample, fitter.estimator.fit(sample, fitter.options)))
        except (Exception, SystemExit) as error:
            results.append((None, recorded(error)))
    return results
