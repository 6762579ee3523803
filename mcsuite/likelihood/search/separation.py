"""Data that defeat a search: perfect prediction, and values that dwarf the rest of their column."""

import numpy as np

from ...core.sample import Design
from ...core.statuses import Failure, Unfit
from ...numerics.jit import Array, Mask

_SLACK = 1e-7
_WILD = 1e3  # typical distances from the median


def tame_rows(values: Array) -> Mask:
    """Mark the rows that have no huge value, such as a missing-value code, in any variable."""
    tame = np.ones(values.shape[1], np.bool_)
    for column in values:
        distances = np.abs(column - np.median(column))
        if distances.any():
            tame &= distances <= _WILD * np.median(distances[distances > 0])
    return tame


def require_both_answers(response: Mask, weights: Array, equation: str) -> None:
    present = response[weights > 0]
    if present.size and (present.all() or not present.any()):
        raise Unfit(
            "not_identified",
            f"The response of the {equation} equation is {int(present[0])} on every row.",
        )


def _separates_alone(values: Array, response: Mask, intercept: bool) -> bool:
    for signed in (values, -values):
        highest_zero = signed[~response].max()
        lowest_one = signed[response].min()
        if highest_zero <= lowest_one and (intercept or highest_zero <= 0 <= lowest_one):
            return True
    return False


def _separating_direction(signed: Array) -> Array | None:
    """Find the d of least absolute sum with x'd ≥ 0 on all rows and a mean of one, if any."""
    from scipy.optimize import linprog

    both = np.vstack((signed, -signed))
    # Only a few rows bind, so rows join the programme when they are violated.
    active = np.arange(0, signed.shape[1], max(1, signed.shape[1] // 500))
    while True:
        solution = linprog(
            np.ones(len(both)),
            A_ub=-both[:, active].T,
            b_ub=np.zeros(active.size),
            A_eq=both.mean(axis=1)[None],
            b_eq=[1.0],
        )
        if not solution.success:
            return None
        margins = solution.x @ both
        margins[active] = 0.0
        violated = np.flatnonzero(margins < -_SLACK)
        if not violated.size:
            direction: Array = solution.x[: len(signed)] - solution.x[len(signed) :]
            return direction
        active = np.concatenate((active, violated[np.argsort(margins[violated])[:500]]))


def _separating_variables(design: Design, response: Mask) -> list[str]:
    """Name the variables that separate alone, or else a combination that does, if there is one."""
    alone = [
        name
        for name, values in zip(design.names, design.values, strict=True)
        if _separates_alone(values, response, design.intercept)
    ]
    if alone:
        return alone
    matrix = design.matrix()
    if design.intercept:
        matrix[1:] -= matrix[1:].mean(axis=1, keepdims=True)
    matrix /= np.sqrt((matrix**2).mean(axis=1, keepdims=True)) + 1e-300
    direction = _separating_direction(matrix * np.where(response, 1.0, -1.0))
    if direction is None:
        return []
    used = np.abs(direction[int(design.intercept) :]) > _SLACK * np.abs(direction).max()
    return [name for name, is_used in zip(design.names, used, strict=True) if is_used]


def separation(design: Design, response: Mask, weights: Array, equation: str) -> Failure | None:
    """Name the regressors that predict a binary response perfectly, if there are any."""
    design = design.keep(weights > 0)
    response = response[weights > 0]
    culprits = _separating_variables(design, response)
    if not culprits:
        return None
    # Beside a huge value all others look like zeros, so they must be separated on their own too.
    tame = tame_rows(design.values)
    has_both_answers = response[tame].any() and not response[tame].all()
    if (
        not tame.all()
        and has_both_answers
        and not _separating_variables(design.keep(tame), response[tame])
    ):
        return None
    return Failure(
        "separation",
        f"In the {equation} equation, some rows are predicted perfectly by "
        f"{', '.join(map(repr, culprits))}, so no finite maximum exists. "
        "Drop the variable or merge its levels.",
    )
