"""The steps of `Problem` and `maximise` for a batch, where the last equation is a location."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.batch import Batch, BatchFits, fill_row
from ..numerics.jit import Array, template
from ..numerics.matrices import delta_covariance, full_rank, zero_matrix, zero_vector
from ..numerics.newton import AT_MAXIMUM, TOLERANCE
from ..numerics.rows import rows_between
from ..numerics.sums import total
from .formula import Likelihood
from .layout import (
    centre,
    data_columns,
    gather,
    has_noise,
    in_units,
    lay_out,
    search_limits,
    shape_of,
)
from .search.verdict import is_well_determined
from .tracing.evaluation import search_from
from .tracing.program import NONE

_UNIT, _ROWS, _START_LOGLIK = range(3)


class BatchMaxima(NamedTuple):
    """The fits, and for each: least squares' residual SD, its rows, and its start's number."""

    fits: BatchFits
    units: Array
    rows: Array
    start_logliks: Array


@template
def search_each(
    start_of: Any, given: Any, shape: Any, batch: Any, table: Array, notes: Array
) -> None:
    """Fill the table with the fit of each sample that has a maximum beyond doubt.

    `start_of(given, rows, first, outcome, errors)` gets the sample's range of rows, the whitened
    columns and weights of the first equation and of the outcome's, and the standardised residuals.
    It returns a start, and the log-likelihood of any first step, which is NaN if that failed.
    """
    sorter, tables, widths, counts, centred, reported, scalar_limits = shape
    designs, columns, response, weights, edges = batch
    uses = tables[3]
    last_equation = counts.size - 1
    width = widths[last_equation]
    for place in range(edges.size - 1):
        first = edges[place]
        last = edges[place + 1]
        values = rows_between(designs[0], first, last), rows_between(designs[1], first, last)
        data, branches, order, ends, transform, used = lay_out(
            sorter,
            uses,
            widths,
            (values[0], values[1], zero_matrix(0, 0)),
            counts,
            rows_between(columns, first, last),
            weights[first:last],
            True,
        )
        if not full_rank(transform):
            continue
        leading = ends[1] // widths[0]
        rule = data[: ends[1]].reshape((widths[0], leading)), used[0, :leading]
        stored = data[ends[last_equation] : ends[last_equation + 1]]
        rows = stored.size // width
        outcome = stored.reshape((width, rows)), used[last_equation, :rows]

        errors = zero_vector(rows)
        gather(response[first:last], order, branches, uses[last_equation], errors)
        moved = data[ends[centred[0]] : ends[centred[1]]]
        origin, spread = centre(outcome[0], outcome[1], errors, moved, zero_vector(0))
        if not has_noise(origin, spread, width > counts[last_equation]):
            continue
        for i in range(rows):
            errors[i] /= spread
        start, start_loglik = start_of(given, (first, last), rule, outcome, errors)
        if math.isnan(start_loglik):
            continue
        notes[place, _UNIT] = spread
        notes[place, _ROWS] = rows
        notes[place, _START_LOGLIK] = start_loglik

        unit = zero_vector(1)
        unit[0] = spread
        layout = data, branches, widths, unit
        limits = search_limits(start, scalar_limits)
        point, value, information, ending, _ = search_from(
            tables, layout, start, limits, NONE, TOLERANCE
        )
        if ending == AT_MAXIMUM and is_well_determined(information, total(weights[first:last])):
            counted_from = last_equation * widths[0], origin
            estimates, slopes = in_units(tables, layout, point, reported, transform, counted_from)
            fill_row(table[place], estimates, delta_covariance(slopes, information), value)


def maximise_batch(
    likelihood: Likelihood, batch: Batch, search: Callable[..., None], given: Any
) -> BatchMaxima:
    """Fit the ordinary samples. `search` is `search_each` with the model's start filled in."""
    sample = batch.sample
    designs = [sample.design(name) for name in likelihood.equations]
    columns = data_columns(likelihood, sample)
    shape = shape_of(likelihood, designs, columns)
    values = [np.ascontiguousarray(design.values) for design in designs] + [np.empty((0, 0))]
    table = batch.empty_table(len(shape.parameters))
    notes = np.ones((batch.size, 3))
    sorter = shape.translation.sorter
    reported = shape.translation.reported
    data = np.array(list(columns.values()), float)
    search(
        given,
        (sorter, shape.tables, shape.widths, shape.counts, shape.centred, reported, shape.limits),
        ((values[0], values[1]), data, sample.observed(), sample.weights, batch.edges),
        table,
        notes,
    )
    ordinary = np.ones(batch.size, np.bool_)
    scalars = likelihood.scalars.values()
    for position, scalar in enumerate(scalars, len(shape.parameters) - len(scalars)):
        value = table[:, position] / (notes[:, _UNIT] if scalar.in_units else 1.0)
        low, high = scalar.ordinary
        ordinary &= (low <= value) & (value <= high)
    fits = BatchFits.of(shape.parameters, table, ordinary)
    return BatchMaxima(fits, *notes[fits.places].T)
