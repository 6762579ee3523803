"""What an estimator returns, and the steps that all of them share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..numerics import newton
from ..numerics.jit import Array
from ..numerics.matrices import carried, full_rank, inverse
from ..numerics.sums import total
from ..numerics.whitening import whiten
from .sample import Design

CONVERGED = "converged"
STATUSES = {
    CONVERGED: "a verified interior maximum, or a valid closed-form solution",
    "boundary": "the likelihood is highest at the edge of the parameter space",
    "separation": "a regressor predicts a binary response perfectly",
    "not_identified": "the data do not determine the parameters",
    "not_converged": "the search stopped short of a maximum",
    "negative_variance": "the instrumental-variables estimate of σ² is not positive",
    "conditions_failed": "Butler's conditions for ρ = ±1 do not hold",
    "no_data": "too few rows",
    "error": "the process or the estimator raised an exception",
    "crashed": "a plugin killed its process",
    "timeout": "the fit took longer than the config's timeout",
}


class Unfit(Exception):
    """The sample has no estimates at all."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Test(NamedTuple):
    """A test of a hypothesis. `df` is NaN unless the statistic is χ²."""

    name: str
    statistic: float
    df: float
    p: float


def chi_square_test(name: str, statistic: float, df: int) -> Test:
    statistic = max(statistic, 0.0)
    if df == 1:
        return Test(name, statistic, df, math.erfc(math.sqrt(statistic / 2)))
    from scipy.special import chdtrc

    return Test(name, statistic, df, float(chdtrc(df, statistic)))


@dataclass(slots=True)
class Fit:
    """Estimates with their covariance; NaN marks what does not exist.

    `influence()` is ψ of shape (parameters, rows), with estimate - limit ≈ Σ wψ. Robust and
    clustered errors come from it. `free` counts the parameters of the likelihood.

    `stated` holds, by kind and name, what an estimator says itself and no rule could derive: a
    parameter's `lower`, `upper`, `p_value` or `df`, or an `extra` number for a study to average.
    """

    names: tuple[str, ...]
    estimates: Array
    covariance: Array
    influence: Callable[[], Array] | None = None
    loglik: float = math.nan
    free: int = 0
    status: str = CONVERGED
    warnings: list[str] = field(default_factory=list)
    tests: list[Test] = field(default_factory=list)
    residual_df: float = math.inf
    unit: float | None = None  # a change of the outcome's index that matters
    stated: dict[tuple[str, str], float] | None = None

    @classmethod
    def empty(cls, status: str, message: str) -> "Fit":
        return cls((), np.empty(0), np.empty((0, 0)), status=status, warnings=[message])

    def fail(self, status: str, message: str) -> "Fit":
        """Keep the last estimates, but nothing that would pass for ordinary inference."""
        self.status, self.influence = status, None
        self.covariance = np.full_like(self.covariance, math.nan)
        self.warnings.insert(0, message)
        self.tests.clear()
        self.drop_own_intervals()
        return self

    def drop_own_intervals(self) -> None:
        """They belong to the estimator's own covariance, and go when that does."""
        self.stated = self.stated and {k: v for k, v in self.stated.items() if k[0] == "extra"}

    def with_lr_test(self, name: str, restricted_loglik: float, df: int) -> "Fit":
        """The test exists at a boundary too, where the log-likelihood is its supremum."""
        if self.status in (CONVERGED, "boundary"):
            self.tests.append(chi_square_test(name, 2 * (self.loglik - restricted_loglik), df))
        return self


def failure(optimum: newton.Optimum, runaway: str) -> tuple[str, str]:
    """The status and message of a search that did not converge."""
    if optimum.ending == newton.ESCAPED:
        return "boundary", runaway
    if optimum.ending == newton.FLAT:
        return "not_identified", "The likelihood is flat in some direction; simplify the model."
    return "not_converged", f"The search found no maximum ({newton.ENDINGS[optimum.ending]})."


def likelihood_fit(
    names: tuple[str, ...],
    estimates: Array,
    jacobian: Array,
    information: Array,
    loglik: float,
    scores: Callable[[], Array],
) -> Fit:
    """Carry the information and scores of the working parameters over to the reported ones."""

    def influence() -> Array:
        return jacobian @ inverse(information) @ scores()

    covariance = carried(jacobian, information)
    return Fit(names, estimates, covariance, influence, loglik, len(information))


def require_rows(coefficients: int, weights: Array) -> None:
    if not total(weights) > coefficients:
        raise Unfit("no_data", f"There are too few rows for {coefficients} coefficients.")


def require_rank(design: Design, transform: Array) -> None:
    """The transform that whitened the design, and perhaps further variables after it."""
    size = len(design.names) + design.intercept
    if not full_rank(transform) and (lost := np.flatnonzero(transform.diagonal()[:size] == 0)).size:
        name = design.names[lost[0] - design.intercept]
        raise Unfit("not_identified", f"'{name}' is constant or collinear with other regressors.")


def whitened(design: Design, weights: Array, last: Array | None = None) -> tuple[Array, Array]:
    """`whiten` of the design, which must have full rank, and of a `last` variable after it."""
    require_rows(len(design.names) + design.intercept, weights)
    values = design.values if last is None else np.concatenate((design.values, last[None]))
    white, transform = whiten(values, weights, design.intercept)
    require_rank(design, transform)
    return white, transform


def block_diagonal(*blocks: Array) -> Array:
    result = np.zeros((sum(len(b) for b in blocks), sum(b.shape[1] for b in blocks)))
    row = column = 0
    for block in blocks:
        result[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return result
