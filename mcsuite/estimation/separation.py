"""Find the regressors that predict a binary response perfectly."""

import numpy as np

from ..numerics.jit import Array, Mask
from .outliers import tame_rows
from .sample import Design

_SLACK = 1e-7


def _separates_alone(values: Array, response: Mask, intercept: bool) -> bool:
    for signed in (values, -values):
        highest_zero, lowest_one = signed[~response].max(), signed[response].min()
        if highest_zero <= lowest_one and (intercept or highest_zero <= 0 <= lowest_one):
            return True
    return False


def _separating_direction(signed: Array) -> Array | None:
    """The d of least absolute sum with x'd ≥ 0 on all rows and a mean of one, if there is one."""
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
    """Those that separate alone, or else a combination that does; empty if there is none."""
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


def separation(
    design: Design, response: Mask, weights: Array, equation: str
) -> tuple[str, str] | None:
    """The status and message of a binary response that some regressors predict perfectly."""
    design, response = design.keep(weights > 0), response[weights > 0]
    culprits = _separating_variables(design, response)
    # Beside a huge value all others look like zeros, so they must be separated on their own too.
    tame = tame_rows(design.values)
    if culprits and not tame.all() and response[tame].any() and not response[tame].all():
        culprits = culprits if _separating_variables(design.keep(tame), response[tame]) else []
    if not culprits:
        return None
    return "separation", (
        f"In the {equation} equation, some rows are predicted perfectly by "
        f"{', '.join(map(repr, culprits))}, so no finite maximum exists. "
        "Drop the variable or merge its levels."
    )
