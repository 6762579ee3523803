"""The nonparametric bootstrap. A resample is the same sample with counts as weights."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..estimators.fit import CONVERGED
from ..estimators.sample import Sample
from ..estimators.spec import Estimator
from ..numerics.jit import Array
from ..numerics.streams import Stream


def resampled_estimates(
    estimator: Estimator,
    sample: Sample,
    options: Mapping[str, Any],
    names: tuple[str, ...],
    stream: Stream,
    draws: int,
    reweigh: Callable[[Stream], Array] | None = None,
) -> Array:
    """One row for each resample whose fit converged. By default unweighted rows are resampled."""
    if "test_draws" in options and not estimator.own:
        options = {**options, "test_draws": 0}
    rows = []
    for _ in range(draws):
        weights = reweigh(stream) if reweigh else stream.resample_counts(sample.weights.size)
        try:
            fit = estimator.fit(sample.reweighted(weights), options)
        except Exception:
            if not estimator.own:
                raise
            continue
        if fit.status == CONVERGED and fit.names == names:
            rows.append(fit.estimates)
    return np.array(rows).reshape(len(rows), len(names))
