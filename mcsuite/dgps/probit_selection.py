"""Billfeld and Kim's process, with an optional outcome equation."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ..core.parameters import names_of, tagged
from ..core.sample import Design, Sample
from ..models.normal_population import NormalPopulation, moment_parameters, population_parameters
from ..numerics.jit import Array, Mask, compiled
from ..numerics.rows import unit_weights
from ..numerics.streams import BATCH, Stream, Words, box_muller, fill_words
from ..numerics.sums import fill_index
from .base import (
    Correlation,
    Draw,
    Numbers,
    Positive,
    Process,
    Shaped,
    StandardLaw,
    as_list,
    coefficients,
    numbered,
)


@compiled
def _select(
    values: Array, states: Words, mean: Array, root: Array, rule: Array, keep_errors: bool
) -> tuple[Array, Mask]:
    """Turn standardised `values` into mean + root·values in place, and apply the rule.

    Its errors are the stream's next normals. Unless they are kept, they never leave the cache.
    """
    rows = values.shape[1]
    words = np.empty(BATCH, np.uint64)
    selected = np.empty(rows, np.bool_)
    work = np.empty(BATCH)
    errors = np.empty(rows * keep_errors + BATCH)
    each = rows // len(states)
    blocks = (each + BATCH - 1) // BATCH
    for block in range(len(states) * blocks):
        place = block // blocks
        start = place * each + block % blocks * BATCH
        end = min(start + BATCH, (place + 1) * each)
        block_errors = errors[start * keep_errors : start * keep_errors + BATCH]
        fill_words(states[place], words)
        box_muller(words, block_errors)
        block_selected = selected[start:end]
        index = work[: block_selected.size]
        for j in range(mean.size - 1, -1, -1):
            fill_index(values[: j + 1], root[j], start, index)
            target = values[j, start:end]
            centre = mean[j]
            for i in range(index.size):
                target[i] = centre + index[i]
        fill_index(values, rule[1:], start, index)
        threshold = -rule[0]
        for i in range(index.size):
            block_selected[i] = index[i] + block_errors[i] > threshold
    return errors[: rows * keep_errors], selected


class SelectionRule(Shaped):
    """Covariates and a Probit rule."""

    gamma: Numbers
    """The rule's intercept, then one slope for each covariate."""
    mu: Numbers | None = None
    """The covariates' means; 0 if left out."""
    sigma: Annotated[list[Positive], BeforeValidator(as_list)] | None = None
    """The SDs of independent covariates; 1 if left out."""
    cov: Annotated[list[Numbers], BeforeValidator(as_list)] | None = None
    """The covariates' covariance matrix, in place of sigma."""
    covariates: Literal["normal", "t", "gamma", "binary"] = "normal"
    """The law of the covariates. A binary one is mu - sigma or mu + sigma, each half the time."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        p = len(self.gamma) - 1
        if p < 1:
            raise ValueError("gamma needs an intercept and at least one slope")
        for key, values in (("mu", self.mu), ("sigma", self.sigma), ("cov", self.cov)):
            if values is not None and len(values) != p:
                raise ValueError(
                    f"gamma has an intercept and {p} slope(s), so {key} needs length {p}, "
                    f"not {len(values)}"
                )
        if self.cov is not None:
            if self.sigma is not None:
                raise ValueError("give sigma or cov, not both")
            if any(len(row) != p for row in self.cov):
                raise ValueError(f"every row of cov needs length {p}")
            if not np.allclose(self.cov, np.transpose(self.cov), rtol=1e-9, atol=0):
                raise ValueError("cov is not symmetric")
        try:
            self._root  # noqa: B018
        except np.linalg.LinAlgError:
            raise ValueError("cov is not positive definite") from None
        return self

    @cached_property
    def names(self) -> tuple[str, ...]:
        return numbered("z", len(self.gamma) - 1)

    @cached_property
    def law(self) -> NormalPopulation:
        p = len(self.names)
        covariance = self.cov or np.diag(np.square(self.sigma or [1.0] * p))
        return NormalPopulation(
            np.array(self.gamma), np.array(self.mu or [0.0] * p), np.array(covariance)
        )

    @cached_property
    def _root(self) -> Array:
        return np.asarray(np.linalg.cholesky(self.law.covariance), float)

    def select(self, stream: Stream, n: int, errors: bool = False) -> tuple[Array, Array, Mask]:
        """Draw covariates, the rule's errors if they are asked for, and who is selected."""
        if self.covariates == "binary":
            values = 2.0 * stream.generator.integers(0, 2, (len(self.names), n)) - 1
        else:
            values = self.standardised(self.covariates, stream, len(self.names), n)
        law = self.law
        return values, *_select(values, stream.states, law.mean, self._root, law.rule, errors)

    def share_selected(self) -> float:
        """This is NaN for several covariates that are not normal, where it has no simple form."""
        if self.covariates == "normal":
            return self.law.share()
        if len(self.names) > 1:
            return math.nan
        from scipy import stats

        centre = self.gamma[0] + self.gamma[1] * self.law.mean[0]
        slope = self.gamma[1] * self._root[0, 0]
        if self.covariates == "binary":
            return float(stats.norm.cdf([centre - slope, centre + slope]).mean())
        shape = 4 / self.skewness**2
        unit = (
            stats.t(self.df, scale=math.sqrt(1 - 2 / self.df))
            if self.covariates == "t"
            else stats.gamma(shape, -math.sqrt(shape), 1 / math.sqrt(shape))
        )
        return float(unit.expect(lambda x: stats.norm.cdf(centre + slope * x)))

    def true_population(self, n: int, cohort: str = "") -> dict[str, float]:
        law = self.law
        sd = np.sqrt(law.covariance.diagonal())
        correlations = (law.covariance / np.outer(sd, sd))[np.tril_indices(sd.size, -1)]
        values = np.concatenate(
            (law.rule, law.mean, sd, correlations, (self.share_selected(), n))
        ).tolist()
        truth = dict(zip(names_of(population_parameters(self.names, cohort)), values, strict=True))
        if self.covariates == "normal":
            names = names_of(moment_parameters(self.names, tagged("nonparticipants", cohort)))
            truth.update(zip(names, law.moments(-1).tolist(), strict=True))
        return truth


class ProbitSelection(SelectionRule, Process):
    """Covariates z, and selection if γ0 + z'γ + u > 0 with u standard normal.

    With beta there is an outcome too, β0 + z'β + σ(ρu + √(1 - ρ²)e).
    """

    name = "probit_selection"

    beta: Numbers | None = None
    """The outcome's intercept, then slopes on the first covariates."""
    rho: Correlation = 0.0
    """The correlation of the two errors."""
    outcome_sigma: Positive = 1.0
    """The SD of the outcome's error."""
    errors: StandardLaw = "normal"
    """The law of e, the outcome's own error."""
    curvature: Correlation = 0.0
    """The weight c with which u in the outcome becomes √(1 - c²)u + c(u² - 1)/√2."""

    @model_validator(mode="after")
    def _outcome_fits(self) -> Self:
        if self.beta is not None and len(self.beta) > len(self.gamma):
            raise ValueError("beta is longer than gamma: the outcome uses the same covariates")
        return self

    def draw(self, stream: Stream, n: int) -> Draw:
        values, errors, selected = self.select(stream, n, errors=self.beta is not None)
        sample = Sample(unit_weights(n), Design(self.names, values), selected)
        if self.beta is not None:
            count = len(self.beta) - 1
            if weight := self.curvature:
                errors = math.sqrt(1 - weight**2) * errors + weight * (errors**2 - 1) / math.sqrt(2)
            independent = self.standardised(self.errors, stream, 1, n)[0]
            noise = self.rho * errors + math.sqrt(1 - self.rho**2) * independent
            response = self.beta[0] + self.beta[1:] @ values[:count] + self.outcome_sigma * noise
            sample.outcome = Design(self.names[:count], values[:count])
            sample.response = np.where(selected, response, np.nan)
        return Draw.of_participants(sample)

    def draws_joined(self) -> bool:
        return self.covariates == "normal" and self.beta is None

    def truth(self, n: int) -> dict[str, float]:
        truth = self.true_population(n)
        if self.beta is not None:
            truth |= coefficients("outcome", self.names[: len(self.beta) - 1], self.beta)
            rho = self.rho * math.sqrt(1 - self.curvature**2)
            truth |= {"errors.sigma": self.outcome_sigma, "errors.rho": rho}
            truth["errors.mills"] = rho * self.outcome_sigma
        return truth

    def provides(self) -> set[str]:
        return {"selection"} if self.beta is None else {"selection", "outcome"}

    def variables(self) -> int:
        return len(self.gamma) + (0 if self.beta is None else len(self.beta) + 1)
