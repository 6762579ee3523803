"""The search of models with a selection rule and a linear outcome with linked errors.

They are searched in (γ, β/σ, 1/σ, atanh ρ), from Heckman's two steps. With normal errors and at a
fixed ρ they are concave there.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..likelihood.formula import Likelihood
from ..likelihood.scalars import CORRELATION, OVER_SIGMA, SIGMA
from ..numerics.jit import Array, Mask, compiled, small
from ..numerics.matrices import zero_matrix, zero_vector
from ..numerics.newton import Optimum, RawOptimum, finish
from ..numerics.special import fill_normal_terms
from ..numerics.sums import add_sums, dot, fill_index, total
from .first_step import first_step, probit_search
from .fit import Fit, Unfit, chi_square_test
from .many import AtOnce, Many, ManyFits
from .many_problems import climb_each, fit_each
from .maximum import Maximum, maximise
from .peaks import with_rivals
from .problem import Problem, least_squares_loglik
from .sample import Sample
from .spec import HeldRho

_RHO_ZERO = "rho_zero_lr"


def joint_normal(formula: Callable[..., Any]) -> Likelihood:
    scalars = {"sigma": SIGMA, "rho": CORRELATION}
    return Likelihood(formula, ("selection", "outcome"), scalars, True, OVER_SIGMA)


@compiled
def _two_steps(
    selection: Array, probit: Array, ones: int, columns: Array, weights: Array, errors: Array
) -> Array:
    """Heckman's second step on standardised residuals, with ρ kept well inside its range."""
    size, work = total(weights), np.empty((4, weights.size))
    fill_index(selection, probit, 0, work[0])
    for i in range(ones, weights.size):
        work[0, i] = -work[0, i]
    fill_normal_terms(work[0], work[1], work[2], work[3])
    for i in range(weights.size):
        work[2, i] = work[2, i] if i < ones else -work[2, i]
        work[0, i] = work[2, i] * weights[i] / size
    loadings = zero_vector(columns.shape[0])
    add_sums(columns, 0, work[0], loadings)
    own = dot(work[0], work[2]) - dot(loadings, loadings)
    mills = min(max(dot(work[0], errors) / (own + 1e-12), -1.5), 1.5)
    sigma = math.sqrt(1.0 + mills * mills * (dot(work[3], weights) / size - own))
    start = zero_vector(probit.size + loadings.size + 2)
    for j in range(start.size - 2):
        start[j] = probit[j] if j < probit.size else -mills * loadings[j - probit.size] / sigma
    start[-2], start[-1] = 1.0 / sigma, math.atanh(min(max(mills / sigma, -0.9), 0.9))
    return start


@compiled
def _probit(columns: Array, weights: Array, ones: int, intercept: bool) -> tuple[RawOptimum, bool]:
    """On whitened columns whose first rows are the selected. True if it is a clear maximum."""
    signed = zero_matrix(columns.shape[0], weights.size)
    for j in range(columns.shape[0]):
        for i in range(weights.size):
            signed[j, i] = columns[j, i] if i < ones else -columns[j, i]
    return probit_search((signed, weights), intercept)


def _first_step(problem: Problem, ones: int) -> tuple[Array, float]:
    """The Probit's point on the problem's columns, and its log-likelihood."""
    sample, (columns, weights, _, _) = problem.sample, problem.equations["selection"]
    if sample.selection.offset is None:
        raw, certain = _probit(columns, weights, ones, sample.selection.intercept)
        optimum = finish(raw)
        if certain:
            return optimum.point, optimum.value
    first = first_step(sample.selection, sample.indicator(), sample.weights, "selection")
    return first.point_for(problem.transform("selection")), first.optimum.value


def maximise_linked(
    likelihood: Likelihood,
    sample: Sample,
    search: bool,
    adapt: Callable[[Array], Array] = lambda start: start,
) -> tuple[Maximum, float]:
    """The maximum, and the log-likelihood of independent normal errors.

    `adapt` turns the two-step estimates into a start. The formula must branch on `selected`
    first, so that the selected rows lead each equation.
    """
    probit_logliks = []

    def climbs(problem: Problem) -> list[Optimum]:
        ones = int(np.count_nonzero(problem.sample.present(sample.indicator())))
        probit, loglik = _first_step(problem, ones)
        probit_logliks.append(loglik)
        selection, (columns, weights, _, _) = problem.equations.values()
        errors = problem.residuals / problem.unit
        start = adapt(_two_steps(selection.columns, probit, ones, columns, weights, errors))
        return with_rivals(problem, start) if search else [problem.climb(start)]

    try:
        problem = Problem(likelihood, sample)
    except Unfit:  # a fault of the selection equation is the deeper cause
        first_step(sample.selection, sample.indicator(), sample.weights, "selection")
        raise
    return maximise(problem, climbs), probit_logliks[0] + problem.normal_loglik


def fit_joint_normal(likelihood: Likelihood, sample: Sample, search: bool) -> Fit:
    found, independent = maximise_linked(likelihood, sample, search)
    return found.fit.with_lr_test(_RHO_ZERO, independent, 1)


@small
def _start_of(
    given: tuple[Mask, bool],
    rows: tuple[int, int],
    rule: tuple[Array, Array],
    outcome: tuple[Array, Array],
    errors: Array,
) -> tuple[Array, float]:
    ones = 0
    for row in range(rows[0], rows[1]):
        ones += given[0][row]
    (probit, loglik, _, _, _), certain = _probit(rule[0], rule[1], ones, given[1])
    start = _two_steps(rule[0], probit, ones, outcome[0], outcome[1], errors)
    return start, loglik if certain else math.nan


@small
def _climb_each(given: Any, shape: Any, many: Any, table: Array, notes: Array) -> None:
    climb_each(_start_of, given, shape, many, table, notes)


def joint_normal_at_once(likelihood: Likelihood) -> AtOnce:
    def fit_many(many: Many) -> ManyFits:
        given = many.sample.indicator(), many.sample.selection.intercept
        fits, notes = fit_each(likelihood, many, _climb_each, given)
        independent = [probit + least_squares_loglik(n, unit) for unit, n, probit in notes.tolist()]
        ratios = (2 * (fits.logliks - independent)).tolist()
        p_values = np.array([chi_square_test(_RHO_ZERO, ratio, 1).p for ratio in ratios])
        return fits._replace(others={f"p:{_RHO_ZERO}": p_values})

    return AtOnce(fit_many, {"search": False})


def held_rho(likelihood: Likelihood, sample: Sample, *_: object) -> HeldRho:
    problem = Problem(likelihood, sample)
    point, position = problem.start(), problem.position("rho")

    def at(rho: float) -> Fit:
        nonlocal point
        point[position] = math.atanh(rho)
        optimum = problem.climb(point, held=position)
        if not optimum.converged:
            return problem.fit(optimum).fail("not_converged", "There is no maximum at this ρ.")
        point = optimum.point.copy()
        return problem.fit(optimum)

    return at
