"""Whitened regressors, which every search starts from, and least squares on them."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.jit import Array
from ..numerics.matrices import full_rank
from ..numerics.special import LOG_ROOT_TWO_PI
from ..numerics.sums import total
from ..numerics.whitening import whiten
from .sample import Design
from .statuses import Unfit


def require_rows(coefficients: int, weights: Array) -> None:
    if not total(weights) > coefficients:
        raise Unfit("no_data", f"There are too few rows for {coefficients} coefficients.")


def require_rank(design: Design, transform: Array) -> None:
    """Refuse a collinear design. `transform` whitened it, and perhaps more variables after it."""
    if full_rank(transform):
        return
    lost = np.flatnonzero(transform.diagonal()[: len(design.terms)] == 0)
    if lost.size:
        name = design.names[lost[0] - design.intercept]
        raise Unfit("not_identified", f"'{name}' is constant or collinear with other regressors.")


def whitened(design: Design, weights: Array, last: Array | None = None) -> tuple[Array, Array]:
    """Whiten the design, which must have full rank, and a `last` variable after it.

    Returns the columns T'X, whose weighted mean product is the identity, and the transform T.
    """
    require_rows(len(design.names) + design.intercept, weights)
    values = design.values if last is None else np.concatenate((design.values, last[None]))
    columns, transform = whiten(values, weights, design.intercept)
    require_rank(design, transform)
    return columns, transform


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


def least_squares_loglik(rows: float, residual_sd: float) -> float:
    return -rows * (math.log(residual_sd) + 0.5 + LOG_ROOT_TWO_PI)
