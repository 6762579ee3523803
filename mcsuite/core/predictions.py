"""A prediction is a function of a row's linear indices and of the errors' parameters."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..numerics.jit import Array
from .options import Options


class Indices(NamedTuple):
    """Every row's linear indices, and what else a prediction may need.

    `by_name` holds an index for each block of coefficients, such as `scale` or `outcome[1]`, and
    the limits and further variables. `errors` holds the scalars: `sigma` for errors.sigma, and a
    tagged one by its full name. The data are asked only for what a prediction reads, so it must
    read the same on any rows.
    """

    by_name: Mapping[str, Array]
    errors: Mapping[str, float]
    options: Options

    @property
    def selection(self) -> Array:
        return self.by_name["selection"]

    @property
    def outcome(self) -> Array:
        return self.by_name["outcome"]

    @property
    def sign(self) -> Array:
        """+1 if treated, -1 if not."""
        return self.by_name["sign"]

    @property
    def lower(self) -> Array:
        return self.by_name["lower"]

    @property
    def upper(self) -> Array:
        return self.by_name["upper"]

    @property
    def sigma(self) -> Array | float:
        """The outcome's scale: a scalar, or from the index of log σ."""
        return self.errors["sigma"] if "sigma" in self.errors else np.exp(self.by_name["scale"])


Prediction = Callable[[Indices], Array]
Predictions = Mapping[str, Prediction]


def selection_index(rows: Indices) -> Array:
    return rows.selection


def outcome_index(rows: Indices) -> Array:
    return rows.outcome


LINEAR: dict[str, Prediction] = {"unconditional": outcome_index}
