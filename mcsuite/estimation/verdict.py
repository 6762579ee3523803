"""Whether the end of a search is a maximum that means something, and if not, why."""

import math

import numpy as np

from ..numerics import newton
from ..numerics.jit import Array, small
from ..numerics.matrices import inverse
from ..numerics.newton import Optimum
from ..numerics.sums import gram, total
from .fit import Fit, failure
from .problem import Problem

Trouble = tuple[str, str]  # a status, and its message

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
    covariance, sound = inverse(information), True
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


def at_edge(problem: Problem, optimum: Optimum, fit: Fit) -> Trouble | None:
    """Whether a scalar has run to the end of its range."""
    kinds = problem.likelihood.scalars
    for place, (name, kind) in enumerate(kinds.items(), len(problem.names) - len(kinds)):
        estimate = float(fit.estimates[place])
        value = estimate / problem.unit if kind.in_units else estimate
        if kind.ordinary[0] <= value <= kind.ordinary[1] or math.isnan(value):
            continue
        clear = fit.covariance[place, place] < (_PLATEAU * kind.room(estimate)) ** 2
        if not (optimum.converged and clear):
            return "boundary", kind.ends[value > kind.ordinary[1]].format(symbol(problem, name))
    return None


def _moving(problem: Problem, point: Array, direction: Array) -> str:
    """The parameters that change most along a direction."""
    jacobian = problem.reported(point)[1]
    shares = np.nan_to_num(np.abs(jacobian @ direction) / np.linalg.norm(jacobian, axis=1))
    ranked = [k for k in np.argsort(-shares)[:4] if shares[k] >= 0.2 * shares.max()]
    return ", ".join(problem.names[k] for k in ranked)


def _has_dependent_scores(problem: Problem, point: Array) -> bool:
    """On a ridge, however curved, no row's likelihood changes in one direction."""
    products = gram(problem.scores(point), problem.sample.weights)
    spread = np.sqrt(products.diagonal()) + 1e-300
    return bool(np.linalg.eigvalsh(products / np.outer(spread, spread))[0] < _SINGULAR)


def doubts(problem: Problem, optimum: Optimum) -> Trouble | None:
    """A closer look at an optimum that is not sound, along its least determined direction."""
    if not math.isfinite(optimum.value + optimum.information.sum()):
        return "not_converged", "The log-likelihood is not finite where the search starts."
    curvatures, axes = np.linalg.eigh(optimum.information)
    names = _moving(problem, optimum.point, axes[:, 0])
    runaway = f"The likelihood has no finite maximum: it keeps rising as {names} run(s) away."
    flat = f"The likelihood is flat along {names}; simplify the model."
    if not optimum.converged and optimum.ending != newton.FLAT:
        return failure(optimum, runaway)
    step = axes[:, 0] / math.sqrt(max(curvatures[0], 1e-8))
    level = [
        problem.derivatives(optimum.point + side * step)[0] > optimum.value - _NO_FALL
        for side in (1, -1)
    ]
    if any(level) and not all(level):
        return "boundary", runaway
    if all(level) or not optimum.converged or _has_dependent_scores(problem, optimum.point):
        return "not_identified", flat
    return None
