"""What fits lack although they count: such gaps shrink a measure's denominator."""

from collections.abc import Iterator

import numpy as np

from ..measures.measure import is_standard_error
from ..numerics.jit import Mask
from ..records import Record
from ..study.storage.columns import Fits


def _wanted(fits: Fits) -> Iterator[tuple[str, str, Mask, Mask]]:
    """List each kind of value and its name, with the fits that should have it and those that do."""
    for name in fits.names("estimate"):
        estimated = np.isfinite(fits.used("estimate", name))
        yield "estimate", name, fits.usable, estimated
        yield "se", name, estimated, is_standard_error(fits.stored("se", name))
    for name in fits.names("lower"):
        has_ends = ~(np.isnan(fits.stored("lower", name)) | np.isnan(fits.stored("upper", name)))
        yield "interval", name, fits.usable, has_ends
    for name in fits.names("p"):
        yield "test", name, fits.usable, np.isfinite(fits.stored("p", name))


def _record(fits: Fits, kind: str, name: str, lacking: Mask, count: int, of: int) -> Record:
    row = int(np.argmax(lacking))
    first = {"first_replication": int(fits.numbers[row]), "message": fits.message[row]}
    return {"kind": kind, "name": name, "count": count, "of": of} | first


def missing_values(fits: Fits, draws: int) -> Iterator[Record]:
    """Count the values that fits lack.

    `draws` is the number of a bootstrapped replication's resamples.
    """
    for kind, name, expected, present in _wanted(fits):
        if (lacking := expected & ~present).any():
            yield _record(fits, kind, name, lacking, int(lacking.sum()), int(expected.sum()))
    failed = fits.stored("bootstrap_failed")
    if count := int(np.nansum(failed)):
        yield _record(
            fits, "resample", "", failed > 0, count, draws * int(np.isfinite(failed).sum())
        )
