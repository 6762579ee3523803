"""Crawford's (1975) equations 62 to 67: several outcomes with jointly normal errors.

A row is seen only if T = c0 + c'y lies between known limits. It adds the log of the errors' joint
density, less that of the probability of the limits given the exogenous regressors.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ....estimation.fit import Fit, Unfit, whitened
from ....estimation.predictions import LINEAR, Indices, Prediction
from ....estimation.sample import Design, Sample
from ....estimation.spec import Estimator, Option
from ....likelihood.scalars import POSITIVE
from ....numerics.jit import Array
from .panel import fit_panel
from .recursive import fit_recursive

# The share of T's SD that the outcomes may leave unexplained, as after rounding in a file.
_ROUNDING = 1e-4


def _loadings(outcomes: Array, truncated: Array, weights: Array) -> tuple[float, Array]:
    """c0 and c."""
    names = tuple(f"outcome {k}" for k in range(1, len(outcomes) + 1))
    columns, transform = whitened(Design(names, outcomes), weights)
    white = columns @ (weights * truncated) / weights.sum()
    rest = np.sqrt(np.average((truncated - white @ columns) ** 2, weights=weights))
    if not rest < _ROUNDING * np.linalg.norm(white[1:]):
        raise Unfit(
            "not_identified", "The truncated variable must be a weighted sum of the outcomes."
        )
    loadings = transform @ white
    return float(loadings[0]), loadings[1:]


def fit_truncated_system(sample: Sample, structure: str) -> Fit:
    if not sample.designs or (sample.lower is None and sample.upper is None):
        raise Unfit("not_identified", "A truncated system needs several outcomes, and a limit.")
    designs = [sample.outcome, *sample.designs.values()]
    outcomes = np.array([sample.observed(), *(sample.responses[name] for name in sample.designs)])
    truncated = sample.responses.get("truncated", outcomes[0])
    constant, loadings = _loadings(outcomes, truncated, sample.weights)
    lower, upper = (None if own is None else own - constant for own in (sample.lower, sample.upper))
    fit = fit_panel if structure == "panel" else fit_recursive
    return fit(replace(sample, lower=lower, upper=upper), designs, outcomes, loadings)


def _index(block: str, rows: Indices) -> Array:
    return rows.by_name[block]


def _predictions(fit: Fit) -> Mapping[str, Prediction]:
    """Each equation's x'β, with any other outcome in it as observed."""
    blocks = dict.fromkeys(
        name.partition(".")[0] for name in fit.names if name.startswith("outcome[")
    )
    return {
        block.replace("[", "").rstrip("]"): partial(_index, block) for block in blocks
    } or LINEAR


TRUNCATED_SYSTEM = Estimator(
    "truncated_system",
    "Several regressions with correlated errors, on a sample truncated on an outcome or a sum",
    fit_truncated_system,
    outcome="selected",
    outcomes="system",
    limits=True,
    scalars={"person": POSITIVE},
    options=(
        Option(
            "structure",
            "recursive",
            "recursive: an equation for each outcome; panel: one for all, with a person effect",
            ("recursive", "panel"),
            rivals=True,
        ),
    ),
    predictions_of=_predictions,
)
