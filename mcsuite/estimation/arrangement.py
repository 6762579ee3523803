"""Lay a sample out for a program, sorted by branch, whitened and centred; and the way back.

A study fits thousands of small samples, where the same steps in Python would cost more than the
search itself.
"""

import math

import numpy as np

from ..likelihood.tracing.evaluation import Layout, row_terms, shared_numbers
from ..likelihood.tracing.program import Tables
from ..numerics.jit import Array, Integers, Mask, compiled, small
from ..numerics.matrices import zero_matrix, zero_vector
from ..numerics.sums import dot, fill_index, total
from ..numerics.whitening import whiten_in_place

_FARTHEST = 1e6  # that a whitened coefficient may move
_EXACT = 1e-13  # the share of the outcome's variance below which a regression fits it exactly


@compiled
def project(columns: Array, weights: Array, values: Array) -> tuple[Array, float]:
    """Least squares on whitened columns. The values become residuals, whose SD is returned too."""
    size, work = total(weights), np.empty(values.size)
    for i in range(values.size):
        work[i] = weights[i] * values[i]
    coefficients = zero_vector(columns.shape[0])
    for j in range(coefficients.size):
        coefficients[j] = dot(work, columns[j]) / size
    fill_index(columns, coefficients, 0, work)
    for i in range(values.size):
        values[i] -= work[i]
        work[i] = values[i] * values[i]
    return coefficients, math.sqrt(dot(work, weights) / size)


@small
def _sort_rows(sorter: Tables, data: Array, branches: int) -> tuple[Integers, Integers]:
    """The order that sorts the rows by branch, and the edges of the branches."""
    rows = data.shape[1]
    order, edges = np.empty(rows + 1, np.int64), np.empty(branches + 1, np.int64)
    whole, widths = np.empty(2, np.int64), np.empty(data.shape[0], np.int64)
    whole[0], whole[1], edges[0] = 0, rows, 0
    for source in range(widths.size):
        widths[source] = 1
    nothing = zero_vector(0)
    found = row_terms(sorter, (data.reshape(data.size), whole, widths, nothing), nothing, 1)[0]
    filled = np.uint64(0)
    for branch in range(branches):
        # Every row is written and only a member is kept, so there is no jump to mispredict.
        for row in range(rows if np.int64(filled) < rows else 0):
            order[filled] = row
            filled += np.uint64(found[row] == branch)
        edges[branch + 1] = filled
    return order[:rows], edges


@small
def _room_for(uses: Mask, edges: Integers, widths: Integers) -> tuple[Array, Integers]:
    """Room for the data of all sources, and where each of them starts and ends."""
    ends = np.empty(widths.size + 1, np.int64)
    ends[0] = 0
    for source in range(widths.size):
        ends[source + 1] = ends[source]
        for branch in range(edges.size - 1):
            rows = uses[source, branch] * (edges[branch + 1] - edges[branch])
            ends[source + 1] += widths[source] * rows
    return np.empty(ends[-1]), ends


@compiled
def gather(values: Array, order: Integers, edges: Integers, used: Mask, into: Array) -> int:
    """Copy the values of the branches that are `used`, and return how many there are."""
    count = 0
    for branch in range(used.size):
        first, size = np.uint64(edges[branch]), (edges[branch + 1] - edges[branch]) * used[branch]
        start = np.uint64(count)
        for i in range(np.uint64(size)):
            into[start + i] = values[np.uint64(order[first + i])]
        count += size
    return count


@compiled
def _subtract_index(columns: Array, coefficients: Array, values: Array) -> None:
    for j in range(columns.shape[0]):
        coefficient = coefficients[j]
        for i in range(values.size):
            values[i] -= coefficient * columns[j, i]


@small
def lay_out(
    sorter: Tables,
    uses: Mask,
    widths: Integers,
    designs: tuple[Array, Array, Array],
    counts: Integers,
    columns: Array,
    weights: Array,
    whiten: bool,
) -> tuple[Array, Integers, Integers, Integers, Array, Array]:
    """The data, the edges of branches, the order of rows, the ends of sources, and the whitening.

    That is one block-diagonal transform, of zeros unless asked to `whiten`. Last come the
    weights of each equation's rows. The third design holds all further ones, one after another;
    `counts` are their numbers of variables.
    """
    order, edges = _sort_rows(sorter, columns, uses.shape[1])
    data, ends = _room_for(uses, edges, widths)
    equations = widths.size - columns.shape[0]
    size = 0
    for source in range(equations):
        size += widths[source]
    transform = zero_matrix(size, size)
    own_weights, first, taken = np.empty((equations, weights.size)), 0, 0
    for source in range(equations):
        values, width = designs[min(source, 2)][taken : taken + counts[source]], widths[source]
        taken += counts[source] if source >= 2 else 0
        rows = gather(weights, order, edges, uses[source], own_weights[source])
        into = data[ends[source] : ends[source + 1]].reshape((width, rows))
        intercept = width > values.shape[0]
        for j in range(values.shape[0]):
            gather(values[j], order, edges, uses[source], into[j + intercept])
        if whiten and total(own_weights[source, :rows]) > width:
            block = whiten_in_place(into, own_weights[source, :rows], intercept)
            for i in range(width):
                for j in range(width):
                    transform[first + i, first + j] = block[i, j]
        first += width
    for source in range(equations, widths.size):
        gather(columns[source - equations], order, edges, uses[source], data[ends[source] :])
    return data, edges, order, ends, transform, own_weights


@small
def centre(
    white: Array, weights: Array, residuals: Array, moved: Array, given: Array
) -> tuple[Array, float]:
    """Take a fit out of `residuals` and of each column in `moved`; return it and the residual SD.

    Its coefficients are those of least squares, unless some are `given`.
    """
    origin, spread = given, math.nan
    if given.size:
        _subtract_index(white, origin, residuals)
    else:
        origin, spread = project(white, weights, residuals)
    for start in range(0, moved.size, max(residuals.size, 1)):
        _subtract_index(white, origin, moved[start : start + residuals.size])
    return origin, spread


@small
def has_noise(coefficients: Array, spread: float, intercept: bool) -> bool:
    """Whether least squares on whitened columns leaves residuals that are more than rounding."""
    squares = 0.0
    for j in range(coefficients.size):
        squares += coefficients[j] * coefficients[j] * (_EXACT if intercept and j == 0 else 1.0)
    return spread * spread > _EXACT * squares


@small
def search_limits(start: Array, of_scalars: Array) -> Array:
    limits, split = zero_vector(start.size), start.size - of_scalars.size
    for i in range(start.size):
        limits[i] = abs(start[i]) + _FARTHEST if i < split else of_scalars[i - split]
    return limits


@small
def in_units(
    tables: Tables,
    layout: Layout,
    point: Array,
    places: Integers,
    transform: Array,
    origin: tuple[int, Array],
) -> tuple[Array, Array]:
    """The parameters in the data's units, and their Jacobian.

    `origin` gives the position of the coefficients that do not count from zero, and their origin.
    """
    shared, split, widths = shared_numbers(tables, layout, point), transform.shape[0], layout[2]
    estimates, jacobian = zero_vector(point.size), zero_matrix(point.size, point.size)
    equation, end = 0, widths[0]
    for i in range(split):
        if i == end:
            equation, end = equation + 1, end + widths[equation + 1]
        stretch, moved = shared[places[equation, 0]], dot(transform[i], point)
        estimates[i] = stretch * moved + dot(origin[1], transform[i, origin[0] :])
        for j in range(split):
            jacobian[i, j] = stretch * transform[i, j]
        for k in range(split, point.size):
            jacobian[i, k] = shared[places[equation, 1 + k - split]] * moved
    for i in range(split, point.size):
        row = places[equation + 1 + i - split]
        estimates[i], jacobian[i, i] = shared[row[0]], shared[row[1 + i - split]]
    return estimates, jacobian
