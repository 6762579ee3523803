"""What a model of participants can tell inference about the population behind them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..numerics.jit import Array, Mask
from ..numerics.special import row_terms
from .fit import Fit
from .sample import Sample


class Recovered(NamedTuple):
    """The sample's rows as a picture of the population.

    `weights` gives each row's part in it, up to a factor, at any value of the estimates.
    `selection` holds the rule's regressors, if the rows must also be moved to cover it.
    """

    weights: Callable[[Array], Array]
    selection: Array | None = None


class Evidence(NamedTuple):
    """A likelihood ratio that must reach `least` for the model to be identified.

    `gains` is what each of the marked `rows` adds to the log-likelihood over the null's. Below
    `strong` the intervals cannot be trusted.
    """

    about: str
    rows: Mask
    gains: Array
    least: float
    strong: float = 0.0


def weak(ratio: float, strong: float, how: str = "") -> list[str]:
    """The warning, if a likelihood ratio of truncation is too low for the intervals to hold."""
    if ratio >= strong:
        return []
    return [
        f"The evidence of truncation is weak{how}: the likelihood ratio is {ratio:.1f}, under "
        f"{strong:.1f}. The intervals of such fits cover far less often than they claim."
    ]


def by_inverse_probability(sample: Sample, fit: Fit, _: Mapping[str, Any]) -> Recovered:
    """Each participant stands for 1/Φ(z'γ) people."""
    design = sample.selection
    places = [fit.names.index(name) for name in design.parameters("selection")]
    matrix, offset = design.matrix(), 0.0 if design.offset is None else design.offset

    def weights(estimates: Array) -> Array:
        log_chance = row_terms(estimates[places] @ matrix + offset)[0]
        return np.asarray(sample.weights * np.exp(log_chance.min() - log_chance))

    return Recovered(weights)
