"""The Probit: P(selected | z) = Φ(z'γ).

With the sign of z changed on rows that are not selected, the log-likelihood is Σ w log Φ(z'γ).
"""

from typing import NamedTuple

import numpy as np

from ..numerics import nodes
from ..numerics.jit import Array, Mask, compiled
from ..numerics.matrices import inverse
from ..numerics.newton import TOLERANCE, Optimum, RawOptimum, finish, newton
from ..numerics.rows import flip_rows
from ..numerics.special import row_terms
from ..numerics.sums import Derivatives, log_cdf_sum
from . import predictions
from .fit import Fit, Unfit, failure, likelihood_fit, whitened
from .sample import Design, Sample
from .separation import separating_variables
from .spec import Estimator

_LARGEST_COEFFICIENT = 1e6
# Separation can pass for convergence, but then leaves a variance per row far above this.
_SUSPECT_VARIANCE = 1e6


class Solution(NamedTuple):
    """A Probit on whitened `columns`, whose signs are changed where the response is zero."""

    columns: Array
    transform: Array
    optimum: Optimum
    problem: tuple[str, str] | None


@compiled
def log_likelihood(point: Array, data: tuple[Array, Array]) -> Derivatives:
    return log_cdf_sum(data[0], data[1], point)


@compiled
def _search(data: tuple[Array, Array], start: Array, limits: Array) -> RawOptimum:
    return newton(log_likelihood, data, start, limits, start.size, TOLERANCE)


def _maximise(design: Design, response: Mask, weights: Array) -> tuple[Array, Array, Optimum, bool]:
    """Columns, transform, optimum, and whether that is a maximum beyond doubt."""
    columns, transform = whitened(design, weights)
    flip_rows(columns, response)
    size = len(columns)
    optimum = finish(
        _search((columns, weights), np.zeros(size), np.full(size, _LARGEST_COEFFICIENT))
    )
    # The log-likelihood at zero is -log 2 per row, which gives the number of rows.
    variance = inverse(optimum.information).trace() * -optimum.steps[0, 0]
    return columns, transform, optimum, optimum.converged and variance < _SUSPECT_VARIANCE


def solve(design: Design, response: Mask, weights: Array, equation: str) -> Solution:
    columns, transform, optimum, certain = _maximise(design, response, weights)
    if certain:
        return Solution(columns, transform, optimum, None)
    present = response[weights > 0]
    if present.all() or not present.any():
        raise Unfit(
            "not_identified",
            f"The response of the {equation} equation is {int(present[0])} on every row.",
        )
    problem = None if optimum.converged else failure(optimum, "The coefficients run away.")
    if culprits := separating_variables(design, response, weights):
        problem = (
            "separation",
            f"In the {equation} equation, some rows are predicted perfectly by "
            f"{', '.join(map(repr, culprits))}, so no finite maximum exists. "
            "Drop the variable or merge its levels.",
        )
    return Solution(columns, transform, optimum, problem)


def first_step(design: Design, response: Mask, weights: Array, equation: str) -> Solution:
    """A Probit that a larger model cannot do without."""
    solution = solve(design, response, weights, equation)
    if solution.problem:
        raise Unfit(*solution.problem)
    return solution


def _on_nodes(design: Design, response: Mask, weights: Array) -> tuple[Array, Optimum] | None:
    """The transform and optimum from weighted nodes, where those are accurate."""
    if len(design.names) != 1 or weights.size < nodes.FEWEST_ROWS:
        return None
    points, node_weights, marks, width = nodes.compress(design.values[0], weights, response)
    compressed = Design(design.names, points, design.intercept)
    _, transform, optimum, certain = _maximise(compressed, marks, node_weights)
    step = abs(transform[-1, -1] * optimum.point[-1]) * width
    return (transform, optimum) if certain and step <= nodes.LARGEST_INDEX_STEP else None


def fit_probit(sample: Sample) -> Fit:
    design, selected, problem = sample.selection, sample.indicator(), None
    if quick := _on_nodes(design, selected, sample.weights):
        transform, optimum = quick
    else:
        _, transform, optimum, problem = solve(design, selected, sample.weights, "selection")

    def scores() -> Array:
        columns: Array = transform.T @ design.matrix()
        flip_rows(columns, selected)
        return columns * row_terms(optimum.point @ columns)[1]

    names, estimates = design.parameters("selection"), transform @ optimum.point
    fit = likelihood_fit(names, estimates, transform, optimum.information, optimum.value, scores)
    return fit.fail(*problem) if problem else fit


PROBIT = Estimator(
    "probit",
    "The Probit, on a sample of selected and other rows",
    fit_probit,
    selection="indicator",
    predictions=predictions.SELECTION,
)
