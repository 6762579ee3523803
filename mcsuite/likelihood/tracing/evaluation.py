"""Run a program over all rows: for each row's terms, or for their sums.

The rows are sorted by branch, and `edges` says where each branch starts. `data` holds one source
after another, as (columns, rows), with only the rows of the branches that use it.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.jit import Array, Integers, compiled, small, summing, twin_of
from ...numerics.matrices import mirror, zero_matrix, zero_vector
from ...numerics.newton import RawOptimum, newton
from ...numerics.sums import Derivatives
from . import on_arrays
from .instructions import COLUMNS, PLACE, POSITION, STRIDE, interpret
from .program import BLOCK, NONE, Program, Tables


class SortedRows(NamedTuple):
    """`widths` counts each source's columns; `fixed` are the inputs that the data fix."""

    data: Array
    edges: Integers
    widths: Integers
    fixed: Array


Layout = tuple[Array, Integers, Integers, Array]  # SortedRows, as a plain tuple


@small
def _prepare(program: Program, rows: SortedRows, point: Array) -> tuple[Array, Integers]:
    """Make the memory with every shared number in it, and the table of sources."""
    room = np.empty(program.memory + 8)
    memory = room[(-np.int64(room.ctypes.data) // 8) % 8 :]
    for i in range(point.size):
        memory[i] = point[i]
    for i in range(program.constants.size):
        memory[point.size + i] = rows.fixed[i] if i < rows.fixed.size else program.constants[i]
    sources = np.empty((rows.widths.size, 4), np.int64)
    place = position = 0
    for source in range(rows.widths.size):
        count = 0
        for branch in range(rows.edges.size - 1):
            count += program.uses[source, branch] * (rows.edges[branch + 1] - rows.edges[branch])
        sources[source, PLACE] = place
        sources[source, STRIDE] = count
        sources[source, COLUMNS] = rows.widths[source]
        sources[source, POSITION] = position
        place = place + count * rows.widths[source]
        position = position + rows.widths[source]
    interpret(program.code[: program.starts[0, 0]], memory, 1, rows.data, sources)
    return memory, sources


@small
def shared_numbers(tables: Tables, layout: Layout, point: Array) -> Array:
    return _prepare(Program(*tables), SortedRows(*layout), point)[0]


@twin_of(shared_numbers)
def _shared_numbers_in_numpy(tables: Tables, layout: Layout, point: Array) -> Array:
    program = Program(*tables)
    memory = on_arrays.shared_memory(program, SortedRows(*layout).fixed, point)
    numbers = np.zeros(program.memory)
    numbers[list(memory)] = list(memory.values())
    return numbers


@compiled
def row_terms(tables: Tables, layout: Layout, point: Array, most: int) -> Array:
    """Compute the first `most` terms of every row; zero where a branch has fewer."""
    program = Program(*tables)
    rows = SortedRows(*layout)
    memory, sources = _prepare(program, rows, point)
    result = zero_matrix(most, rows.edges[-1])
    for branch in range(rows.edges.size - 1):
        code = program.code[program.starts[branch, 0] : program.starts[branch + 1, 0]]
        terms = program.terms[program.starts[branch, 1] : program.starts[branch + 1, 1]]
        for start in range(rows.edges[branch], rows.edges[branch + 1], BLOCK):
            count = min(BLOCK, rows.edges[branch + 1] - start)
            interpret(code, memory, count, rows.data, sources)
            for k in range(min(most, terms.shape[0])):
                slot = np.uint64(terms[k, 2])
                factor = memory[terms[k, 3]]
                first = np.uint64(start)
                for i in range(np.uint64(count)):
                    result[k, first + i] = factor * memory[slot + i]
            for source in range(sources.shape[0]):
                sources[source, PLACE] += count * program.uses[source, branch]
    return result


@twin_of(row_terms)
def _row_terms_in_numpy(tables: Tables, layout: Layout, point: Array, most: int) -> Array:
    result = np.zeros((most, SortedRows(*layout).edges[-1]))
    for rows, terms, memory, _ in on_arrays.branches(Program(*tables), layout, point):
        for k, (_, _, slot, factor) in enumerate(terms[:most]):
            result[k, rows] = memory[factor] * memory[slot]
    return result


@summing
def _add_terms(
    terms: Integers, memory: Array, count: int, data: Array, sources: Integers, sums: Array
) -> None:
    """Add a block to the lower triangle of `sums`, whose last row is the gradient and the value.

    A variable of 0 or more is a source. Below that it counts back from the last row.
    """
    size = np.uint64(count)
    for term in range(terms.shape[0]):
        left = terms[term, 0]
        right = terms[term, 1]
        slot = np.uint64(terms[term, 2])
        factor = memory[terms[term, 3]]
        if right < 0:
            total = 0.0
            for i in range(size):
                total += memory[slot + i]
            sums[left, right] += factor * total
            continue
        place = sources[right, PLACE]
        stride = sources[right, STRIDE]
        side = sources[right, POSITION]
        if left < 0:
            last = sources[right, COLUMNS] - 1
            for k in range(0, last + 1, 2):
                a = np.uint64(place + k * stride)
                b = np.uint64(place + min(k + 1, last) * stride)
                of_a = of_b = 0.0
                for i in range(size):
                    of_a += memory[slot + i] * data[a + i]
                    of_b += memory[slot + i] * data[b + i]
                sums[left, side + k] += factor * of_a
                if k < last:
                    sums[left, side + k + 1] += factor * of_b
            continue
        # A tile of 2 by 3 products shares its loads. At an edge it repeats a column.
        height = sources[left, COLUMNS]
        top = sources[left, POSITION]
        for j in range(0, height, 2):
            below = min(j + 1, height - 1)
            u = np.uint64(sources[left, PLACE] + j * sources[left, STRIDE])
            v = np.uint64(sources[left, PLACE] + below * sources[left, STRIDE])
            last = below if left == right else sources[right, COLUMNS] - 1
            for k in range(0, last + 1, 3):
                a = np.uint64(place + k * stride)
                b = np.uint64(place + min(k + 1, last) * stride)
                c = np.uint64(place + min(k + 2, last) * stride)
                ua = ub = uc = va = vb = vc = 0.0
                for i in range(size):
                    of_u = memory[slot + i] * data[u + i]
                    of_v = memory[slot + i] * data[v + i]
                    ua = ua + of_u * data[a + i]
                    va = va + of_v * data[a + i]
                    ub = ub + of_u * data[b + i]
                    vb = vb + of_v * data[b + i]
                    uc = uc + of_u * data[c + i]
                    vc = vc + of_v * data[c + i]
                upper = (ua, ub, uc)
                lower = (va, vb, vc)
                for m in range(min(3, last + 1 - k)):
                    sums[top + j, side + k + m] += factor * upper[m]
                    if below > j:
                        sums[top + below, side + k + m] += factor * lower[m]


@small
def derivatives(point: Array, given: tuple[Tables, Layout, int]) -> Derivatives:
    """Compute the value, gradient and Hessian.

    The parameter at the given position, if any, is held.
    """
    program = Program(*given[0])
    rows = SortedRows(*given[1])
    held = given[2]
    memory, sources = _prepare(program, rows, point)
    size = point.size
    sums = zero_matrix(size + 1, size + 1)
    for branch in range(rows.edges.size - 1):
        code = program.code[program.starts[branch, 0] : program.starts[branch + 1, 0]]
        terms = program.terms[program.starts[branch, 1] : program.starts[branch + 1, 1]]
        for start in range(rows.edges[branch], rows.edges[branch + 1], BLOCK):
            count = min(BLOCK, rows.edges[branch + 1] - start)
            interpret(code, memory, count, rows.data, sources)
            _add_terms(terms, memory, count, rows.data, sources, sums)
            for source in range(sources.shape[0]):
                sources[source, PLACE] += count * program.uses[source, branch]
    gradient = zero_vector(size)
    hessian = zero_matrix(size, size)
    poison = 0.0
    for i in range(size):
        gradient[i] = 0.0 if i == held else sums[size, i]
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = sums[i, j] if i != held and j != held else 0.0
        poison += 0.0 * (gradient[i] + hessian[i, i])  # a point without derivatives is no point
    if held != NONE:
        hessian[held, held] = -1.0
    return sums[size, size] + poison, gradient, hessian


@twin_of(derivatives)
def _derivatives_in_numpy(point: Array, given: tuple[Tables, Layout, int]) -> Derivatives:
    tables, layout, held = given
    places = on_arrays.places_of(SortedRows(*layout).widths)
    sums = np.zeros((point.size + 1, point.size + 1))
    for _, terms, memory, sources in on_arrays.branches(Program(*tables), layout, point):
        for left, right, slot, factor in terms:
            values = memory[slot]
            if right < 0:
                sums[left, right] += memory[factor] * np.add.reduce(values)
            elif left < 0:
                sums[left, places[right]] += memory[factor] * sources[right].dot(values)
            else:
                products = (sources[left] * values).dot(sources[right].T)
                sums[places[left], places[right]] += memory[factor] * products
    gradient = sums[-1, :-1]
    hessian = sums[:-1, :-1].copy()
    mirror(hessian)
    if held != NONE:
        gradient[held] = hessian[held] = hessian[:, held] = 0.0
        hessian[held, held] = -1.0
    poison = np.add.reduce(0.0 * (gradient + hessian.diagonal()))
    return sums[-1, -1] + poison, gradient, hessian


@small
def search_from(
    tables: Tables, layout: Layout, start: Array, limits: Array, held: int, tolerance: float
) -> RawOptimum:
    return newton(derivatives, (tables, layout, held), start, limits, start.size, tolerance)
