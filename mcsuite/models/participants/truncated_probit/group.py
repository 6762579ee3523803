"""One normal population seen through one selection rule: the search for its maximum."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ....estimation import profile
from ....estimation.fit import Unfit, failure, whitened
from ....estimation.recovery import weak
from ....estimation.sample import Design
from ....numerics import nodes
from ....numerics.jit import Array
from ....numerics.newton import Optimum, finish
from ....numerics.special import row_terms
from ....numerics.sums import total
from . import likelihood, starts

# A thorough search makes as many starts as add up to this many rows.
_SEARCH_ROWS = 4_000_000
_RUNAWAY = (
    "The likelihood has no finite maximum: {}. The sample may be too small, or the covariates "
    "not normal."
)
LEAST_SHARE = 1e-6
VANISHING_SHARE = _RUNAWAY.format("it keeps rising as the share selected goes to zero")


def least_ratio(covariates: int) -> float:
    """About the 99th percentile of the likelihood ratio in samples that are not truncated."""
    return 4.0 + 6.5 * covariates


def strong_ratio(covariates: int) -> float:
    """From here on, intervals cover at least 90% in the designs of scripts/weak_evidence.py."""
    return least_ratio(covariates) + 70.0


def weak_evidence(ratio: float, covariates: int) -> list[str]:
    return weak(ratio, strong_ratio(covariates))


def about(cohort: str, message: str) -> str:
    return f"Cohort '{cohort}': {message}" if cohort else message


class Group(NamedTuple):
    """Whitened rows, or nodes in their place, with the best optimum and any lower maxima."""

    data: tuple[Array, Array]
    transform: Array
    best: Optimum
    others: list[Optimum]

    @property
    def normal_loglik(self) -> float:
        return likelihood.normal_loglik(self.transform, total(self.data[1]))

    def problem(self) -> tuple[str, str] | None:
        """The status and its cause, unless the optimum is a maximum that means something."""
        if problem := unidentified(2 * self.best.value, len(self.transform) - 1):
            return problem
        return None if self.best.converged else runaway(self.best, self.best.point[-1])

    def rivals(self) -> list[Optimum]:
        """The lower maxima, without the ripples that every sample has next to the normal."""
        return [other for other in self.others if other.value > 0.5 * self.best.value]


def unidentified(ratio: float, covariates: int, law: str = "normal") -> tuple[str, str] | None:
    if ratio >= least_ratio(covariates):
        return None
    return "not_identified", (
        f"The covariates cannot be told from an untruncated {law} sample (likelihood ratio "
        f"{ratio:.1f}), so they do not identify a selection rule."
    )


def runaway(optimum: Optimum, log_sd: float) -> tuple[str, str]:
    if log_sd > 0.8 * likelihood.LARGEST_LOG_SD:
        return "boundary", VANISHING_SHARE
    message = _RUNAWAY.format("it keeps rising as the rule becomes a sharp cut")
    return ("boundary", message) if np.abs(optimum.point).max() > 100 else failure(optimum, message)


def _from_moments(data: tuple[Array, Array]) -> tuple[Optimum, Array]:
    skewed = starts.skew_directions(data[0][1:], data[1])
    return finish(likelihood.search(data, starts.by_moments(skewed))), skewed


def _on_nodes(design: Design, found: nodes.Nodes) -> Group | None:
    points, node_weights, _, width = found
    columns, transform = whitened(Design(design.names, points), node_weights)
    best = _from_moments((columns, node_weights))[0]
    step = abs(best.point[1] * transform[1, 1]) * width
    accurate = best.converged and step <= nodes.LARGEST_INDEX_STEP
    return Group((columns, node_weights), transform, best, []) if accurate else None


def solve(design: Design, weights: Array, search: bool, found: nodes.Nodes | None = None) -> Group:
    """`found` are nodes that may stand in for the rows."""
    if not design.names or not design.intercept:
        raise Unfit("not_identified", "The truncated Probit needs an intercept and a covariate.")
    if not (found or total(weights) > len(design.names) + 3):
        raise Unfit("no_data", f"There are only {total(weights):.0f} participants.")
    if found and (quick := _on_nodes(design, found)):
        return quick
    columns, transform = whitened(design, weights)
    data = columns, weights
    first, skewed = _from_moments(data)
    optima = [first]
    if search:
        affordable = max(3, _SEARCH_ROWS // weights.size)
        for start in islice(starts.further(columns[1:], weights, skewed), affordable):
            optima.append(finish(likelihood.search(data, start[None])))
    return Group(data, transform, *profile.highest(optima))


def scores(columns: Array, point: Array) -> Array:
    """Each whitened row's score in (c0, c, μ, the lower triangle of Σ)."""
    rule, (mean, covariance) = point[:-2], likelihood.population(point)
    precision = np.linalg.inv(covariance)
    pulled = precision @ (columns[1:] - mean[:, None])
    p = mean.size
    result = np.empty((1 + 2 * p + p * (p + 1) // 2, columns.shape[1]))
    result[: p + 1], result[p + 1 : 2 * p + 1] = columns * row_terms(rule @ columns)[1], pulled
    for row, (i, j) in enumerate(zip(*np.tril_indices(p), strict=True), 2 * p + 1):
        result[row] = (pulled[i] * pulled[j] - precision[i, j]) * (0.5 if i == j else 1.0)
    result -= likelihood.share_terms(rule, mean, covariance)[0][1][:, None]
    return result
