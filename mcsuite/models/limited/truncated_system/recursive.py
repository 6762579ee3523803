"""Crawford's equations 64 to 66: y = Ay + Bx + ε, where no outcome explains itself in a circle.

The search runs on standardised outcomes, with the errors' correlations built from partial ones.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from ....estimation import delta
from ....estimation.fit import Fit, Unfit
from ....estimation.least_squares import regress
from ....estimation.maximum import maximise
from ....estimation.problem import Problem
from ....estimation.restating import restated
from ....estimation.sample import Design, Sample
from ....likelihood.formula import Likelihood
from ....likelihood.scalars import CORRELATION, POSITIVE, REAL
from ....maths import log, normal_log_interval, normal_logpdf, sqrt
from ....numerics.jit import Array
from ....numerics.newton import Optimum

_MOST_EQUATIONS = 5
# For each equation, the outcomes that are its regressors.
Causes = tuple[tuple[int, ...], ...]


def _root(of: Mapping[str, Any], count: int) -> list[list[Any]]:
    """The Cholesky factor of the errors' correlations."""
    rows: list[list[Any]] = []
    for j in range(count):
        row, rest = [], 1.0
        for k in range(j):
            row.append(of[f"rho{j}{k}"] * rest)
            rest = rest * sqrt(1 - of[f"rho{j}{k}"] ** 2)
        rows.append([*row, rest])
    return rows


@cache
def _likelihood(causes: Causes) -> Likelihood:
    places = range(len(causes))
    effects_first = list(TopologicalSorter(dict(enumerate(causes))).static_order())[::-1]

    def system(lower: Any, upper: Any, **of: Any) -> Any:
        """The limits count from the row's own T."""
        errors = [
            of[f"y{j}"] - of[f"mean{j}"] - sum(of[f"a{j}{k}"] * of[f"y{k}"] for k in causes[j])
            for j in places
        ]
        root = [
            [of[f"sigma{j}"] * entry for entry in row]
            for j, row in enumerate(_root(of, len(causes)))
        ]
        shocks: list[Any] = []
        for error, row in zip(errors, root, strict=True):
            shocks.append((error - sum(r * s for r, s in zip(row, shocks, strict=False))) / row[-1])
        density = sum(
            normal_logpdf(shock) - log(row[-1]) for shock, row in zip(shocks, root, strict=True)
        )
        reach = [of[f"c{j}"] for j in places]  # of each error on T, through every outcome
        for j in effects_first:
            for k in causes[j]:
                reach[k] += of[f"a{j}{k}"] * reach[j]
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
    means, responses, constants = (
        tuple(f"{name}{j}" for j in places) for name in ("mean", "y", "c")
    )
    return Likelihood(
        system, means, scalars, responses=responses, constants=constants, labels=labels
    )


def _endogenous(design: Design, outcomes: Array) -> dict[int, int]:
    """The outcomes among the regressors, each with its place there."""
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


def _from_least_squares(problem: Problem, causes: Causes) -> list[Optimum]:
    sample, point, scalars = problem.sample, {}, dict[str, float]()
    for j, own in enumerate(causes):
        design, others = sample.design(f"mean{j}"), [sample.responses[f"y{k}"] for k in own]
        wide = Design(
            (*design.names, *map(str, own)), np.vstack((design.values, *others)), design.intercept
        )
        line = regress(wide, sample.responses[f"y{j}"], sample.weights)
        split = line.coefficients.size - len(own)
        point[f"mean{j}"] = design.index(line.coefficients[:split])
        scalars |= {
            f"a{j}{k}": slope for k, slope in zip(own, line.coefficients[split:], strict=True)
        }
        scalars[f"sigma{j}"] = max(
            math.sqrt(np.average(line.residuals**2, weights=sample.weights)), 1e-8
        )
    start = problem.start(**scalars)
    for name, index in point.items():
        start[problem.equations[name].place] = problem.coefficients(name, index)
    return [problem.climb(start)]


def _in_units(
    fit: Fit,
    problem: Problem,
    designs: Sequence[Design],
    inside: Sequence[Mapping[int, int]],
    units: Array,
) -> Fit:
    """`units` holds the outcomes' centres and SDs."""
    centres, spreads = units
    scalars, labels = problem.likelihood.scalars, problem.likelihood.labels
    errors = [name for name in scalars if not name.startswith("a")]

    def reported(estimates: Array) -> Array:
        of = dict(zip(scalars, estimates[-len(scalars) :], strict=True))
        values: list[float] = []
        for j, (design, own) in enumerate(zip(designs, inside, strict=True)):
            block = list(spreads[j] * estimates[problem.equations[f"mean{j}"].place])
            for k, place in sorted(own.items(), key=lambda item: item[1]):
                block.insert(place + design.intercept, of[f"a{j}{k}"] * spreads[j] / spreads[k])
                block[0] -= block[place + design.intercept] * centres[k]
            values += [block[0] + centres[j], *block[1:]]
        root = _root(of, len(designs))
        for j, row in enumerate(root):
            values += [
                of[f"sigma{j}"] * spreads[j],
                *(np.dot(row[: k + 1], root[k]) for k in range(j)),
            ]
        return np.array(values)

    names = sum((own.parameters(f"outcome[{j}]") for j, own in enumerate(designs, 1)), ())
    jacobian = delta.jacobian(reported, fit.estimates, fit.covariance)
    return restated(
        fit, (*names, *map(labels.__getitem__, errors)), reported(fit.estimates), jacobian
    )


def fit_recursive(
    sample: Sample, designs: Sequence[Design], outcomes: Array, loadings: Array
) -> Fit:
    if len(designs) > _MOST_EQUATIONS:
        raise Unfit(
            "not_identified", f"A recursive system has at most {_MOST_EQUATIONS} equations."
        )
    inside = [_endogenous(design, outcomes) for design in designs]
    causes = tuple(tuple(own) for own in inside)
    try:
        likelihood = _likelihood(causes)
    except CycleError:
        raise Unfit("not_identified", "The outcomes explain each other in a circle.") from None
    weights, truncated = sample.weights, loadings @ outcomes
    centres = np.average(outcomes, axis=1, weights=weights)
    spreads = np.sqrt(np.average((outcomes.T - centres).T ** 2, axis=1, weights=weights))
    centres *= all(design.intercept for design in designs)
    standard = replace(
        sample,
        lower=None if sample.lower is None else sample.lower - truncated,
        upper=None if sample.upper is None else sample.upper - truncated,
        designs={
            f"mean{j}": _exogenous(*pair)
            for j, pair in enumerate(zip(designs, inside, strict=True))
        },
        responses={f"y{j}": (y - centres[j]) / spreads[j] for j, y in enumerate(outcomes)},
    )
    problem = Problem(likelihood, standard, constants=(loadings * spreads).tolist())
    problem.loglik_shift = -float(weights.sum() * np.log(spreads).sum())
    problem, _, fit = maximise(problem, lambda own: _from_least_squares(own, causes))
    return _in_units(fit, problem, designs, inside, np.array((centres, spreads)))
