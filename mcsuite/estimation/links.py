"""The chance p = F(z'γ) of taking part, under the Probit's link or the logit's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.jit import Array
from ..numerics.special import LOG_ROOT_TWO_PI, row_terms
from .predictions import LINEAR, Indices, Prediction
from .spec import Option


def _logistic_terms(index: Array) -> tuple[Array, Array, Array]:
    odds = np.exp(-np.abs(index))
    larger = 1 / (1 + odds)
    slope = np.where(index < 0, larger, odds * larger)
    return np.minimum(index, 0) - np.log1p(odds), slope, odds * larger**2


def _normal_score(index: Array) -> Array:
    from scipy.special import log_expit, ndtri_exp

    return np.asarray(-np.sign(index) * ndtri_exp(log_expit(-np.abs(index))))


class Link(NamedTuple):
    """`terms` gives log p, its slope, and minus its curvature. `normal_score` is Φ⁻¹(p)."""

    terms: Callable[[Array], tuple[Array, Array, Array]]
    normal_score: Callable[[Array], Array]

    def chance(self, index: Array) -> Array:
        return np.exp(self.terms(index)[0])

    def mills(self, index: Array) -> tuple[Array, Array]:
        """φ(Φ⁻¹(p))/p and its slope: the Mills ratio, as Lee (1983) extends it to any link."""
        (log_chance, slope, _), score = self.terms(index), self.normal_score(index)
        ratio = np.exp(-0.5 * score**2 - LOG_ROOT_TWO_PI - log_chance)
        return ratio, -slope * (score + ratio)


LINKS = {
    "probit": Link(row_terms, np.asarray),
    "logit": Link(_logistic_terms, _normal_score),
}
LINK = Option("link", "probit", "the law of the rule's error", choices=tuple(LINKS), rivals=True)


def _probability(rows: Indices) -> Array:
    return LINKS[rows.options["link"]].chance(rows.selection)


def _mills(rows: Indices) -> Array:
    return LINKS[rows.options["link"]].mills(rows.selection)[0]


def _given_selected(rows: Indices) -> Array:
    return rows.outcome + rows.errors["mills"] * _mills(rows)


SELECTION: dict[str, Prediction] = {
    "probability": _probability,
    "index": lambda rows: rows.selection,
    "mills": _mills,
}
SELECTED_OUTCOME: dict[str, Prediction] = {
    **LINEAR,
    "conditional": _given_selected,
    "expected": lambda rows: _probability(rows) * _given_selected(rows),
    **SELECTION,
}
