"""Sums of squares over clusters."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..numerics.jit import Array, Integers


def _crossed(kinds: tuple[Integers, ...]) -> Integers:
    """The groups of rows that share a cluster of every one of these kinds."""
    groups = kinds[0]
    for kind in kinds[1:]:
        groups = np.unique(groups * (kind.max() + 1) + kind, return_inverse=True)[1]
    return groups


def clustered_squares(weighted: Array, clusters: Sequence[Integers]) -> Array:
    """Σ ss' over clusters' sums s, times G/(G - 1).

    Several kinds add up by inclusion and exclusion (Cameron, Gelbach and Miller 2011).
    """
    result = np.zeros((len(weighted), len(weighted)))
    for depth in range(1, len(clusters) + 1):
        for kinds in combinations(clusters, depth):
            groups = _crossed(kinds)
            sums = np.array([np.bincount(groups, row) for row in weighted])
            count = np.count_nonzero(np.bincount(groups))
            result -= (-1) ** depth * count / max(count - 1, 1) * sums @ sums.T
    return result
