"""Crawford's equations 64 to 66: y = Ay + Bx + ε, where no outcome explains itself in a circle.

The search runs on standardised outcomes, with the errors' correlations built from partial ones.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from ....core.fit import Fit
from ....core.least_squares import regress
from ....core.parameters import Parameters
from ....core.sample import Design, Sample
from ....core.statuses import Unfit
from ....likelihood.formula import Likelihood
from ....likelihood.problem import Problem
from ....likelihood.scalars import CORRELATION, POSITIVE, REAL
from ....likelihood.search.maximum import Maximum, maximise
from ....likelihood.smooth import SmoothProblem
from ....maths import log, normal_log_interval, normal_logpdf, sqrt
from ....numerics.delta import delta_jacobian
from ....numerics.jit import Array
from ....numerics.newton import Optimum

_MOST_EQUATIONS = 5
# For each equation, the outcomes that are its regressors.
Causes = tuple[tuple[int, ...], ...]


def _root(values: Mapping[str, Any], count: int) -> list[list[Any]]:
    """Give the Cholesky factor of the errors' correlations."""
    rows: list[list[Any]] = []
    for j in range(count):
        row = []
        rest = 1.0
        for k in range(j):
            row.append(values[f"rho{j}{k}"] * rest)
            rest = rest * sqrt(1 - values[f"rho{j}{k}"] ** 2)
        rows.append([*row, rest])
    return rows


@cache
def _likelihood(causes: Causes) -> Likelihood:
    places = range(len(causes))
    effects_first = list(TopologicalSorter(dict(enumerate(causes))).static_order())[::-1]

    def system(lower: Any, upper: Any, **values: Any) -> Any:
        """The limits count from the row's own T."""
        errors = [
            values[f"y{j}"]
            - values[f"mean{j}"]
            - sum(values[f"a{j}{k}"] * values[f"y{k}"] for k in causes[j])
            for j in places
        ]
        root = [
            [values[f"sigma{j}"] * entry for entry in row]
            for j, row in enumerate(_root(values, len(causes)))
        ]
        shocks: list[Any] = []
        for error, row in zip(errors, root, strict=True):
            shocks.append((error - sum(r * s for r, s in zip(row, shocks, strict=False))) / row[-1])
        density = sum(
            normal_logpdf(shock) - log(row[-1]) for shock, row in zip(shocks, root, strict=True)
        )
        reach = [
            values[f"c{j}"] for j in places
        ]  # the effect of each error on T, through every outcome
        for j in effects_first:
            for k in causes[j]:
                reach[k] += values[f"a{j}{k}"] * reach[j]
        surprise = sum(r * error for r, error in zip(reach, errors, strict=True))
        spread = sqrt(sum(sum(reach[j] * root[j][k] for j in places[k:]) ** 2 for k in places))
        return density - normal_log_interval(
            (lower + surprise) / spread, (upper + surprise) / spread
        )

    scalars = {f"a{j}{k}": REAL for j in places for k in causes[j]}
    labels = {
        f"a{j}{k}": f"the slope of outcome {j + 1} on {k + 1}" for j in places for k in causes[j]
    }
    for j in places:
        scalars |= {f"sigma{j}": POSITIVE} | {f"rho{j}{k}": CORRELATION for k in range(j)}
        labels |= {f"mean{j}": f"outcome[{j + 1}]", f"sigma{j}": f"errors[{j + 1}].sigma"}
        labels |= {f"rho{j}{k}": f"errors[{k + 1}:{j + 1}].rho" for k in range(j)}
    return Likelihood(
        system,
        tuple(f"mean{j}" for j in places),
        scalars,
        variables=tuple(f"y{j}" for j in places),
        constants=tuple(f"c{j}" for j in places),
        labels=labels,
    )


def _endogenous(design: Design, outcomes: Array) -> dict[int, int]:
    """Find the outcomes among the regressors, each with its place there."""
    pairs = ((k, place) for k in range(len(outcomes)) for place in range(len(design.names)))
    return {k: place for k, place in pairs if np.array_equal(design.values[place], outcomes[k])}


def _exogenous(design: Design, endogenous: Mapping[int, int]) -> Design:
    kept = [place for place in range(len(design.names)) if place not in endogenous.values()]
    if not kept and not design.intercept:
        raise Unfit(
            "not_identified", "Every equation needs an intercept or an exogenous regressor."
        )
    return Design(
        tuple(design.names[place] for place in kept), design.values[kept], design.intercept
    )


def _from_least_squares(causes: Causes, problem: Problem) -> list[Optimum]:
    sample = problem.sample
    indices = {}
    scalars: dict[str, float] = {}
    for j, explaining in enumerate(causes):
        design = sample.design(f"mean{j}")
        regressors = np.vstack((design.values, *(sample.variables[f"y{k}"] for k in explaining)))
        wide = Design((*design.names, *map(str, explaining)), regressors, design.intercept)
        line = regress(wide, sample.variables[f"y{j}"], sample.weights)
        exogenous, endogenous = np.split(line.coefficients, [len(design.terms)])
        indices[f"mean{j}"] = design.index(exogenous)
        for k, slope in zip(explaining, endogenous, strict=True):
            scalars[f"a{j}{k}"] = slope
        residual_sd = math.sqrt(np.average(line.residuals**2, weights=sample.weights))
        scalars[f"sigma{j}"] = max(residual_sd, 1e-8)
    start = problem.start(**scalars)
    for name, index in indices.items():
        start[problem.equations[name].place] = problem.coefficients(name, index)
    return [problem.search(start)]


def _in_units(
    maximum: Maximum,
    designs: Sequence[Design],
    endogenous: Sequence[Mapping[int, int]],
    centres: Array,
    spreads: Array,
) -> Fit:
    """Restate a fit of standardised outcomes, which had these centres and SDs."""
    problem, optimum, fit = maximum
    scalars = problem.likelihood.scalars

    def reported(estimates: Array) -> Array:
        values = dict(zip(scalars, estimates[problem.first_scalar :], strict=True))
        result: list[float] = []
        for j, design in enumerate(designs):
            block = list(spreads[j] * estimates[problem.equations[f"mean{j}"].place])
            for k, place in sorted(endogenous[j].items(), key=lambda item: item[1]):
                slope = values[f"a{j}{k}"] * spreads[j] / spreads[k]
                block.insert(place + design.intercept, slope)
                block[0] -= slope * centres[k]
            result += [block[0] + centres[j], *block[1:]]
        root = _root(values, len(designs))
        for j, row in enumerate(root):
            result.append(values[f"sigma{j}"] * spreads[j])
            result += [np.dot(row[: k + 1], root[k]) for k in range(j)]
        return np.array(result)

    parameters: Parameters = ()
    for number, design in enumerate(designs, 1):
        parameters += design.parameters(f"outcome[{number}]")
    slopes = sum(map(len, endogenous))
    parameters += problem.likelihood.scalar_parameters[slopes:]
    jacobian = delta_jacobian(reported, fit.estimates, fit.covariance)

    def at_point(point: Array) -> tuple[Array, Array]:
        estimates, slopes = problem.reported(point)
        return reported(estimates), delta_jacobian(reported, estimates, fit.covariance) @ slopes

    restated = SmoothProblem(parameters, problem.derivatives, at_point, optimum.point, fit.loglik)
    return replace(fit.restated(parameters, reported(fit.estimates), jacobian), problem=restated)


def fit_recursive(
    sample: Sample, designs: Sequence[Design], outcomes: Array, loadings: Array
) -> Fit:
    if len(designs) > _MOST_EQUATIONS:
        raise Unfit(
            "not_identified", f"A recursive system has at most {_MOST_EQUATIONS} equations."
        )
    endogenous = [_endogenous(design, outcomes) for design in designs]
    causes = tuple(map(tuple, endogenous))
    try:
        likelihood = _likelihood(causes)
    except CycleError:
        raise Unfit("not_identified", "The outcomes explain each other in a circle.") from None
    weights = sample.weights
    truncated = loadings @ outcomes
    centres = np.average(outcomes, axis=1, weights=weights)
    spreads = np.sqrt(np.average((outcomes.T - centres).T ** 2, axis=1, weights=weights))
    if not all(design.intercept for design in designs):
        centres[:] = 0.0
    standardised = replace(
        sample,
        lower=None if sample.lower is None else sample.lower - truncated,
        upper=None if sample.upper is None else sample.upper - truncated,
        designs={f"mean{j}": _exogenous(design, endogenous[j]) for j, design in enumerate(designs)},
        variables={f"y{j}": (y - centres[j]) / spreads[j] for j, y in enumerate(outcomes)},
    )
    problem = Problem(
        likelihood,
        standardised,
        constants=(loadings * spreads).tolist(),
        loglik_shift=-float(weights.sum() * np.log(spreads).sum()),
    )
    maximum = maximise(problem, partial(_from_least_squares, causes))
    return _in_units(maximum, designs, endogenous, centres, spreads)
