"""Crawford's (1975) equations 62 to 67: several outcomes with jointly normal errors.

A row is seen only if T = c0 + c'y lies between known limits. It adds the log of the errors' joint
density, less that of the probability of the limits given the exogenous regressors.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ....core.fit import Check, Fit
from ....core.inputs import Inputs, Limits, Outcome
from ....core.least_squares import whitened
from ....core.model import Model
from ....core.options import Option
from ....core.parameters import Kind
from ....core.predictions import LINEAR, Indices, Predictions, Value
from ....core.sample import Design, Sample
from ....core.statuses import Unfit
from ....data.collinear import independent
from ....numerics.jit import Array
from ..truncated_regression import as_truncated_regression
from .panel import fit_panel
from .recursive import fit_recursive

# The share of T's SD that the outcomes may leave unexplained, as after rounding in a file.
_ROUNDING = 1e-4


def _loadings(outcomes: Array, truncated: Array, weights: Array) -> tuple[float, Array]:
    """Find c0 and c, by a regression of T on the outcomes."""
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
    further = [key for key in sample.designs if key in sample.variables]
    if not further or (sample.lower is None and sample.upper is None):
        raise Unfit("not_identified", "A truncated system needs several outcomes, and a limit.")
    designs = [sample.outcome, *(sample.designs[key] for key in further)]
    outcomes = np.array([sample.observed(), *(sample.variables[key] for key in further)])
    truncated = sample.variables.get("truncated", outcomes[0])
    constant, loadings = _loadings(outcomes, truncated, sample.weights)
    shifted = replace(
        sample,
        lower=None if sample.lower is None else sample.lower - constant,
        upper=None if sample.upper is None else sample.upper - constant,
    )
    if structure == "panel":
        return fit_panel(shifted, designs, outcomes, loadings)
    return fit_recursive(shifted, designs, outcomes, loadings)


def _reduced_form(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Given the exogenous regressors, T follows a truncated regression. Check that."""
    further = [key for key in sample.designs if key in sample.variables]
    outcomes = [sample.observed(), *(sample.variables[key] for key in further)]
    regressors = np.array(
        [
            values
            for design in (sample.outcome, *(sample.designs[key] for key in further))
            for values in design.values
            if not any(np.array_equal(values, outcome) for outcome in outcomes)
        ]
    ).reshape(-1, sample.weights.size)
    regressors = regressors[independent(regressors, True)] if len(regressors) else regressors
    reduced = replace(
        sample,
        outcome=Design(tuple(map(str, range(len(regressors)))), regressors),
        response=sample.variables.get("truncated", outcomes[0]),
        designs={},
        variables={},
    )
    return as_truncated_regression(fit, reduced)


def _index(block: str, rows: Indices) -> Value:
    return rows.by_name[block]


def _predictions(fit: Fit) -> Predictions:
    """Predict each equation's x'β, with any other outcome in it as observed."""
    blocks = [
        parameter.block for parameter in fit.parameters if parameter.block.startswith("outcome[")
    ]
    if not blocks:
        return LINEAR
    return {block.replace("[", "").rstrip("]"): partial(_index, block) for block in blocks}


STRUCTURE = Option(
    "structure",
    "recursive",
    "recursive: an equation for each outcome; panel: one for all, with a person effect",
    ("recursive", "panel"),
    rivals=True,
)
TRUNCATED_SYSTEM = Model(
    "truncated_system",
    "Several regressions with correlated errors, on a sample truncated on an outcome or a sum",
    fit_truncated_system,
    Inputs(outcome=Outcome(equations="system", takes_offset=False), limits=Limits()),
    options=(STRUCTURE,),
    checks=(_reduced_form,),
    predictions_of=_predictions,
    stored_kinds={"person": Kind.POSITIVE},
)
