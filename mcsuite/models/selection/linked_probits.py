"""Probits whose errors are correlated with that of a selection rule.

Terza and Tsai search them in θ = ρ/√(1 - ρ²) and β/√(1 - ρ²), which have no bounds.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.fit import Fit
from ...core.parameters import Kind, Parameter
from ...core.predictions import Indices, Value
from ...core.sample import Sample
from ...likelihood.formula import Likelihood
from ...likelihood.problem import Problem
from ...likelihood.scalars import CORRELATION
from ...likelihood.search.maximum import Maximum, maximise
from ...likelihood.search.peaks import peaks, thinned
from ...likelihood.tracing.traced import call
from ...maths import exp, normal_logcdf, sqrt, tanh
from ...numerics.jit import Array
from ...numerics.newton import Optimum
from ..binary.first_step import ProbitSolution

# Every way of searching gives up at the same place.
_LARGEST_RHO = 1 - 1e-6
# From this ρ on, the Wald statistic of θ is about half that of atanh ρ, or less.
_NEAR_BOUNDARY = 0.8
_SAME_PEAK = 0.25  # in atanh ρ: the finest step of the walk


def _theta(rho: float) -> float:
    return rho / math.sqrt(1 - rho**2) if abs(rho) < 1 else math.nan


_THETA = replace(
    CORRELATION, value=lambda x: tanh(call("asinh", x)), working=_theta, limit=_theta(_LARGEST_RHO)
)
_RHO = replace(CORRELATION, value=lambda rho: rho, working=float, limit=_LARGEST_RHO)


def _stretch(scalar: str, **values: Any) -> Any:
    return sqrt(1 - values[scalar] ** 2)


class LinkedProbits(NamedTuple):
    """One formula on three scales. `links` gives each outcome equation its correlation."""

    in_atanh: Likelihood
    in_rho: Likelihood
    in_theta: Likelihood
    links: Mapping[str, str]

    @classmethod
    def of(
        cls, formula: Callable[..., Any], links: Mapping[str, str], **labels: str
    ) -> "LinkedProbits":
        atanh, rho, theta = (
            Likelihood(
                formula, ("selection", *links), dict.fromkeys(links.values(), kind), labels=labels
            )
            for kind in (CORRELATION, _RHO, _THETA)
        )
        stretches = {equation: partial(_stretch, scalar) for equation, scalar in links.items()}
        return cls(atanh, rho, replace(theta, stretches=stretches), links)

    def _other_peaks(self, problem: Problem, start: Array, found: Optimum) -> list[Array]:
        """Give starts at the peaks over ρ, but for the one that is `found` already."""
        estimates, _ = problem.reported(found.point)
        rhos = estimates[problem.first_scalar :]
        known = np.arctanh(rhos.clip(-_LARGEST_RHO, _LARGEST_RHO))
        starts = []
        for peak in peaks(Problem(self.in_atanh, thinned(problem).sample, like=problem), start):
            if np.abs(peak[-known.size :] - known).max() <= _SAME_PEAK:
                continue
            for equation, scalar in self.links.items():
                position = problem.position(scalar)
                alpha = float(np.clip(peak[position], -7.0, 7.0))
                peak[position] = problem.likelihood.scalars[scalar].working(math.tanh(alpha))
                if problem.likelihood is self.in_theta:
                    peak[problem.equations[equation].place] *= math.cosh(alpha)
            starts.append(peak)
        return starts

    def maximise(
        self, sample: Sample, probits: Sequence[ProbitSolution], search: bool, in_theta: bool = True
    ) -> Maximum:
        """Search from the separate `probits`, one for each equation."""

        def searches(problem: Problem) -> list[Optimum]:
            points = map(
                ProbitSolution.point_for, probits, map(problem.transform, problem.equations)
            )
            start = np.concatenate((*points, np.zeros(len(self.links))))
            first = problem.search(start)
            others = self._other_peaks(problem, start, first) if search else ()
            return [first, *map(problem.search, others)]

        return maximise(Problem(self.in_theta if in_theta else self.in_rho, sample), searches)


def with_thetas(fit: Fit) -> Fit:
    """Add the θ of each ρ as a further parameter, by the delta method."""
    places = [k for k, parameter in enumerate(fit.parameters) if parameter.kind is Kind.CORRELATION]
    thetas = np.array([_theta(fit.estimates[k]) for k in places])
    # Rows are repeated, since a product with a Jacobian would spread the NaN of a ρ at its bound.
    rows = [*range(len(fit.parameters)), *places]
    slopes = np.append(np.ones(len(fit.parameters)), (1 + thetas**2) ** 1.5)[:, None]
    influence = fit.influence
    return replace(
        fit,
        parameters=(
            *fit.parameters,
            *(Parameter(fit.parameters[k].block, "theta") for k in places),
        ),
        estimates=np.append(fit.estimates, thetas),
        covariance=slopes * fit.covariance[rows][:, rows] * slopes.T,
        influence=influence and (lambda: slopes * influence()[rows]),
    )


THETA_TEST = {"rho_zero_wald": "errors.theta"}


def power_of_theta_test(fit: Fit, sample: Sample) -> Iterator[str]:
    tests = {test.name for test in fit.tests}
    if "rho_zero_wald" not in tests or abs(fit.estimate("errors.rho")) < _NEAR_BOUNDARY:
        return
    advice = (
        "Rely on the LR test."
        if "rho_zero_lr" in tests
        else "A large p-value is no evidence for ρ = 0."
    )
    yield (
        f"Near the boundary (ρ = {fit.estimate('errors.rho'):.3f}) the Wald test of θ = 0 is weak, "
        f"because the standard error of θ grows faster than θ. {advice}"
    )


def chance_of_one(rows: Indices) -> Value:
    return exp(normal_logcdf(rows.outcome))


TRUE_THETA = {"errors.theta": "errors.rho / sqrt(1 - errors.rho^2)"}
