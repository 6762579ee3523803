"""Probits whose errors are correlated with that of a selection rule.

Terza and Tsai search them in θ = ρ/√(1 - ρ²) and β/√(1 - ρ²), which have no bounds.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..likelihood.formula import Likelihood
from ..likelihood.scalars import CORRELATION
from ..likelihood.tracing.traced import call
from ..maths import sqrt, tanh
from ..numerics.jit import Array
from ..numerics.newton import Optimum
from .first_step import Solution
from .fit import Fit
from .maximum import Maximum, maximise
from .peaks import peaks, thinned
from .problem import Problem
from .sample import Sample

# Every way of searching gives up at the same place.
_LARGEST_RHO = 1 - 1e-6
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
        """Starts at the peaks over ρ, but for the one that is `found` already."""
        rhos = problem.reported(found.point)[0][-len(self.links) :]
        known, starts = np.arctanh(rhos.clip(-_LARGEST_RHO, _LARGEST_RHO)), []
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
        self, sample: Sample, probits: Sequence[Solution], search: bool, in_theta: bool = True
    ) -> Maximum:
        """From the separate `probits`, one for each equation."""

        def climbs(problem: Problem) -> list[Optimum]:
            points = map(Solution.point_for, probits, map(problem.transform, problem.equations))
            start = np.concatenate((*points, np.zeros(len(self.links))))
            first = problem.climb(start)
            others = self._other_peaks(problem, start, first) if search else ()
            return [first, *map(problem.climb, others)]

        return maximise(Problem(self.in_theta if in_theta else self.in_rho, sample), climbs)


def with_thetas(fit: Fit) -> Fit:
    """With the θ of each ρ as a further parameter, by the delta method."""
    places = [
        k for k, name in enumerate(fit.names) if name.startswith("errors") and name.endswith(".rho")
    ]
    thetas, influence = np.array([_theta(fit.estimates[k]) for k in places]), fit.influence
    rows = [*range(len(fit.names)), *places]
    slopes = np.append(np.ones(len(fit.names)), (1 + thetas**2) ** 1.5)[:, None]
    fit.names += tuple(fit.names[k].replace(".rho", ".theta") for k in places)
    fit.estimates = np.append(fit.estimates, thetas)
    fit.covariance = slopes * fit.covariance[rows][:, rows] * slopes.T
    fit.influence = influence and (lambda: slopes * influence()[rows])
    return fit
