"""Weighted least squares on whitened columns."""

from typing import NamedTuple

from ..numerics.jit import Array
from ..numerics.sums import total
from .fit import whitened
from .sample import Design


class Regression(NamedTuple):
    """A solved regression. (X'WX)⁻¹X is `bread @ columns`, and (X'WX)⁻¹ is `bread @ transform'`."""

    coefficients: Array
    residuals: Array
    columns: Array
    transform: Array
    bread: Array


def regress(design: Design, response: Array, weights: Array) -> Regression:
    columns, transform = whitened(design, weights)
    size = total(weights)
    white_coefficients = columns @ (weights * response) / size
    residuals = response - white_coefficients @ columns
    return Regression(
        transform @ white_coefficients, residuals, columns, transform, transform / size
    )
