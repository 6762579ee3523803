"""Lay a sample out for a program, sorted by branch, whitened and centred; and the way back.

A study fits thousands of small samples, where the same steps in Python would cost more than the
search itself. A source is an equation's columns, or one column of data.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np

from ..core.parameters import Parameters, coefficients_of
from ..core.sample import Design, Sample
from ..numerics.jit import Array, Integers, Mask, compiled, small, twin_of
from ..numerics.matrices import zero_matrix, zero_vector
from ..numerics.sums import dot, total
from ..numerics.whitening import project, whiten_in_place
from .formula import Likelihood, Translation, translate
from .tracing.evaluation import Layout, row_terms, shared_numbers
from .tracing.program import Tables

_FARTHEST = 1e6  # that a whitened coefficient may move
_EXACT = 1e-13  # the share of the outcome's variance below which a regression fits it exactly
_CENTRED = ("y", "lower", "upper")


def data_columns(likelihood: Likelihood, sample: Sample) -> dict[str, np.ndarray]:
    """Collect the columns that the formula reads and the sample has, with offsets and weights."""
    standard = sample.selected, sample.response, sample.lower, sample.upper
    columns = {
        name: values
        for name, values in zip(("selected", *_CENTRED), standard, strict=True)
        if values is not None and name in likelihood.data
    }
    for name in likelihood.variables:
        columns[name] = sample.variables[name]
    for name in likelihood.equations:
        offset = sample.design(name).offset
        if offset is None:
            continue
        if likelihood.location and name == "outcome":
            columns |= {key: columns[key] - offset for key in _CENTRED if key in columns}
        else:
            columns[f"{name} offset"] = offset
    if sample.is_weighted:
        columns["weights"] = sample.weights
    return columns


class Shape(NamedTuple):
    """What is the same for a likelihood on all samples with the same columns.

    Attributes:
        widths: The number of each source's columns.
        counts: The number of each equation's variables.
        equations: Each one's name, the branches that use it, and its place in a point.
        centred: From the first of these sources up to the second are the outcome and its limits.
        regimes: The outcome equations, in the order of their rows.
        limits: Those of the search on the scalars.
    """

    parameters: Parameters
    translation: Translation
    tables: Tables
    widths: Integers
    counts: Integers
    equations: tuple[tuple[str, Mask, slice], ...]
    centred: tuple[int, int]
    regimes: tuple[str, ...]
    limits: Array


def shape_of(likelihood: Likelihood, designs: Sequence[Design], columns: Iterable[str]) -> Shape:
    terms = tuple([design.terms for design in designs])
    counts = tuple([len(design.names) for design in designs])
    return _shape(likelihood, terms, counts, tuple(columns))


@lru_cache(maxsize=256)
def _shape(
    likelihood: Likelihood,
    terms: tuple[tuple[str, ...], ...],
    counts: tuple[int, ...],
    columns: tuple[str, ...],
) -> Shape:
    coefficients = chain.from_iterable(map(coefficients_of, likelihood.blocks, terms))
    parameters = (*coefficients, *likelihood.scalar_parameters)
    translation = translate(likelihood, columns, len(parameters))
    uses = dict(zip(likelihood.equations, translation.program.uses, strict=False))
    widths = list(map(len, terms))
    places = [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]
    centred = [k for k, name in enumerate(columns, len(terms)) if name in _CENTRED] or [0]
    return Shape(
        parameters=parameters,
        translation=translation,
        tables=translation.program.tables(),
        widths=np.array(widths + [1] * len(columns)),
        counts=np.array(counts),
        equations=tuple(zip(uses, uses.values(), places, strict=True)),
        centred=(centred[0], centred[-1] + 1),
        regimes=tuple(sorted(likelihood.outcomes, key=lambda name: int(uses[name].argmax()))),
        limits=np.array([scalar.limit for scalar in likelihood.scalars.values()], float),
    )


@small
def _sort_rows(sorter: Tables, data: Array, branches: int) -> tuple[Integers, Integers]:
    """Find the order that sorts the rows by branch, and the edges of the branches."""
    rows = data.shape[1]
    order = np.empty(rows + 1, np.int64)
    edges = np.empty(branches + 1, np.int64)
    whole = np.empty(2, np.int64)
    widths = np.empty(data.shape[0], np.int64)
    whole[0] = 0
    whole[1] = rows
    edges[0] = 0
    for source in range(widths.size):
        widths[source] = 1
    nothing = zero_vector(0)
    found = row_terms(sorter, (data.reshape(data.size), whole, widths, nothing), nothing, 1)[0]
    filled = np.uint64(0)
    for branch in range(branches):
        # Every row is written and only a member is kept, so there is no jump to mispredict.
        rows_left = np.int64(filled) < rows
        for row in range(rows if rows_left else 0):
            order[filled] = row
            filled += np.uint64(found[row] == branch)
        edges[branch + 1] = filled
    return order[:rows], edges


@twin_of(_sort_rows)
def _sort_rows_in_numpy(sorter: Tables, data: Array, branches: int) -> tuple[Integers, Integers]:
    nothing = np.empty(0)
    layout = data.ravel(), np.array((0, data.shape[1])), np.ones(len(data), np.int64), nothing
    found = row_terms(sorter, layout, nothing, 1)[0]
    order = np.argsort(found, kind="stable")
    return order, np.searchsorted(found[order], np.arange(branches + 1))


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
        first = np.uint64(edges[branch])
        size = (edges[branch + 1] - edges[branch]) * used[branch]
        start = np.uint64(count)
        for i in range(np.uint64(size)):
            into[start + i] = values[np.uint64(order[first + i])]
        count += size
    return count


@twin_of(gather)
def _gather_in_numpy(
    values: Array, order: Integers, edges: Integers, used: Mask, into: Array
) -> int:
    rows = order[np.repeat(used, np.diff(edges))]
    into[: rows.size] = values[rows]
    return rows.size


@compiled
def _subtract_index(columns: Array, coefficients: Array, values: Array) -> None:
    for j in range(columns.shape[0]):
        coefficient = coefficients[j]
        for i in range(values.size):
            values[i] -= coefficient * columns[j, i]


@twin_of(_subtract_index)
def _subtract_index_in_numpy(columns: Array, coefficients: Array, values: Array) -> None:
    values -= coefficients[: len(columns)] @ columns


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
    """Sort the rows by branch, and store each source for the branches that use it.

    The third of the `designs` holds all further ones, one after another; `counts` are their
    numbers of variables. Returns the data, the edges of the branches, the order of the rows, the
    ends of the sources, the whitening transform, and the weights of each equation's rows. The
    transform is block-diagonal, and all zeros unless asked to `whiten`.
    """
    order, edges = _sort_rows(sorter, columns, uses.shape[1])
    data, ends = _room_for(uses, edges, widths)
    equations = widths.size - columns.shape[0]
    size = 0
    for source in range(equations):
        size += widths[source]
    transform = zero_matrix(size, size)
    equation_weights = np.empty((equations, weights.size))
    first = 0
    taken = 0
    for source in range(equations):
        values = designs[min(source, 2)][taken : taken + counts[source]]
        width = widths[source]
        taken += counts[source] if source >= 2 else 0
        rows = gather(weights, order, edges, uses[source], equation_weights[source])
        into = data[ends[source] : ends[source + 1]].reshape((width, rows))
        intercept = width > values.shape[0]
        for j in range(values.shape[0]):
            gather(values[j], order, edges, uses[source], into[j + intercept])
        if whiten and total(equation_weights[source, :rows]) > width:
            block = whiten_in_place(into, equation_weights[source, :rows], intercept)
            for i in range(width):
                for j in range(width):
                    transform[first + i, first + j] = block[i, j]
        first += width
    for source in range(equations, widths.size):
        gather(columns[source - equations], order, edges, uses[source], data[ends[source] :])
    return data, edges, order, ends, transform, equation_weights


@small
def centre(
    white: Array, weights: Array, residuals: Array, moved: Array, given: Array
) -> tuple[Array, float]:
    """Take a fit out of `residuals` and of each column in `moved`; return it and the residual SD.

    Its coefficients are those of least squares, unless some are `given`.
    """
    origin = given
    spread = math.nan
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
    """Give the size at which the search gives up, for each element of a point."""
    limits = zero_vector(start.size)
    split = start.size - of_scalars.size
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
    """Give the parameters in the data's units, and their Jacobian.

    `origin` gives the position of the coefficients that do not count from zero, and their origin.
    """
    shared = shared_numbers(tables, layout, point)
    split = transform.shape[0]
    widths = layout[2]
    estimates = zero_vector(point.size)
    jacobian = zero_matrix(point.size, point.size)
    equation = 0
    end = widths[0]
    for i in range(split):
        if i == end:
            equation, end = equation + 1, end + widths[equation + 1]
        stretch = shared[places[equation, 0]]
        moved = dot(transform[i], point)
        estimates[i] = stretch * moved + dot(origin[1], transform[i, origin[0] :])
        for j in range(split):
            jacobian[i, j] = stretch * transform[i, j]
        for k in range(split, point.size):
            jacobian[i, k] = shared[places[equation, 1 + k - split]] * moved
    for i in range(split, point.size):
        row = places[equation + 1 + i - split]
        estimates[i] = shared[row[0]]
        jacobian[i, i] = shared[row[1 + i - split]]
    return estimates, jacobian
