"""The nonparametric bootstrap. A resample is the same sample with counts as weights."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimation.failures import attempt
from ..estimation.fit import CONVERGED, Fit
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
    fit_resample: Callable[[int, Sample, Mapping[str, Any]], Fit] | None = None,
) -> Array:
    """One row for each resample whose fit converged.

    `fit_resample(number, sample, options)` stands in for `attempt`, where fits are watched.
    """
    options = {**options, **{own.name: 0 for own in estimator.options if own.diagnostic}}
    rows = []
    for number in range(1, draws + 1):
        sample = resample(stream)
        if estimator.own:  # its `rng` is drawn anew for each resample
            sample = replace(sample, key=(*sample.key, "resample", number))
        if fit_resample:
            fit = fit_resample(number, sample, options)
        else:
            fit = attempt(estimator, sample, options)
        if fit.status == CONVERGED and fit.names == names:
            rows.append(fit.estimates)
    return np.array(rows).reshape(len(rows), len(names))
