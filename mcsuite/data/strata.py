"""The design of a stratified survey."""

import numpy as np

from ..core.sample import Strata
from ..errors import InputError
from ..numerics.jit import Mask
from ..tables.values import Labels


def strata_of(strata: Labels, clusters: Labels | None, rows: Mask) -> Strata:
    """Find the units of the whole file, in the strata that have some of the `rows` in use.

    Clusters in different strata are different, even if they have the same label.
    """
    within = np.arange(rows.size) if clusters is None else clusters.codes
    sampled = (within >= 0) & np.isin(strata.codes, strata.codes[rows])
    width = int(within.max()) + 1
    keys = strata.codes.astype(np.int64) * width + within
    units = np.unique(keys[sampled])
    present, of_unit = np.unique(units // width, return_inverse=True)
    if alone := [strata.levels[code] for code in present[np.bincount(of_unit) == 1]]:
        raise InputError(
            f"{len(alone)} of the strata have only one sampling unit, which gives no variance: "
            f"{', '.join(alone[:5])}. Merge each with a similar stratum"
        )
    return Strata(np.searchsorted(units, keys[rows]), of_unit)
