"""Statistics of replications, each with its Monte Carlo standard error.

Errors of those that involve a variance come from the delta method on the replications themselves.
They equal Morris, White and Crowther's (2019) for normal estimates, and stay right for heavy tails.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..numerics.jit import Array


class Measured(NamedTuple):
    value: float = math.nan
    mcse: float = math.nan


def _error(influence: Array) -> float:
    if influence.size < 2:
        return math.nan
    return float(influence.std(ddof=1)) / math.sqrt(influence.size)


def mean(values: Array) -> Measured:
    return Measured(float(values.mean()), _error(values)) if values.size else Measured()


def share(hits: int, count: int) -> Measured:
    if not count:
        return Measured()
    return Measured(hits / count, math.sqrt(hits * (count - hits) / count**3))


def quantiles(ordered: Array, *shares: float) -> list[float]:
    """Give the quantiles of sorted values, as NumPy and R do by default."""
    found = []
    for share in shares:
        place = (ordered.size - 1) * share
        below, above = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
        part = place % 1
        if below == above:
            found.append(below)
        elif part < 0.5:
            found.append(below + (above - below) * part)
        else:
            found.append(above - (above - below) * (1 - part))
    return found


def sparsity(ordered: Array, share: float) -> float:
    """Estimate one over the density, from the order statistics that bound a 95% interval."""
    reach = 2 * math.sqrt(share * (1 - share)) / math.sqrt(ordered.size)
    first, last = max(share - reach, 0.0), min(share + reach, 1.0)
    low, high = quantiles(ordered, first, last)
    return (high - low) / (last - first) if ordered.size > 1 and reach else math.nan


def quantile(ordered: Array, share: float) -> Measured:
    if not ordered.size:
        return Measured()
    error = sparsity(ordered, share) * math.sqrt(share * (1 - share) / ordered.size)
    return Measured(quantiles(ordered, share)[0], error)


def median(values: Array) -> Measured:
    return quantile(np.sort(values), 0.5)


def root_mean_square(values: Array) -> Measured:
    square = mean(values**2)
    root = math.sqrt(square.value)
    return Measured(root, square.mcse / (2 * root) if root else square.mcse)


def sd(values: Array) -> Measured:
    if values.size < 2:
        return Measured()
    spread = root_mean_square(values - values.mean())
    correction = math.sqrt(values.size / (values.size - 1))
    # Two values are equally far from their mean, which would claim an error of zero.
    error = spread.mcse * correction if values.size > 2 else math.nan
    return Measured(spread.value * correction, error)


def ratio_of_means(top: Array, bottom: Array) -> Measured:
    """Divide the means of two paired series that are not negative."""
    if top.size < 2 or not bottom.any() or not top.any():
        return Measured()
    ratio = float(top.mean() / bottom.mean())
    return Measured(ratio, ratio * _error(top / top.mean() - bottom / bottom.mean()))


def centred_squares(values: Array) -> Array:
    size = values.size
    return (values - values.mean()) ** 2 * size / (size - 1) if size > 1 else np.zeros(size)


def flattened(figures: Mapping[str, Measured]) -> dict[str, float]:
    """Give each figure two keys, as `bias` and `bias_mcse`."""
    result = {}
    for name, figure in figures.items():
        result[name] = figure.value
        result[f"{name}_mcse"] = figure.mcse
    return result


def by_level(figures: Mapping[float, Mapping[str, Measured]]) -> dict[str, dict[str, float]]:
    """Give keys such as {"coverage_by_level": {"0.9": ...}}, if there are several levels."""
    result: dict[str, dict[str, float]] = {}
    if len(figures) < 2:
        return result
    for level, at_level in figures.items():
        for name, (value, mcse) in at_level.items():
            result.setdefault(f"{name}_by_level", {})[f"{level:g}"] = value
            result.setdefault(f"{name}_by_level_mcse", {})[f"{level:g}"] = mcse
    return result
