"""The steps of `Problem` and `maximise` for many samples, where the last equation is a location."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..likelihood.formula import Likelihood
from ..likelihood.tracing.evaluation import climb
from ..likelihood.tracing.program import NONE
from ..numerics.jit import Array, template
from ..numerics.matrices import carried, full_rank, zero_matrix, zero_vector
from ..numerics.newton import CONVERGED, TOLERANCE
from ..numerics.rows import rows_between
from ..numerics.sums import total
from .arrangement import centre, gather, has_noise, in_units, lay_out, search_limits
from .many import Many, ManyFits, empty_table, note
from .shape import data_columns, shape_of
from .verdict import is_well_determined

# Of each sample: least squares' residual SD and number of rows, and what its start returned.
UNIT, ROWS, OF_START = range(3)


@template
def climb_each(
    start_of: Any, given: Any, shape: Any, many: Any, table: Array, notes: Array
) -> None:
    """`start_of(given, rows, first, outcome, errors)` returns a start and a number, or NaN.

    It gets the sample's range of rows, the whitened columns and weights of the first equation and
    of the outcome's, and the standardised residuals.
    """
    sorter, tables, widths, counts, centred, reported, scalar_limits = shape
    designs, columns, response, weights, edges = many
    uses, own = tables[3], counts.size - 1
    for place in range(edges.size - 1):
        first, last = edges[place], edges[place + 1]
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
        leading, rows = ends[1] // widths[0], (ends[own + 1] - ends[own]) // widths[own]
        rule = data[: ends[1]].reshape((widths[0], leading)), used[0, :leading]
        outcome = data[ends[own] : ends[own + 1]].reshape((widths[own], rows)), used[own, :rows]
        errors, moved = zero_vector(rows), data[ends[centred[0]] : ends[centred[1]]]
        gather(response[first:last], order, branches, uses[own], errors)
        origin, spread = centre(outcome[0], outcome[1], errors, moved, zero_vector(0))
        if not has_noise(origin, spread, widths[own] > counts[own]):
            continue
        unit = zero_vector(1)
        unit[0] = notes[place, UNIT] = spread
        for i in range(rows):
            errors[i] /= spread
        start, number = start_of(given, (first, last), rule, outcome, errors)
        if math.isnan(number):
            continue
        notes[place, ROWS], notes[place, OF_START] = rows, number
        layout, limits = (data, branches, widths, unit), search_limits(start, scalar_limits)
        point, value, information, ending, _ = climb(tables, layout, start, limits, NONE, TOLERANCE)
        if ending == CONVERGED and is_well_determined(information, total(weights[first:last])):
            counted_from = own * widths[0], origin
            estimates, slopes = in_units(tables, layout, point, reported, transform, counted_from)
            note(table[place], estimates, carried(slopes, information), value)


def fit_each(
    likelihood: Likelihood, many: Many, climbs: Callable[..., None], given: Any
) -> tuple[ManyFits, Array]:
    """`climbs` is `climb_each` with the model's start. The notes are of the fitted samples."""
    sample = many.sample
    designs = [sample.design(name) for name in likelihood.equations]
    columns = data_columns(likelihood, sample)
    shape = shape_of(likelihood, designs, columns)
    values = [np.ascontiguousarray(design.values) for design in designs] + [np.empty((0, 0))]
    table, notes = empty_table(many, len(shape.names)), np.ones((many.widths.size, 3))
    sorter, reported = shape.translation.sorter, shape.translation.reported
    data = np.array(list(columns.values()), float)
    climbs(
        given,
        (sorter, shape.tables, shape.widths, shape.counts, shape.centred, reported, shape.limits),
        ((values[0], values[1]), data, sample.observed(), sample.weights, many.edges),
        table,
        notes,
    )
    ordinary = np.ones(len(table), np.bool_)
    kinds = likelihood.scalars.values()
    for position, kind in enumerate(kinds, len(shape.names) - len(kinds)):
        value = table[:, position] / (notes[:, UNIT] if kind.in_units else 1.0)
        ordinary &= (kind.ordinary[0] <= value) & (value <= kind.ordinary[1])
    fits = ManyFits.of(shape.names, table, ordinary)
    return fits, notes[fits.places]
