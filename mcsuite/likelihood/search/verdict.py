"""Whether the end of a search is a maximum that means something, and if not, why."""

import math

import numpy as np

from ...core.fit import Fit
from ...core.statuses import BOUNDARY, Failure
from ...numerics.jit import Array, small
from ...numerics.matrices import inverse
from ...numerics.newton import FLAT, Optimum
from ...numerics.sums import gram, total
from ..problem import Problem, search_failure

# A ridge or an asymptote can pass for convergence. It leaves a variance per row, or a variance
# inflation factor, far above these.
SUSPECT_VARIANCE = 1e6
_SUSPECT_INFLATION = 1e5
# One standard error from a true maximum, the log-likelihood is about 0.5 lower.
_NO_FALL = 1e-3
_SINGULAR = 1e-13
# A standard error this many times a scalar's room means that the search died on a plateau.
_PLATEAU = 200.0
_SYMBOLS = {"sigma": "σ", "rho": "ρ", "theta": "θ"}


@small
def is_well_determined(information: Array, rows: float) -> bool:
    covariance = inverse(information)
    sound = True
    for j in range(information.shape[0]):
        sound &= rows * covariance[j, j] < SUSPECT_VARIANCE
        sound &= information[j, j] * covariance[j, j] < _SUSPECT_INFLATION
    return sound


def is_sound(problem: Problem, optimum: Optimum) -> bool:
    """Whether the optimum is a maximum beyond doubt."""
    rows = total(problem.sample.weights)
    return optimum.converged and is_well_determined(optimum.information, rows)


def symbol(problem: Problem, scalar: str) -> str:
    return problem.likelihood.labels.get(scalar) or _SYMBOLS.get(scalar, scalar)


def at_edge(problem: Problem, optimum: Optimum, fit: Fit) -> Failure | None:
    """Say which scalar has run to the end of its range, if one has."""
    for place, (name, scalar) in enumerate(
        problem.likelihood.scalars.items(), problem.first_scalar
    ):
        estimate = float(fit.estimates[place])
        value = estimate / problem.unit if scalar.in_units else estimate
        low, high = scalar.ordinary
        if low <= value <= high or math.isnan(value):
            continue
        is_clear = fit.covariance[place, place] < (_PLATEAU * scalar.room(estimate)) ** 2
        if not (optimum.converged and is_clear):
            message = scalar.ends[1] if value > high else scalar.ends[0]
            return Failure(BOUNDARY, message.format(symbol(problem, name)))
    return None


def _moving(problem: Problem, point: Array, direction: Array) -> str:
    """Name the parameters that change most along a direction."""
    _, jacobian = problem.reported(point)
    shares = np.nan_to_num(np.abs(jacobian @ direction) / np.linalg.norm(jacobian, axis=1))
    ranked = [k for k in np.argsort(-shares)[:4] if shares[k] >= 0.2 * shares.max()]
    return ", ".join(problem.parameters[k].name for k in ranked)


def _has_dependent_scores(problem: Problem, point: Array) -> bool:
    """Look for a ridge.

    On a ridge, however curved, no row's likelihood changes in one direction.
    """
    products = gram(problem.scores(point), problem.sample.weights)
    spread = np.sqrt(products.diagonal()) + 1e-300
    return bool(np.linalg.eigvalsh(products / np.outer(spread, spread))[0] < _SINGULAR)


def doubts(problem: Problem, optimum: Optimum) -> Failure | None:
    """Look closer at an optimum that is not sound, along its least determined direction."""
    if not math.isfinite(optimum.value + optimum.information.sum()):
        return Failure("not_converged", "The log-likelihood is not finite where the search starts.")
    curvatures, axes = np.linalg.eigh(optimum.information)
    names = _moving(problem, optimum.point, axes[:, 0])
    runaway = f"The likelihood has no finite maximum: it keeps rising as {names} run(s) away."
    if not optimum.converged and optimum.ending != FLAT:
        return search_failure(optimum, runaway)
    step = axes[:, 0] / math.sqrt(max(curvatures[0], 1e-8))
    is_level = [
        problem.loglik(optimum.point + side * step) > optimum.value - _NO_FALL for side in (1, -1)
    ]
    if any(is_level) and not all(is_level):
        return Failure(BOUNDARY, runaway)
    if all(is_level) or not optimum.converged or _has_dependent_scores(problem, optimum.point):
        return Failure(
            "not_identified", f"The likelihood is flat along {names}; simplify the model."
        )
    return None
