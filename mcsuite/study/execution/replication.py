"""One replication: its random stream, its samples, its fits and their bootstrap."""

from ...estimation.fit import Fit
from ...estimation.sample import Sample
from ..config.cells import Cell, Fitter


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
