"""The nonparametric bootstrap. A resample is the same sample with counts as weights."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..estimation.fit import CONVERGED
from ..estimation.sample import Sample
from ..estimation.spec import Estimator
from ..numerics.jit import Array
from ..numerics.streams import Stream


def resampled_estimates(
    estimator: Estimator,
    resample: Callable[[Stream], Sample],
    options: Mapping[str, Any],
    names: tuple[str, ...],
    stream: Stream,
    draws: int,
) -> Array:
    """One row for each resample whose fit converged."""
    if "test_draws" in options and not estimator.own:
        options = {**options, "test_draws": 0}
    rows = []
    for _ in range(draws):
        sample = resample(stream)
        try:
            fit = estimator.fit(sample, options)
        except Exception:
            if not estimator.own:
                raise
            continue
        if fit.status == CONVERGED and fit.names == names:
            rows.append(fit.estimates)
    return np.array(rows).reshape(len(rows), len(names))
