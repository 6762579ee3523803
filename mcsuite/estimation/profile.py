"""Search over the correlation for every local maximum.

At a fixed ρ the likelihoods of Heckman's, the treatment and the censored Probit model are concave
in the other parameters, so a walk along ρ shows every peak that is wider than its steps.
"""

import math
from collections.abc import Callable, Sequence

from ..numerics.jit import Array
from ..numerics.newton import Optimum

# Values of atanh ρ; the last is ρ = 0.999998.
_GRID = (0.25, 0.5, 0.8, 1.1, 1.5, 1.9, 2.4, 3.0, 3.7, 4.5, 5.6, 7.0)
# The walk turns back once it has lost this much per row and is still going down.
_HOPELESS = 0.1
ROUGH_TOLERANCE = 1e-3


def peaks(at_fixed: Callable[[Array, float], Optimum], start: Array, rows: float) -> list[Array]:
    """The local peaks of the profile. `at_fixed(start, α)` maximises at ρ = tanh α."""
    centre = at_fixed(start, 0.0)
    profile = {0.0: centre}
    for sign in (-1, 1):
        previous = centre
        for alpha in _GRID:
            current = profile[sign * alpha] = at_fixed(previous.point, sign * alpha)
            loss = max(found.value for found in profile.values()) - current.value
            falling = current.value < previous.value and loss > _HOPELESS * rows
            if (alpha > 1.0 and falling) or math.isnan(current.value):
                break
            previous = current
    walk = [profile[alpha] for alpha in sorted(profile) if not math.isnan(profile[alpha].value)]
    values = [-math.inf, *(found.value for found in walk), -math.inf]
    return [
        found.point for i, found in enumerate(walk) if values[i] <= found.value >= values[i + 2]
    ]


def highest(optima: Sequence[Optimum]) -> tuple[Optimum, list[Optimum]]:
    """The best of several searches, and the distinct interior maxima below it."""
    if len(optima) == 1:
        return optima[0], []
    # A search that stopped on the way to a maximum must not outrank it by rounding.
    ranked = sorted(
        (found for found in optima if math.isfinite(found.value)),
        key=lambda found: -found.value - 1e-7 * found.converged,
    ) or [optima[0]]
    distinct = [ranked[0]]
    for found in ranked[1:]:
        if found.converged and distinct[-1].value - found.value > 1e-5:
            distinct.append(found)
    return distinct[0], distinct[1:]


def other_maxima(descriptions: Sequence[str]) -> list[str]:
    """The warning about lower maxima, if there are any."""
    if not descriptions:
        return []
    return [
        "The likelihood has a lower local maximum too, which other programs may report: "
        + "; ".join(descriptions[:5])
        + "."
    ]
