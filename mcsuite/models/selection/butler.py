"""Butler's (1996) constrained maximum likelihood, with ρ fixed at ±1.

Where s·ρ = 1 a selected row has probability Φ(min(h, k)); where s·ρ = -1 it has Φ(h) - Φ(-k),
which must be positive: these are Butler's conditions. The maximum often sits on a kink, so it is
found by following the smooth, concave likelihood as ρ goes to the bound.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from ...estimation.fit import Fit
from ...estimation.problem import Problem
from ...likelihood.formula import Likelihood
from ...maths import minimum, normal_log_interval, normal_logcdf, where
from ...numerics.jit import Array
from ...numerics.matrices import solve_upper
from ...numerics.newton import CONVERGED, Optimum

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


def constrained(smooth: Likelihood, problem: Problem, last: Array) -> Fit:
    """Butler's check at the `last` estimates, and his fit at the nearer bound.

    `smooth` is the model's likelihood in atanh ρ.
    """
    bound, sample = math.copysign(1.0, last[-1]), problem.sample
    path, edge = Problem(smooth, sample, problem), Problem(at_bound(bound), sample, problem)
    start: Array = np.concatenate(
        [solve_upper(problem.transform(k), last[own.place]) for k, own in problem.equations.items()]
    )
    point = start
    for alpha in [a for a in _PATH[:-1] if math.tanh(a) > abs(last[-1])] + [_PATH[-1]]:
        point = path.climb(np.append(point, bound * alpha), 1e-9, point.size).point[:-1]
    value, _, hessian = edge.derivatives(point)
    fit = edge.fit(Optimum(point, value, -hessian, CONVERGED, np.empty((0, 3))))
    influence, unknown = fit.influence, np.full((1, sample.weights.size), math.nan)
    fit.names, fit.estimates = problem.names, np.append(fit.estimates, bound)
    fit.covariance = np.pad(fit.covariance, (0, 1), constant_values=math.nan)
    fit.influence = influence and (lambda: np.vstack((influence(), unknown)))
    if count := round(float(sample.weights @ ~np.isfinite(edge.row_logliks(start)))):
        return fit.fail(
            "conditions_failed",
            f"Butler's conditions fail: at the unconstrained estimates (ρ = {last[-1]:.4f}), "
            f"{count} rows would be impossible with ρ = {bound:+.0f}. Prefer the method rml.",
        )
    fit.status = "boundary"
    fit.warnings.append(
        f"Butler's conditions hold, and ρ is fixed at {bound:+.0f}. The standard errors take "
        "that as known and ignore the kinks of the likelihood; they support no ordinary test."
    )
    return fit
