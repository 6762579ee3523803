"""A regression sample that is seen only within limits, in whitened units."""

from typing import NamedTuple

import numpy as np

from ..numerics.jit import Array
from .joint_normal import whiten_outcome
from .sample import Sample

FAR = 1e4  # residual standard deviations; stands in for an infinite limit


class Limited(NamedTuple):
    """Whitened (x, y), and the same with y at each limit that exists.

    The last column is the standardised least-squares residual of y, or of the limit.
    """

    columns: Array
    transform: Array
    weights: Array
    at_lower: Array | None
    at_upper: Array | None

    @classmethod
    def of(cls, sample: Sample) -> "Limited":
        response = sample.observed()
        columns, transform = whiten_outcome(sample.outcome, response, sample.weights)

        def at(limit: Array | None) -> Array | None:
            if limit is None:
                return None
            moved = columns.copy()
            moved[-1] += (limit - response) * transform[-1, -1]
            np.minimum(np.maximum(moved[-1], -FAR), FAR, out=moved[-1])
            return moved

        return cls(columns, transform, sample.weights, at(sample.lower), at(sample.upper))

    def single(self) -> tuple[Array, float] | None:
        """The columns at the only limit, with 1 for a lower and -1 for an upper one."""
        if self.at_upper is None:
            return None if self.at_lower is None else (self.at_lower, 1.0)
        return (self.at_upper, -1.0) if self.at_lower is None else None
