"""The part of a large sample on which its assumptions are tested."""

from dataclasses import replace

import numpy as np

from ..core.sample import Sample
from ..likelihood.search.peaks import GOLDEN

ALL_ROWS_UP_TO = 25_000
_SHARE = 0.1


def tested_part(sample: Sample) -> Sample:
    """Keep a tenth of the rows, evenly spread but in step with no period of a file."""
    size = sample.weights.size
    count = max(ALL_ROWS_UP_TO, round(_SHARE * size))
    if count >= size:
        return sample
    places = np.arange(count)
    rows = np.zeros(size, np.bool_)
    rows[((places + places * GOLDEN % 1) * (size / count)).astype(np.int64)] = True
    clusters = {name: codes[rows] for name, codes in sample.clusters.items()}
    strata = sample.strata and sample.strata._replace(units=sample.strata.units[rows])
    return replace(sample.keep(rows), clusters=clusters, strata=strata)
