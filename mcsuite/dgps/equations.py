"""Linear equations on the leading rows of independent standard normal covariates."""

from ..core.sample import Design
from ..numerics.jit import Array
from .base import coefficients, numbered


def leading(values: Array, slopes_and_intercept: list[float]) -> Design:
    count = len(slopes_and_intercept) - 1
    return Design(numbered("z", count), values[:count])


def true_equation(equation: str, values: list[float]) -> dict[str, float]:
    return coefficients(equation, numbered("z", len(values) - 1), values)
