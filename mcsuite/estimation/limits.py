"""A regression sample that is seen only within limits, in whitened units."""

from typing import NamedTuple

from ..numerics.jit import Array, compiled
from .joint_normal import whiten_outcome
from .sample import Sample

FAR = 1e4  # residual standard deviations; stands in for an infinite limit


@compiled
def _moved(columns: Array, response: Array, limit: Array, scale: float) -> Array:
    moved = columns.copy()
    last = moved[-1]
    for i in range(last.size):
        last[i] = min(max(last[i] + (limit[i] - response[i]) * scale, -FAR), FAR)
    return moved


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

        at_lower, at_upper = (
            None if limit is None else _moved(columns, response, limit, transform[-1, -1])
            for limit in (sample.lower, sample.upper)
        )
        return cls(columns, transform, sample.weights, at_lower, at_upper)

    def single(self) -> tuple[Array, float] | None:
        """The columns at the only limit, with 1 for a lower and -1 for an upper one."""
        if self.at_upper is None:
            return None if self.at_lower is None else (self.at_lower, 1.0)
        return (self.at_upper, -1.0) if self.at_lower is None else None
