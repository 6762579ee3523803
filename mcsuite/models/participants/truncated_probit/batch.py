"""The normal model without cohorts, a thorough search or tests, for many samples in one call."""

import numpy as np

from ....core.batch import Batch, BatchFits, BatchFitter, fill_row
from ....numerics.jit import Array, Integers, small
from ....numerics.matrices import delta_covariance, full_rank
from ....numerics.newton import AT_MAXIMUM
from ....numerics.nodes import LARGEST_INDEX_STEP
from ....numerics.rows import rows_between
from ....numerics.sums import total
from ....numerics.whitening import whiten
from ...normal_population import population_parameters
from .cohorts import count_variance
from .likelihood import information, moments_at, normal_loglik, reported, search
from .starts import by_moments, skew_directions
from .verdict import LEAST_SHARE, unidentified

_RATIO, _ROWS, _CONVERGED = range(3)


@small
def _fit_each(
    values: Array, weights: Array, edges: Integers, widths: Array, table: Array, notes: Array
) -> None:
    for place in range(widths.size):
        row_weights = weights[edges[place] : edges[place + 1]]
        count = total(row_weights)
        if not count > len(values) + 3:
            continue
        columns, transform = whiten(
            rows_between(values, edges[place], edges[place + 1]), row_weights, True
        )
        if not full_rank(transform):
            continue
        data = columns, row_weights
        point, gain, _, ending, _ = search(
            data, by_moments(skew_directions(columns[1:], row_weights))
        )
        step = abs(point[1] * transform[1, 1]) * widths[place]
        if widths[place] and not (ending == AT_MAXIMUM and step <= LARGEST_INDEX_STEP):
            continue
        rule = point[:-2]
        mean, covariance = moments_at(point)
        estimates, slopes = reported(rule, mean, covariance, transform, 1.0, count)
        spread = delta_covariance(slopes, information(data, rule, mean, covariance))
        fill_row(table[place], estimates, spread, gain + normal_loglik(transform, count))
        notes[place, _RATIO] = 2 * gain
        notes[place, _ROWS] = count
        notes[place, _CONVERGED] = ending == AT_MAXIMUM


def _fit_batch(batch: Batch) -> BatchFits:
    design = batch.sample.selection
    parameters = population_parameters(design.names, "")
    table = batch.empty_table(len(parameters))
    notes = np.zeros((batch.size, 3))
    if design.names and design.intercept:
        _fit_each(design.values, batch.sample.weights, batch.edges, batch.widths, table, notes)
    variances = table[:, len(parameters) : -1]
    sizes = table[:, len(parameters) - 1].tolist()
    remarks = {}
    solved = np.zeros(batch.size, np.bool_)
    for place, (ratio, count, converged) in enumerate(notes.tolist()):
        rows = round(count)  # the weights of nodes add up to it, but for rounding
        if rows and (failure := unidentified(ratio, len(design.names))):
            remarks[place] = failure
            variances[place] = np.nan
            solved[place] = True
        elif converged and rows > LEAST_SHARE * sizes[place]:
            variances[place, -1] += count_variance(sizes[place], rows, 1.0)
            solved[place] = True
    return BatchFits.of(parameters, table, solved)._replace(remarks=remarks)


BATCH_FITTER = BatchFitter(
    _fit_batch,
    {
        "law": "normal",
        "link": "probit",
        "search": False,
        "test_draws": 0,
        "warn_weak": False,
        "nonparticipants": False,
    },
    on_nodes=True,
)
