"""Averages over the population that a rule implies, with their place among the stacked errors."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from ....core.population import Counterfactual, Members, Population, weighted_means
from ....errors import InputError
from ....numerics.jit import Array
from ....numerics.sums import gram
from ..shared import changed_coefficients, counterfactual_parameters
from .stacked import Influence, Stacked


def _share(stacked: Stacked, index: Array) -> tuple[float, Array, Array]:
    """Give the mean chance at these indices, a member's influence on it, and its slopes."""
    members = stacked.population.members
    log_chance, slope, _ = stacked.link.terms(index)
    chance = np.exp(log_chance)
    size = members.sum()
    share = float(members @ chance / size)
    return share, (chance - share) / size, members * chance * slope / size


def with_population(stacked: Stacked, nonparticipants: bool) -> tuple[Array, Stacked]:
    """Estimate the share that takes part, and then the means of those who do not."""
    rows = stacked.population
    share, of_share, moves = _share(stacked, rows.index)
    stacked = stacked.with_averages(rows, Influence(of_share[None]))
    stacked = stacked.moving((rows.columns @ moves)[None])
    if not nonparticipants:
        return np.array([share]), stacked
    log_absent, slope, _ = stacked.link.terms(-rows.index)
    absent = np.exp(log_absent)
    absent /= absent @ rows.members
    means = rows.design.values @ (absent * rows.members)
    influence = Influence(rows.design.values, means, absent * rows.expansion)
    # As `with_averages`, but x is linear in the whitened columns, so their Gram matrix serves.
    pull = absent * rows.members * (rows.growth - slope)
    products = np.linalg.solve(stacked.transform.T, gram(rows.columns, pull))
    by_rule = products[int(rows.design.intercept) :] - np.outer(means, rows.columns @ pull)
    return np.append(share, means), stacked.with_step(influence, by_rule, rows)


def _moments(values: Array, shares: Array) -> Iterator[tuple[float, Array]]:
    """Give each figure of `moment_parameters`, with every row's influence on it."""
    means = values @ shares
    centred = values - means[:, None]
    covariance = (centred * shares) @ centred.T
    sd = np.sqrt(covariance.diagonal())
    below = np.transpose(np.tril_indices(len(values), -1))
    yield from zip(means, centred, strict=True)
    for deviations, spread in zip(centred, sd, strict=True):
        yield spread, (deviations**2 - spread**2) / (2 * spread)
    for i, j in [*((k, k) for k in range(len(values))), *below]:
        yield covariance[i, j], centred[i] * centred[j] - covariance[i, j]
    for i, j in below:
        first = centred[i] / sd[i]
        second = centred[j] / sd[j]
        correlation = covariance[i, j] / (sd[i] * sd[j])
        yield correlation, first * second - correlation * (first**2 + second**2) / 2


def _under_rule(stacked: Stacked, rule: Array, changes: Mapping[int, float]) -> tuple[Array, Array]:
    """Estimate the share, its change and the participants' moments, with standard errors."""
    rows = stacked.population
    changed = rule.copy()
    free = stacked.transform.copy()
    changed[list(changes)] = list(changes.values())
    free[list(changes)] = 0.0
    index = rows.design.index(changed)
    slopes = free.T @ rows.design.matrix()  # of that index, in the whitened rule
    share, of_share, moves = _share(stacked, index)
    actual, of_actual, actual_moves = _share(stacked, rows.index)
    log_chance, growth, _ = stacked.link.terms(index)
    chance = np.exp(log_chance - log_chance.max())
    chance /= chance @ rows.members

    def figures() -> Iterator[tuple[float, Array, Array]]:
        yield share, of_share, slopes @ moves
        yield share - actual, of_share - of_actual, slopes @ moves - rows.columns @ actual_moves
        for value, influence in _moments(rows.design.values, chance * rows.members):
            yield value, influence * chance, slopes @ (influence * chance * rows.members * growth)

    values = []
    errors = []
    pending = figures()
    batch = max(1, 20_000_000 // index.size)
    while some := list(islice(pending, min(batch, 200))):
        found, influence, by_rule = map(np.array, zip(*some, strict=True))
        wider = stacked.with_averages(rows, Influence(influence)).moving(by_rule)
        values.append(found)
        errors.append(wider.clustered_covariance().diagonal()[-len(some) :])
    return np.concatenate(values), np.sqrt(np.maximum(np.concatenate(errors), 0.0))


class AnchoredPopulation(Population):
    """The rows that picture the population are a sample too, and the rule rests on the same."""

    @property
    def _stacked(self) -> Stacked:
        assert isinstance(self.fit.sampling, Stacked)
        return self.fit.sampling

    def members(self, rule_only: bool) -> Members:
        reference = self._stacked.reference
        if reference and rule_only:
            return Members(reference.members, in_reference=True)
        return Members(self._stacked.participants.members)

    def linearised(self, members: Members, by_row: Array, gradients: Array) -> tuple[Array, Array]:
        stacked = self._stacked
        rows = stacked.population if members.in_reference else stacked.participants
        deviations = np.nan_to_num(by_row - weighted_means(by_row, members.weights)[:, None])
        influence = deviations / (np.isfinite(by_row) @ members.weights)[:, None]
        covariance = stacked.with_averages(rows, Influence(influence)).clustered_covariance()
        return np.hstack((gradients, np.eye(len(by_row)))), covariance

    def counterfactual(
        self, cohort: str | None, rule: str | None, coefficients: Mapping[str, float]
    ) -> Counterfactual:
        if cohort or rule:
            raise InputError("this estimator has no cohorts; change a factor's coefficients")
        design = self.sample.selection
        changes = changed_coefficients(design, coefficients)
        estimates, errors = _under_rule(
            self._stacked, self.fit.estimates[: len(design.terms)], changes
        )
        return Counterfactual(counterfactual_parameters(design.names), estimates, errors)
