"""One estimator's measures minus another's, on the replications that have both.

The two saw the same samples, so the error of a difference is not that of independent runs.
"""

from collections.abc import Iterator

import numpy as np

from ..measures.statistics import Measured, centred_squares, flattened, mean
from ..numerics.jit import Array
from ..records import Record
from ..study.storage.columns import Fits
from . import marks
from .study import Analysis

# Each measure, and the count of pairs on which it rests.
PAIRED = {
    "mean": "used",
    "bias": "used",
    "sd": "used",
    "rmse": "used",
    "coverage": "used_interval",
    "interval_width": "used_interval",
    "rejection": "used_rejection",
    "mse": "used",
    "mean_absolute_error": "used",
}


def _pairs(first: Array, second: Array) -> tuple[Array, Array]:
    both = np.isfinite(first) & np.isfinite(second)
    return first[both], second[both]


def _of_roots(first: Array, second: Array) -> Measured:
    """Give √mean(first) − √mean(second), with its error by the delta method."""
    if not first.size:
        return Measured()
    roots = np.sqrt([first.mean(), second.mean()])
    slopes = np.where(roots > 0, 0.5 / roots, 0.0)
    error = mean(slopes[0] * first - slopes[1] * second).mcse
    return Measured(float(roots[0] - roots[1]), error)


def _by_replication(
    analysis: Analysis, cell: Record, fits: Fits, label: str, name: str
) -> dict[str, Array]:
    truth = fits.truth(name)
    estimates = fits.used("estimate", name)
    intervals = analysis.intervals(cell, fits, label, name, analysis.levels[0])
    lower, upper, rejects, _ = intervals
    judged = ~np.isnan(lower) & np.isfinite(truth)
    return {
        "mean": estimates,
        "bias": estimates - truth,
        "mse": (estimates - truth) ** 2,
        "mean_absolute_error": np.abs(estimates - truth),
        "coverage": np.where(judged, (lower <= truth) & (truth <= upper), np.nan),
        "interval_width": intervals.widths,
        "rejection": rejects,
    }


def _difference(ours: dict[str, Array], other: dict[str, Array]) -> Record:
    pairs = {key: _pairs(ours[key], other[key]) for key in ours}
    found = {key: mean(first - second) for key, (first, second) in pairs.items()}
    found["rmse"] = _of_roots(*(gaps**2 for gaps in pairs["bias"]))
    found["sd"] = Measured()
    if (used := pairs["mean"][0].size) > 1:
        found["sd"] = _of_roots(*map(centred_squares, pairs["mean"]))
    counts = {
        "used": used,
        "used_interval": max(pairs[key][0].size for key in ("coverage", "interval_width")),
        "used_rejection": pairs["rejection"][0].size,
    }
    scale = float(np.abs(pairs["mean"][0]).max(initial=0))
    marked = {
        f"{key}_marked": marks.differs_from_zero(
            *found[key], counts[count], 0 if key in ("coverage", "rejection", "mse") else scale
        )
        for key, count in PAIRED.items()
    }
    return counts | flattened(found) | marked


def _of_cell(analysis: Analysis, cell: Record, versus: str) -> Iterator[Record]:
    fits = analysis.fits(cell)
    for name in fits[versus].names("estimate"):
        for label in analysis.names:
            ours = fits[label]
            if label != versus and name in ours.names("estimate"):
                other = _by_replication(analysis, cell, fits[versus].beside(ours), versus, name)
                yield {
                    **{"setting": cell["setting"], "n": cell["n"]},
                    **{"estimator": label, "versus": versus, "parameter": name},
                    **_difference(_by_replication(analysis, cell, ours, label, name), other),
                    "replications": ours.count,
                }


def differences(analysis: Analysis, versus: str) -> list[Record]:
    """Give a row for each cell, each other estimator, and each parameter that both estimate."""
    with np.errstate(all="ignore"):
        rows = [row for cell in analysis.cells for row in _of_cell(analysis, cell, versus)]
    return analysis.with_factors(rows)
