"""The search of models with a selection rule and a linear outcome with linked errors.

They are searched in (γ, β/σ, 1/σ, atanh ρ), from Heckman's two steps. With normal errors and at a
fixed ρ they are concave there.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...checks.error_laws import LAW
from ...core.batch import Batch, BatchFits, BatchFitter
from ...core.fit import Fit, chi_square_test
from ...core.least_squares import least_squares_loglik
from ...core.predictions import Indices, Value
from ...core.sample import Sample
from ...core.statuses import Unfit
from ...likelihood.batch import maximise_batch, search_each
from ...likelihood.formula import Likelihood, branches_first_on_selection
from ...likelihood.problem import Problem
from ...likelihood.scalars import CORRELATION, OVER_SIGMA, SIGMA
from ...likelihood.search.maximum import Maximum, maximise
from ...likelihood.search.peaks import search_all_peaks
from ...numerics.jit import Array, Mask, compiled, small
from ...numerics.matrices import zero_matrix, zero_vector
from ...numerics.newton import Optimum, RawOptimum, finish
from ...numerics.special import fill_normal_terms
from ...numerics.sums import add_sums, dot, fill_index, total
from ..binary.first_step import probit_search, selection_probit
from ..binary.probit import PROBIT_RULE

_RHO_ZERO = "rho_zero_lr"


def joint_normal(formula: Callable[..., Any]) -> Likelihood:
    scalars = {"sigma": SIGMA, "rho": CORRELATION}
    return Likelihood(
        formula, ("selection", "outcome"), scalars, location=True, stretches=OVER_SIGMA
    )


@compiled
def _two_steps(
    selection: Array, probit: Array, ones: int, columns: Array, weights: Array, errors: Array
) -> Array:
    """Take Heckman's second step on standardised residuals, with ρ kept well inside its range.

    The first `ones` rows are the selected.
    """
    size = total(weights)
    work = np.empty((4, weights.size))
    fill_index(selection, probit, 0, work[0])
    for i in range(ones, weights.size):
        work[0, i] = -work[0, i]
    fill_normal_terms(work[0], work[1], work[2], work[3])
    for i in range(weights.size):
        work[2, i] = work[2, i] if i < ones else -work[2, i]
        work[0, i] = work[2, i] * weights[i] / size
    loadings = zero_vector(columns.shape[0])
    add_sums(columns, 0, work[0], loadings)
    unexplained = dot(work[0], work[2]) - dot(loadings, loadings)
    mills = min(max(dot(work[0], errors) / (unexplained + 1e-12), -1.5), 1.5)
    sigma = np.sqrt(1.0 + mills * mills * (dot(work[3], weights) / size - unexplained))
    start = zero_vector(probit.size + loadings.size + 2)
    for j in range(start.size - 2):
        start[j] = probit[j] if j < probit.size else -mills * loadings[j - probit.size] / sigma
    start[-2] = 1.0 / sigma
    start[-1] = math.atanh(min(max(mills / sigma, -0.9), 0.9))
    return start


@compiled
def _probit(columns: Array, weights: Array, ones: int, intercept: bool) -> tuple[RawOptimum, bool]:
    """Solve the Probit on whitened columns, whose first `ones` rows are the selected."""
    signed = zero_matrix(columns.shape[0], weights.size)
    for j in range(columns.shape[0]):
        for i in range(weights.size):
            signed[j, i] = columns[j, i] if i < ones else -columns[j, i]
    return probit_search((signed, weights), intercept)


def _first_step(problem: Problem, ones: int) -> tuple[Array, float]:
    """Give the Probit's point on the problem's columns, and its log-likelihood."""
    design = problem.sample.selection
    if design.offset is None:
        rule = problem.equations["selection"]
        raw, certain = _probit(rule.columns, rule.weights, ones, design.intercept)
        optimum = finish(raw)
        if certain:
            return optimum.point, optimum.value
    probit = selection_probit(problem.sample)
    return probit.point_for(problem.transform("selection")), probit.optimum.value


def maximise_linked(
    likelihood: Likelihood,
    sample: Sample,
    thorough: bool,
    adapt: Callable[[Array], Array] = lambda start: start,
) -> tuple[Maximum, float]:
    """Give the maximum, and the log-likelihood of independent normal errors.

    `adapt` turns the two-step estimates into a start.
    """
    if not branches_first_on_selection(likelihood):
        raise TypeError("the formula must be where(selected, ..., ...), to sort those rows first")
    probit_logliks = []

    def search(problem: Problem) -> list[Optimum]:
        ones = int(np.count_nonzero(problem.sample.present(sample.indicator())))
        probit, loglik = _first_step(problem, ones)
        probit_logliks.append(loglik)
        rule, outcome = problem.equations.values()
        errors = problem.residuals / problem.unit
        start = adapt(
            _two_steps(rule.columns, probit, ones, outcome.columns, outcome.weights, errors)
        )
        return search_all_peaks(problem, start) if thorough else [problem.search(start)]

    try:
        problem = Problem(likelihood, sample)
    except Unfit:
        selection_probit(sample)  # a fault of the selection equation is the deeper cause
        raise
    return maximise(problem, search), probit_logliks[0] + problem.normal_loglik


def fit_joint_normal(likelihood: Likelihood, sample: Sample, search: bool) -> Fit:
    maximum, independent = maximise_linked(likelihood, sample, search)
    return maximum.fit.with_lr_test(_RHO_ZERO, independent, 1)


@small
def _start_of(
    given: tuple[Mask, bool],
    rows: tuple[int, int],
    rule: tuple[Array, Array],
    outcome: tuple[Array, Array],
    errors: Array,
) -> tuple[Array, float]:
    selected, intercept = given
    rule_columns, rule_weights = rule
    columns, weights = outcome
    ones = 0
    for row in range(rows[0], rows[1]):
        ones += selected[row]
    (probit, loglik, _, _, _), certain = _probit(rule_columns, rule_weights, ones, intercept)
    start = _two_steps(rule_columns, probit, ones, columns, weights, errors)
    return start, loglik if certain else math.nan


@small
def _search_each(given: Any, shape: Any, batch: Any, table: Array, notes: Array) -> None:
    search_each(_start_of, given, shape, batch, table, notes)


def _fit_batch(likelihood: Likelihood, batch: Batch) -> BatchFits:
    given = batch.sample.indicator(), batch.sample.selection.intercept
    maxima = maximise_batch(likelihood, batch, _search_each, given)
    regressions = list(map(least_squares_loglik, maxima.rows.tolist(), maxima.units.tolist()))
    ratios = 2 * (maxima.fits.logliks - (maxima.start_logliks + regressions))
    p_values = np.array([chi_square_test(_RHO_ZERO, ratio, 1).p for ratio in ratios.tolist()])
    return maxima.fits._replace(p_values={_RHO_ZERO: p_values})


def joint_normal_batch(likelihood: Likelihood) -> BatchFitter:
    return BatchFitter(partial(_fit_batch, likelihood), {"search": False})


def mills_coefficient(rows: Indices) -> Value:
    errors = rows.errors
    return errors["mills"] if "mills" in errors else errors["rho"] * errors["sigma"]


# The start of a recipe: the rule's error u, and the outcome's e.
CORRELATED_ERRORS = PROBIT_RULE | {"e": "errors.rho * u + sqrt(1 - errors.rho^2) * normal()"}
TRUE_MILLS = {"errors.mills": "errors.rho * errors.sigma"}

WITHOUT_THE_LAW = {
    LAW: "Try another scale for the outcome, heckman_t for heavy tails, or heckman_twostep, which "
    "assumes less."
}
