"""The steps of `two_step.after_probit` for many samples."""

from functools import partial

import numpy as np

from ..numerics.jit import Array, Integers, Mask, small
from ..numerics.matrices import full_rank, zero_vector
from ..numerics.rows import flip_rows, rows_between
from ..numerics.sums import total
from ..numerics.whitening import whiten
from .first_step import probit_search
from .fit import CONVERGED
from .many import AtOnce, Many, ManyFits
from .mills_regression import SCALARS, Equation, row_table, second_step
from .two_step import beyond_bound, parameter_names


@small
def _fit_each(
    equations: tuple[Equation, Equation],
    data: tuple[Mask, Mask, Array, Array],
    edges: Integers,
    estimates: Array,
    variances: Array,
) -> None:
    (values, intercept), outcome = equations
    for place in range(edges.size - 1):
        first, last = edges[place], edges[place + 1]
        selected, seen, weights = data[0][first:last], data[1][first:last], data[3][first:last]
        if not total(weights) > len(values) + intercept:
            continue
        columns, transform = whiten(rows_between(values, first, last), weights, intercept)
        if not full_rank(transform):
            continue
        flip_rows(columns, selected)
        (point, _, information, _, _), certain = probit_search((columns, weights), intercept)
        if not certain:
            continue
        probit = columns, transform, point, information
        rows = row_table(probit, zero_vector(0), selected, data[2][first:last], weights)
        own = rows_between(outcome[0], first, last), outcome[1]
        found, covariance = second_step(probit, own, rows, seen)
        for j in range(found.size):
            estimates[place, j] = found[j]
        for j in range(len(covariance)):
            variances[place, j] = covariance[j, j]


def _fit_many(many: Many, everyone: bool) -> ManyFits:
    sample = many.sample
    rule, outcome, selected = sample.selection, sample.outcome, sample.indicator()
    names, widest = parameter_names(sample, everyone), len(parameter_names(sample, True))
    estimates, variances = np.full((2, many.widths.size, widest), np.nan)
    equations = (rule.values, rule.intercept), (outcome.values, outcome.intercept)
    data = selected, selected | everyone, sample.observed(), sample.weights
    _fit_each(equations, data, many.edges, estimates, variances)
    rhos = estimates[:, 1 - SCALARS]
    places, beyond = np.flatnonzero(~np.isnan(rhos)), np.flatnonzero(abs(rhos) > 1).tolist()
    troubles = {place: (CONVERGED, beyond_bound(rhos[place])) for place in beyond}
    np.clip(rhos, -1, 1, out=rhos)
    estimates, variances = estimates[places, : len(names)], variances[places, : len(names)]
    return ManyFits(names, places, estimates, variances, np.full(places.size, np.nan), {}, troubles)


def two_steps_at_once(everyone: bool) -> AtOnce:
    """`everyone` has an outcome, or else only the selected do."""
    return AtOnce(partial(_fit_many, everyone=everyone), {})
