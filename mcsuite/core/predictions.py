"""A prediction is a function of a row's linear indices and of the errors' parameters.

One that is written with `maths` is traced, as a likelihood is, and so has exact derivatives.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .options import Options

# An array, a number or a traced value.
Value = Any


class Indices(NamedTuple):
    """Every row's linear indices, and what else a prediction may need.

    `by_name` holds an index for each block of coefficients, such as `scale` or `outcome[1]`, and
    the limits and further variables. `errors` holds the scalars: `sigma` for errors.sigma, and a
    tagged one by its full name. The data are asked only for what a prediction reads, so it must
    read the same on any rows. `shift` is the c of an outcome log(y + c).
    """

    by_name: Mapping[str, Value]
    errors: Mapping[str, Value]
    options: Options
    shift: float = 0.0

    @property
    def selection(self) -> Value:
        return self.by_name["selection"]

    @property
    def outcome(self) -> Value:
        return self.by_name["outcome"]

    @property
    def sign(self) -> Value:
        """+1 if treated, -1 if not: what is known of the row's errors."""
        return self.by_name["sign"]

    @property
    def regime(self) -> Value:
        """+1 or -1 for the regime that gives the outcome. A treatment's margin moves it alone."""
        return self.by_name["regime"]

    @property
    def lower(self) -> Value:
        return self.by_name["lower"]

    @property
    def upper(self) -> Value:
        return self.by_name["upper"]

    @property
    def sigma(self) -> Value:
        """The outcome's scale: a scalar, or from the index of log σ."""
        return self.errors["sigma"] if "sigma" in self.errors else np.exp(self.by_name["scale"])


Prediction = Callable[[Indices], Value]
Predictions = Mapping[str, Prediction]


def selection_index(rows: Indices) -> Value:
    return rows.selection


def outcome_index(rows: Indices) -> Value:
    return rows.outcome


LINEAR: dict[str, Prediction] = {"unconditional": outcome_index}
