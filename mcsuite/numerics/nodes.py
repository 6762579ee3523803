"""Replace a sample of one variable by a few hundred weighted nodes.

The range is cut into bins, and one pass gathers eight moments in each. They become weights on
eight Chebyshev points of the bin, such that a weighted sum over the nodes equals the sum over the
rows for any function that is a polynomial of degree seven within each bin. Some weights are
negative.
"""

from typing import NamedTuple

import numpy as np

from .bits import POWERS, add_powers, from_bits, to_bits
from .jit import Array, Integers, Mask, compiled, inlined, summing, twin_of
from .matrices import zero_vector
from .sums import BLOCK

BINS = 32
# Below this many rows the nodes save nothing.
FEWEST_ROWS = 1000
# Up to this change of the index across a bin, log Φ is interpolated to about 1e-9.
LARGEST_INDEX_STEP = 1.5

Nodes = tuple[Array, Array, Mask, float]

_POINTS = 0.5 * np.cos(np.pi * (np.arange(POWERS) + 0.5) / POWERS)
_WEIGHTS_FROM_MOMENTS = np.ascontiguousarray(np.linalg.inv(np.vander(_POINTS, increasing=True).T))


@inlined
def _ordered(bits: int) -> int:
    """Map a float's bits to an integer that sorts as the float does. Its own inverse."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@compiled
def _bins(values: Array) -> tuple[float, float]:
    """Say where the first bin starts, and the width of each."""
    # Integer minima vectorise; those of floats do only if NaN is assumed away.
    low = high = _ordered(to_bits(values[0]))
    for i in range(values.size):
        key = _ordered(to_bits(values[i]))
        low = min(low, key)
        high = max(high, key)
    start = from_bits(_ordered(low))
    end = from_bits(_ordered(high))
    return start, (end - start) / BINS * (1 + 1e-9)


@twin_of(_bins)
def _bins_in_numpy(values: Array) -> tuple[float, float]:
    return values.min(), np.ptp(values) / BINS * (1 + 1e-9)


@compiled
def _from_moments(moments: Array, low: float, width: float) -> Nodes:
    nodes = np.empty(moments.size)
    node_weights = zero_vector(moments.size)
    node_marks = np.empty(moments.size, np.bool_)
    count = 0
    for cell in range(2 * BINS):
        if moments[cell * POWERS] == 0.0:
            continue
        for point in range(POWERS):
            nodes[count] = low + (cell % BINS + 0.5 + _POINTS[point]) * width
            node_marks[count] = cell >= BINS
            weight = 0.0
            for power in range(POWERS):
                weight += _WEIGHTS_FROM_MOMENTS[point, power] * moments[cell * POWERS + power]
            node_weights[count] = weight
            count += 1
    return nodes[:count].reshape((1, count)), node_weights[:count], node_marks[:count], width


@compiled
def compress(values: Array, weights: Array, marked: Mask) -> Nodes:
    """Give nodes of shape (1, m), their weights, their marks, and the width of a bin.

    Marked rows get nodes of their own, which come last. An empty `marked` marks none, and
    empty `weights` are ones.
    """
    low, width = _bins(values)
    scale = 1.0 / width if width > 0.0 else 0.0
    moments = zero_vector(2 * BINS * POWERS)
    places = np.empty(BLOCK)
    squares = np.empty(BLOCK)
    fourths = np.empty(BLOCK)
    offsets = np.empty(BLOCK, np.int32)
    ones = zero_vector(BLOCK)
    for i in range(BLOCK):
        ones[i] = 1.0
    for start in range(0, values.size, BLOCK):
        block = values[start : start + BLOCK]
        block_marks = marked[start : start + BLOCK]
        block_weights = weights[start : start + BLOCK] if weights.size else ones
        for i in range(block.size):
            position = (block[i] - low) * scale
            slot = np.int32(position) & np.int32(BINS - 1)  # stays in range even for NaN
            x = position - slot - 0.5
            places[i] = x
            squares[i] = x * x
            fourths[i] = (x * x) * (x * x)
            offsets[i] = slot * POWERS
        for i in range(block_marks.size):
            offsets[i] += block_marks[i] * (BINS * POWERS)
        for i in range(block.size):
            add_powers(moments, offsets[i], (places[i], squares[i], fourths[i]), block_weights[i])
    return _from_moments(moments, low, width)


@twin_of(compress)
def _compress_in_numpy(values: Array, weights: Array, marked: Mask) -> Nodes:
    low, width = _bins(values)
    position = (values - low) * (1.0 / width if width > 0.0 else 0.0)
    slots = position.astype(np.intp) & (BINS - 1)
    cells = slots + BINS * marked if marked.size else slots
    places = position - slots - 0.5
    return _from_moments(_moments(places, cells, weights if weights.size else 1.0), low, width)


def _moments(places: Array, cells: Integers, weights: Array | float) -> Array:
    terms = np.vander(places, POWERS, increasing=True).T * weights
    return np.array([np.bincount(cells, term, 2 * BINS) for term in terms], float).T.ravel()


class Binned(NamedTuple):
    """Rows in the order of their bins, whose moments under any new weights are plain sums."""

    places: Array
    edges: Integers
    low: float
    width: float

    def compress(self, weights: Array) -> Nodes:
        moments = _binned_moments(self.places, self.edges, weights)
        return _from_moments(moments, self.low, self.width)


def sort_by_bin(values: Array, marked: Mask | None) -> tuple[Integers, Binned]:
    """Give the order that sorts the rows by bin, and the rows in that order.

    The values must vary.
    """
    low, width = _bins(values)
    position = (values - low) / width
    slots = position.astype(np.uint8)
    cells = slots if marked is None else slots + marked * np.uint8(BINS)
    order = np.argsort(cells, kind="stable")
    edges = np.append(0, np.bincount(cells, minlength=2 * BINS).cumsum())
    return order, Binned((position - slots - 0.5)[order], edges, low, width)


@summing
def _binned_moments(places: Array, edges: Integers, weights: Array) -> Array:
    moments = np.empty(2 * BINS * POWERS)
    for cell in range(2 * BINS):
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = 0.0
        for i in range(np.uint64(edges[cell]), np.uint64(edges[cell + 1])):
            x = places[i]
            weight = weights[i]
            x2 = x * x
            x3 = x2 * x
            high = weight * (x2 * x2)
            m0 = m0 + weight
            m1 = m1 + weight * x
            m2 = m2 + weight * x2
            m3 = m3 + weight * x3
            m4 = m4 + high
            m5 = m5 + high * x
            m6 = m6 + high * x2
            m7 = m7 + high * x3
        for power, moment in enumerate((m0, m1, m2, m3, m4, m5, m6, m7)):
            moments[cell * POWERS + power] = moment
    return moments


@twin_of(_binned_moments)
def _binned_moments_in_numpy(places: Array, edges: Integers, weights: Array) -> Array:
    return _moments(places, np.repeat(np.arange(2 * BINS), np.diff(edges)), weights)


def of_marked(nodes: Nodes) -> Nodes:
    """Give the nodes of the marked rows alone."""
    points, weights, marks, width = nodes
    first = marks.size - np.count_nonzero(marks)
    return points[:, first:], weights[first:], marks[first:], width
