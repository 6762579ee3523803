"""Tobin's (1958) model: y = x'β + σe, and a row at or beyond a known limit is censored there."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks.error_laws import LAW
from ...core.batch import Batch, BatchFits, BatchFitter
from ...core.fit import Fit
from ...core.inputs import SCALE, Inputs, Limits, Outcome
from ...core.model import Model
from ...core.options import Options
from ...core.sample import Sample
from ...maths import log, where
from ...records import Record
from .predictions import (
    TRUNCATED_LEVELS,
    TRUNCATED_PREDICTIONS,
    censored_error,
    censored_level,
    censored_mean,
)
from .shared import ERRORS, REMEDIES, fit_censored, fit_normal_batch, latent_outcome


def tobit(y: Any, lower: Any, upper: Any, outcome: Any, sigma: Any, law: Any) -> Any:
    e = (y - outcome) / sigma  # a censored y stands at its limit
    return where(
        y <= lower, law.logcdf(e), where(y >= upper, law.logcdf(-e), law.logpdf(e) - log(sigma))
    )


def _at_limits(sample: Sample) -> Sample:
    """Set each censored outcome to its limit."""
    return replace(
        sample, response=np.clip(sample.observed(), sample.limit("lower"), sample.limit("upper"))
    )


def fit_tobit(sample: Sample, errors: str) -> Fit:
    censored = _at_limits(sample)
    y = censored.observed()
    low = np.where(y <= sample.limit("lower"), -np.inf, y)
    high = np.where(y >= sample.limit("upper"), np.inf, y)
    return fit_censored(tobit, censored, errors, low, high)


def _fit_batch(batch: Batch) -> BatchFits:
    return fit_normal_batch(tobit, batch._replace(sample=_at_limits(batch.sample)), truncated=False)


def _censored_counts(sample: Sample) -> dict[str, int]:
    counts = {}
    if sample.lower is not None:
        counts["lower"] = round(float(sample.counts @ (sample.observed() <= sample.lower)))
    if sample.upper is not None:
        counts["upper"] = round(float(sample.counts @ (sample.observed() >= sample.upper)))
    return counts


def _statistics(fit: Fit, sample: Sample, level: float) -> Record:
    counts = _censored_counts(sample)
    return {"censored": counts} if counts else {}


def _limits_censor(fit: Fit, sample: Sample) -> Iterator[str]:
    """Check that the limits censor some rows.

    A limit that was rounded, or is in other units than the outcome, censors nothing.
    """
    y = sample.observed()
    for side, count in _censored_counts(sample).items():
        if count == 0:
            nearest = float(y.min() if side == "lower" else y.max())
            yield (
                f"The {side} limit censors no row. The outcome nearest to it is {nearest!r}, on "
                f"{np.count_nonzero(y == nearest)} row(s); if those are censored, give that as "
                f"--{side}."
            )


def _recipe(options: Options) -> dict[str, str]:
    return {"latent": latent_outcome(options), "y": "pmin(pmax(latent, lower), upper)"}


TOBIT = Model(
    "tobit",
    "Regression on an outcome that is censored at known limits",
    fit_tobit,
    Inputs(outcome=Outcome(), limits=Limits("censored"), further=(SCALE,)),
    options=(ERRORS,),
    cautions=(_limits_censor,),
    statistics=_statistics,
    predictions={**TRUNCATED_PREDICTIONS, "expected": censored_mean},
    in_levels={**TRUNCATED_LEVELS, "expected": censored_level},
    generalised_residual=censored_error,
    remedies=REMEDIES
    | {
        LAW: "Try another scale for the outcome, another law with --option errors, or at a lower "
        "limit hurdle."
    },
    recipe=_recipe,
    batch=BatchFitter(_fit_batch, {"errors": "normal"}),
    effort=4,
)
