"""Butler's (1996) constrained maximum likelihood, with ρ fixed at ±1.

Where s·ρ = 1 a selected row has probability Φ(min(h, k)); where s·ρ = -1 it has Φ(h) - Φ(-k),
which must be positive: these are Butler's conditions. The maximum often sits on a kink, so it is
found by following the smooth, concave likelihood as ρ goes to the bound.
"""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ...core.fit import Fit
from ...core.statuses import BOUNDARY
from ...likelihood.formula import Likelihood
from ...likelihood.problem import Problem
from ...maths import minimum, normal_log_interval, normal_logcdf, where
from ...numerics.jit import Array
from ...numerics.matrices import solve_upper
from ...numerics.newton import AT_MAXIMUM, Optimum

# Values of atanh |ρ|. At the last, a kink is rounded over a width of 2e-6.
_PATH = (2.0, 3.0, 4.0, 5.5, 7.0, 8.5, 10.0, 11.5, 13.0)


@cache
def at_bound(bound: float) -> Likelihood:
    def butler(selected: Any, y: Any, selection: Any, outcome: Any) -> Any:
        sign = where(y == 1, 1, -1)
        alike = normal_logcdf(minimum(selection, sign * outcome))
        opposed = normal_log_interval(-sign * outcome, selection)
        possible = where(selection + sign * outcome > 0, opposed, -math.inf)
        return where(selected, where(sign == bound, alike, possible), normal_logcdf(-selection))

    return Likelihood(butler, ("selection", "outcome"))


def _follow_to_bound(smooth: Problem, start: Array, rho: float) -> Array:
    """Maximise at each step of the path from this ρ to the nearer bound."""
    steps = [alpha for alpha in _PATH[:-1] if math.tanh(alpha) > abs(rho)]
    point = start
    for alpha in (*steps, _PATH[-1]):
        optimum = smooth.search(np.append(point, math.copysign(alpha, rho)), 1e-9, held=point.size)
        point = optimum.point[:-1]
    return point


def constrained(smooth: Likelihood, problem: Problem, last: Array) -> Fit:
    """Check Butler's conditions at the `last` estimates, and give his fit at the nearer bound.

    `smooth` is the model's likelihood in atanh ρ.
    """
    sample = problem.sample
    rho = last[-1]
    bound = math.copysign(1.0, rho)
    start = np.concatenate(
        [
            solve_upper(problem.transform(name), last[equation.place])
            for name, equation in problem.equations.items()
        ]
    )
    point = _follow_to_bound(Problem(smooth, sample, like=problem), start, rho)
    edge = Problem(at_bound(bound), sample, like=problem)
    value, _, hessian = edge.derivatives(point)
    without_rho = edge.fit(Optimum(point, value, -hessian, AT_MAXIMUM, np.empty((0, 3))))
    influence = without_rho.influence
    of_rho = np.full((1, sample.weights.size), math.nan)
    fit = replace(
        without_rho,
        parameters=problem.parameters,
        estimates=np.append(without_rho.estimates, bound),
        covariance=np.pad(without_rho.covariance, (0, 1), constant_values=math.nan),
        influence=influence and (lambda: np.vstack((influence(), of_rho))),
        problem=problem,
    )
    if impossible := round(float(sample.weights @ ~np.isfinite(edge.row_logliks(start)))):
        return fit.failed(
            "conditions_failed",
            f"Butler's conditions fail: at the unconstrained estimates (ρ = {rho:.4f}), "
            f"{impossible} rows would be impossible with ρ = {bound:+.0f}. Prefer the method rml.",
        )
    return replace(fit, status=BOUNDARY).with_warnings(
        f"Butler's conditions hold, and ρ is fixed at {bound:+.0f}. The standard errors take "
        "that as known and ignore the kinks of the likelihood; they support no ordinary test."
    )
