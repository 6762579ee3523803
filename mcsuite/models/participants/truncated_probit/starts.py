"""Starting points from the data: truncation shows as skewness along the selection index."""

import math
from collections.abc import Iterator

import numpy as np

from ....numerics.jit import Array, compiled, small, twin_of
from ....numerics.matrices import times, zero_matrix, zero_vector
from ....numerics.special import scalar_terms
from ....numerics.streams import Stream
from ....numerics.sums import dot, gram, total

# Values of τ, for shares from 16% to 98%.
TAUS = (-1.0, 0.0, 0.5, 1.0, 1.5, 2.0)


@compiled
def _third_moments(values: Array, weights: Array) -> Array:
    """Give E[u_i·u_j·u_k] at [i·p + j, k]."""
    p, rows = values.shape
    moments = zero_matrix(p * p, p)
    factor = zero_vector(rows)
    size = total(weights)
    for i in range(p):
        for row in range(rows):
            factor[row] = weights[row] * values[i, row] / size
        part = gram(values[: i + 1], factor)
        for j in range(i + 1):
            for k in range(i + 1):
                moment = part[j, k]
                moments[i * p + j, k] = moments[j * p + i, k] = moments[j * p + k, i] = moment
    return moments


@twin_of(_third_moments)
def _third_moments_in_numpy(values: Array, weights: Array) -> Array:
    return np.vstack([gram(values, weights * row) for row in values]) / total(weights)


@small
def skew_directions(values: Array, weights: Array) -> Array:
    """Find where whitened data are locally most skewed. A row is a direction, and its skewness.

    This is shifted power iteration (Kolda and Mayo 2011), from each axis and from Mori's vector.
    """
    p = values.shape[0]
    moments = _third_moments(values, weights)
    found = zero_matrix(p + 1 if p > 1 else 1, p + 1)
    for start in range(found.shape[0]):
        direction = found[start, :p]
        for i in range(p):
            direction[i] = 1.0 if i == start else 1e-9
            if start == p:
                for j in range(p):
                    direction[i] += moments[j * p + j, i]
        skewness = 0.0
        for _ in range(40):
            length = np.sqrt(dot(direction, direction))
            previous = abs(skewness)
            for i in range(p):
                direction[i] /= length
            pull = times(times(moments, direction).reshape((p, p)), direction)
            skewness = dot(pull, direction)
            if abs(abs(skewness) - previous) <= 1e-6 * previous:
                break
            for i in range(p):
                direction[i] = pull[i] + 0.5 * skewness * direction[i]
        length = math.copysign(np.sqrt(dot(direction, direction)), skewness)
        for i in range(p):
            direction[i] /= length
        found[start, p] = abs(skewness)
    return found


@small
def matching(direction: Array, skewness: float, tau: float) -> Array:
    """Find the point with this τ that matches the mean, variance and skewness along `direction`.

    There the index is m + a·W + noise, with W a standard normal that is cut off at -τ.
    """
    _, mills, curvature = scalar_terms(tau)
    third_cumulant = curvature * (2 * mills + tau) - mills
    loading = (max(skewness, 1e-3) / third_cumulant) ** (1 / 3)
    loading = min(loading, 0.98 / np.sqrt(1.0 - 0.98**2 * curvature))
    variance = 1.0 + loading**2 * curvature
    slope = loading / np.sqrt(variance * (variance - loading**2))
    point = zero_vector(direction.size + 3)
    point[0] = tau * np.sqrt(1.0 + slope**2 * variance) + slope * loading * mills
    for i in range(direction.size):
        point[1 + i] = slope * direction[i]
    point[-2] = -loading * mills / variance
    point[-1] = 0.5 * np.log(variance)
    return point


@small
def by_moments(skewed: Array) -> Array:
    """Give a matching point for each of TAUS, along the most skewed direction."""
    lead = skewed[0]
    for row in range(1, skewed.shape[0]):
        if skewed[row, -1] > lead[-1]:
            lead = skewed[row]
    points = zero_matrix(len(TAUS), lead.size + 2)
    for row in range(len(TAUS)):
        point = matching(lead[:-1], lead[-1], TAUS[row])
        for i in range(point.size):
            points[row, i] = point[i]
    return points


def _sharp(direction: Array, values: Array, slope: float) -> Array:
    """Give a rule that cuts just below the lowest row."""
    lowest = float((direction @ values).min())
    shape = (-0.3, 0.2) if lowest > -2 else (0.0, 0.0)
    return np.concatenate(((1.0 - slope * lowest,), slope * direction, shape))


def further(values: Array, weights: Array, skewed: Array) -> Iterator[Array]:
    """Give starts for a thorough search, the most promising first."""
    values = values[:, weights > 0]
    leads: list[Array] = []
    for row in skewed[np.argsort(-skewed[:, -1])]:
        if all(row[:-1] @ lead[:-1] < 0.98 for lead in leads):
            leads.append(row)
    for lead in leads:
        for tau in (-0.5, 2.2, 0.8, -2.5):
            yield matching(lead[:-1].copy(), lead[-1], tau)
        for slope in (5.0, 50.0):
            yield _sharp(lead[:-1], values, slope)
    p = len(values)
    scattered = Stream("directions", p).normals(20 * (p - 1) + 1, p)
    for vector in scattered / np.linalg.norm(scattered, axis=1, keepdims=True):
        for direction in (vector, -vector):
            yield _sharp(direction, values, 8.0)
            yield matching(direction, 0.1, 0.5)
