"""The steps of `two_step.after_probit` for many samples without weights, up to rounding."""

import math
from functools import partial

import numpy as np

from ..numerics.jit import Array, Integers, Mask, small
from ..numerics.matrices import carried, full_rank, times, zero_matrix, zero_vector
from ..numerics.rows import flip_rows, keep_rows, rows_between
from ..numerics.special import fill_normal_terms
from ..numerics.sums import dot, fill_index, gram, total
from ..numerics.whitening import whiten
from .arrangement import has_noise, project
from .first_step import probit_search
from .fit import CONVERGED
from .many import AtOnce, Many, ManyFits, empty_table
from .two_step import beyond_bound, parameter_names

Equation = tuple[Array, bool]  # its values, and whether it has an intercept
_SIGN, _MILLS, _CURVATURE, _RESPONSE = range(4)


@small
def _second_step(
    rule: Array, information: Array, outcome: Equation, terms: Array, ones: Array, row: Array
) -> float:
    """Fills `row` with β, σ, ρ, both groups' σ, and β's variances. Returns the raw ρ, or NaN."""
    (values, intercept), size = outcome, ones.size
    count, curvature = len(values) + intercept + 1, terms[_CURVATURE]
    regressors, work = zero_matrix(len(values) + 1, size), zero_vector(size)
    for i in range(size):
        for j in range(len(values)):
            regressors[j, i] = values[j, i]
        regressors[-1, i] = terms[_SIGN, i] * terms[_MILLS, i]
    if size <= count:
        return math.nan
    columns, transform = whiten(regressors, ones, intercept)
    if not full_rank(transform):
        return math.nan
    white, spread = project(columns, ones, terms[_RESPONSE])
    if not has_noise(white, spread, intercept):
        return math.nan
    beta = times(transform, white)
    slope, of_groups, in_groups = float(beta[-1]), zero_vector(2), zero_vector(2)
    for i in range(size):
        group = int(terms[_SIGN, i] > 0)
        of_groups[group] += terms[_RESPONSE, i] ** 2 + slope**2 * curvature[i]
        in_groups[group] += 1.0
    sigma = math.sqrt(total(of_groups) / size)
    rho = slope / sigma
    sigma = max(sigma, abs(slope))
    through_first = zero_matrix(count, len(rule))
    for j in range(count):
        fill_index(columns, transform[j], 0, work)
        for i in range(size):
            work[i] *= terms[_SIGN, i] * curvature[i] * slope / size
        for k in range(len(rule)):
            through_first[j, k] = dot(work, rule[k])
    for i in range(size):
        work[i] = (sigma**2 - slope**2 * curvature[i]) / size**2
    meat, of_first = gram(columns, work), carried(through_first, information)
    for j in range(count):
        row[j] = beta[j]
        row[count + 4 + j] = of_first[j, j] + dot(transform[j], times(meat, transform[j]))
    row[count], row[count + 1] = sigma, min(max(rho, -1.0), 1.0)
    for group in range(2):
        row[count + 2 + group] = math.sqrt(of_groups[group] / in_groups[group])
    return rho


@small
def _fit_each(
    equations: tuple[Equation, Equation],
    data: tuple[Mask, Mask, Array, Array],
    edges: Integers,
    first_steps: Array,
    second_steps: Array,
) -> None:
    (values, intercept), outcome = equations
    count = len(values) + intercept
    for place in range(edges.size - 1):
        first, last = edges[place], edges[place + 1]
        selected, seen, ones = data[0][first:last], data[1][first:last], data[3][first:last]
        if ones.size <= count:
            continue
        columns, transform = whiten(rows_between(values, first, last), ones, intercept)
        if not full_rank(transform):
            continue
        flip_rows(columns, selected)
        (point, _, information, _, _), certain = probit_search((columns, ones), intercept)
        if not certain:
            continue
        gamma, covariance = times(transform, point), carried(transform, information)
        for j in range(count):
            first_steps[place, j], first_steps[place, count + j] = gamma[j], covariance[j, j]
        terms = zero_matrix(4, ones.size)
        fill_index(columns, point, 0, terms[_SIGN])
        fill_normal_terms(terms[_SIGN], terms[_RESPONSE], terms[_MILLS], terms[_CURVATURE])
        for i in range(ones.size):
            terms[_SIGN, i], terms[_RESPONSE, i] = 2.0 * selected[i] - 1.0, data[2][first + i]
        terms, rule = keep_rows(terms, seen), keep_rows(columns, seen)
        own = keep_rows(rows_between(outcome[0], first, last), seen), outcome[1]
        first_steps[place, -1] = _second_step(
            rule, information, own, terms, ones[: terms.shape[1]], second_steps[place]
        )


def _fit_many(many: Many, everyone: bool) -> ManyFits:
    sample = many.sample
    rule, outcome, selected = sample.selection, sample.outcome, sample.indicator()
    names, split = parameter_names(sample, everyone), len(rule.parameters("selection"))
    count = len(outcome.parameters("outcome")) + 1
    firsts, seconds = empty_table(many, split), np.empty((many.widths.size, 2 * count + 4))
    equations = (rule.values, rule.intercept), (outcome.values, outcome.intercept)
    data = selected, selected | everyone, sample.observed(), sample.weights
    _fit_each(equations, data, many.edges, firsts, seconds)
    places = np.flatnonzero(~np.isnan(firsts[:, -1]))
    firsts, seconds, missing = firsts[places], seconds[places], np.full((places.size, 4), np.nan)
    estimates = np.hstack((firsts[:, :split], seconds[:, : count + 4]))
    variances = np.hstack((firsts[:, split:-1], seconds[:, count + 4 :], missing))
    rhos = zip(places.tolist(), firsts[:, -1].tolist(), strict=True)
    troubles = {place: (CONVERGED, beyond_bound(rho)) for place, rho in rhos if abs(rho) > 1}
    size = len(names)
    return ManyFits(
        names, places, estimates[:, :size], variances[:, :size], missing[:, 0], {}, troubles
    )


def two_steps_at_once(everyone: bool) -> AtOnce:
    """`everyone` has an outcome, or else only the selected do."""
    return AtOnce(partial(_fit_many, everyone=everyone), {})
