"""The normal model without cohorts, search or tests, for many samples at once."""

import numpy as np

from ....estimation.many import AtOnce, Many, ManyFits, empty_table, note
from ....numerics.jit import Array, Integers, small
from ....numerics.matrices import carried, full_rank
from ....numerics.newton import CONVERGED
from ....numerics.nodes import LARGEST_INDEX_STEP
from ....numerics.rows import rows_between
from ....numerics.sums import total
from ....numerics.whitening import whiten
from . import group, population, recovery
from .likelihood import information, normal_loglik, reported, search
from .likelihood import population as population_at
from .starts import by_moments, skew_directions

_RATIO, _ROWS, _CONVERGED = range(3)


@small
def _fit_each(
    values: Array, weights: Array, edges: Integers, widths: Array, table: Array, notes: Array
) -> None:
    for place in range(widths.size):
        own = weights[edges[place] : edges[place + 1]]
        count = total(own)
        if not count > len(values) + 3:
            continue
        columns, transform = whiten(rows_between(values, edges[place], edges[place + 1]), own, True)
        if not full_rank(transform):
            continue
        data = columns, own
        point, gain, _, ending, _ = search(data, by_moments(skew_directions(columns[1:], own)))
        step = abs(point[1] * transform[1, 1]) * widths[place]
        if widths[place] and not (ending == CONVERGED and step <= LARGEST_INDEX_STEP):
            continue
        rule, (mean, covariance) = point[:-2], population_at(point)
        estimates, slopes = reported(rule, mean, covariance, transform, 1.0, count)
        spread = carried(slopes, information(data, rule, mean, covariance))
        note(table[place], estimates, spread, gain + normal_loglik(transform, count))
        notes[place, _RATIO], notes[place, _ROWS] = 2 * gain, count
        notes[place, _CONVERGED] = ending == CONVERGED


def _fit_many(many: Many) -> ManyFits:
    design = many.sample.selection
    names = population.parameter_names(design.names, "")
    table, notes = empty_table(many, len(names)), np.zeros((many.widths.size, 3))
    if design.names and design.intercept:
        _fit_each(design.values, many.sample.weights, many.edges, many.widths, table, notes)
    troubles, solved = {}, np.zeros(len(table), np.bool_)
    sizes = table[:, len(names) - 1].tolist()
    for place, (ratio, count, converged) in enumerate(notes.tolist()):
        rows = round(count)  # the weights of nodes add up to it, but for rounding
        if rows and (trouble := group.unidentified(ratio, len(design.names))):
            troubles[place], solved[place] = trouble, True
            table[place, len(names) : -1] = np.nan
        elif converged and rows > group.LEAST_SHARE * sizes[place]:
            table[place, -2] += recovery.count_variance(sizes[place], rows, 1.0)
            solved[place] = True
    return ManyFits.of(names, table, solved)._replace(troubles=troubles)


AT_ONCE = AtOnce(
    _fit_many,
    {"law": "normal", "link": "probit", "search": False}
    | {"test_draws": 0, "warn_weak": False, "nonparticipants": False},
    on_nodes=True,
)
