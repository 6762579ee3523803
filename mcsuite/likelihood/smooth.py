"""A likelihood of which only its derivatives, and the way to its parameters, are known."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.fit import Fit
from ..core.parameters import Parameters, names_of
from ..errors import InputError
from ..numerics.constrained import maximise_constrained
from ..numerics.jit import Array
from ..numerics.sums import Derivatives


@dataclass(frozen=True)
class SmoothProblem:
    """`reported` gives the parameters at a point, and their Jacobian.

    The log-likelihood is `loglik` at the maximum, `peak`.
    """

    parameters: Parameters
    derivatives: Callable[[Array], Derivatives]
    reported: Callable[[Array], tuple[Array, Array]]
    peak: Array
    loglik: float
    unit: float = 1.0

    def subject_to(self, matrix: Array, constants: Array, fit: Fit) -> Fit:
        """Give the estimates and the log-likelihood, but no covariance."""

        def constraint(point: Array) -> tuple[Array, Array]:
            values, jacobian = self.reported(point)
            return matrix @ values + constants, matrix @ jacobian

        found = maximise_constrained(self.derivatives, constraint, self.peak)
        if found is None:
            return Fit.empty("not_identified", "No parameters within their ranges meet this.")
        optimum, point = found
        loss = self.derivatives(self.peak)[0] - optimum.value
        unknown = np.full((len(self.parameters),) * 2, math.nan)
        held = Fit(self.parameters, self.reported(point)[0], unknown, loglik=self.loglik - loss)
        if optimum.converged:
            return held
        return held.failed("not_converged", "There is no maximum under this restriction.")

    def holding(self, values: Mapping[str, float], near: Fit) -> Fit:
        names = names_of(self.parameters)
        matrix = np.eye(len(names))[[names.index(name) for name in values]]
        return self.subject_to(matrix, -np.array(list(values.values())), near)


class ProblemOfAnotherFit:
    """The likelihood of a fit that was made by a quicker way. `refit` gives it when needed."""

    unit = 1.0

    def __init__(self, refit: Callable[[], Fit], loglik: float) -> None:
        self._refit = refit
        self._loglik = loglik

    @cached_property
    def _problem(self) -> SmoothProblem:
        again = self._refit()
        if not (
            isinstance(again.problem, SmoothProblem) and abs(again.loglik - self._loglik) < 0.01
        ):
            raise InputError("the parameters of this fit cannot be held; use Wald tests")
        return replace(again.problem, loglik=self._loglik)

    @property
    def parameters(self) -> Parameters:
        return self._problem.parameters

    def subject_to(self, matrix: Array, constants: Array, fit: Fit) -> Fit:
        return self._problem.subject_to(matrix, constants, fit)

    def holding(self, values: Mapping[str, float], near: Fit) -> Fit:
        return self._problem.holding(values, near)
