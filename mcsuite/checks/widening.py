"""Test a fitted likelihood against a wider one, whose further parameters are zero under it."""

import math
from typing import NamedTuple

import numpy as np

from ..core.fit import Check, Fit
from ..core.parameters import Kind, names_of
from ..core.sample import Sample
from ..core.sampling import sandwich_of
from ..likelihood.formula import Likelihood
from ..likelihood.problem import DeferredProblem, Problem
from ..likelihood.search.peaks import thinned
from ..numerics.jit import Array
from ..numerics.matrices import inverse
from .parts import tested_part
from .verdicts import tested, units_of

# With more rows than this, one Newton step stands in for the search: a score test.
_SEARCHED_ROWS = 20_000
_TOLERANCE = 1e-4


def problem_of(fit: Fit) -> Problem | None:
    """Give the fit's likelihood on the rows that are tested, if it is a traced formula."""
    whole = fit.problem
    if not isinstance(whole, Problem | DeferredProblem):
        return None
    part = tested_part(whole.sample)
    if isinstance(whole, DeferredProblem):
        return Problem(whole.likelihood, part)
    return whole if part is whole.sample else Problem(whole.likelihood, part, like=whole)


class Widened(NamedTuple):
    """The test, and by name how far the wider model moves each parameter."""

    check: Check
    moves: dict[str, float]

    def most_moved(self, fit: Fit) -> tuple[float, str, float, float] | None:
        """Find the slope that moves most: by how many SEs, its name, its estimate and its SE."""
        slopes = [
            (abs(self.moves[parameter.name]) / se, parameter.name, estimate, se)
            for parameter, estimate, se in zip(
                fit.parameters, fit.estimates, fit.standard_errors, strict=True
            )
            if parameter.kind is Kind.COEFFICIENT
            and parameter.block.startswith("outcome")
            and parameter.term != "Intercept"
            and parameter.name in self.moves
            and se > 0
        ]
        return max(slopes, default=None)

    def largest_move(self, fit: Fit) -> str:
        """Say how far that slope moves, as a clause."""
        if not (found := self.most_moved(fit)):
            return ""
        errors, name, estimate, se = found
        if errors < 0.5:
            return ", though allowing for that moves no slope by half a standard error"
        digits = max(3, math.ceil(math.log10(abs(estimate) / se + 1)) + 1)
        before, after = (
            np.format_float_positional(value, digits, fractional=False, trim="-")
            for value in (estimate, estimate + self.moves[name])
        )
        return (
            f", and allowing for that moves {name} from {before} to about {after} "
            f"({errors:.1f} standard errors)"
        )


class _Gain(NamedTuple):
    """Twice the gain in log-likelihood from `start` to `end`, with the information at one."""

    statistic: float
    start: Array
    end: Array
    information: Array
    measured_at: Array


def _by_search(wide: Problem, start: Array) -> _Gain:
    """Search from independence too, since a dependence may have stood in for skewness."""
    independent = start.copy()
    for name, scalar in wide.likelihood.scalars.items():
        if scalar.is_dependence:
            independent[wide.position(name)] = scalar.working(scalar.start)
    starts = [start] if np.array_equal(start, independent) else [start, independent]
    optima = [wide.search(point, _TOLERANCE) for point in starts]
    best = max(optima, key=lambda optimum: np.nan_to_num(optimum.value, nan=-math.inf))
    return _Gain(
        2 * (best.value - wide.loglik(start)), start, best.point, best.information, best.point
    )


def _by_one_step(wide: Problem, start: Array, kept: list[int]) -> _Gain | None:
    """Step in the given model too, since on a part of the rows `start` is not its maximum."""
    _, gradient, hessian = wide.derivatives(start)
    step = inverse(-hessian) @ gradient
    if not np.isfinite(step).all():  # the wider maximum is far away
        return None
    own = np.zeros(start.size)
    own[kept] = np.linalg.solve(-hessian[np.ix_(kept, kept)], gradient[kept])
    return _Gain(float(gradient @ (step - own)), start, start + step - own, -hessian, start)


def _on_some_rows(narrow: Problem, wide: Problem, estimates: Array, kept: list[int]) -> _Gain:
    """Search both models on fewer rows still."""
    refitted = thinned(narrow).search(narrow.point_of(estimates[kept]), _TOLERANCE)
    estimates = estimates.copy()
    estimates[kept], _ = narrow.reported(refitted.point)
    return _by_search(thinned(wide), wide.point_of(estimates))


def _design_effect(wide: Problem, gain: _Gain, added: list[int], sample: Sample) -> float:
    """Give Rao and Scott's (1981) mean ratio of the design's variance to a simple sample's."""
    covariance = inverse(gain.information)
    if not np.isfinite(covariance).all():
        return 1.0
    influence = covariance[added] @ wide.scores(gain.measured_at)
    influence -= np.average(influence, axis=1, weights=sample.weights)[:, None]
    simple = (influence * sample.weights) @ influence.T
    ratios = np.linalg.solve(simple, sandwich_of(influence, sample, lost_df=1))
    return max(1.0, float(np.trace(ratios)) / len(added))


def widened(
    name: str, fit: Fit, narrow: Problem, likelihood: Likelihood, sample: Sample, informative: float
) -> Widened | None:
    """Test by the likelihood ratio. So many `informative` rows speak of the added parameters."""
    wide = Problem(likelihood, sample, constants=narrow.constants)
    if not likelihood.location:
        wide = wide.with_unit(narrow.unit)
    names = names_of(wide.parameters)
    kept = [names.index(parameter.name) for parameter in narrow.parameters]
    added = sorted(set(range(len(names))) - set(kept))
    estimates = np.zeros(len(names))
    estimates[kept] = fit.estimates[fit.positions(narrow.parameters)]
    start = wide.point_of(estimates)

    gain: _Gain | None
    if sample.weights.size <= _SEARCHED_ROWS:
        gain = _by_search(wide, start)
    else:
        gain = _by_one_step(wide, start, kept)
    effect = 1.0
    if gain is None:
        gain = _on_some_rows(narrow, wide, estimates, kept)
    elif not sample.is_simple_random:
        effect = _design_effect(wide, gain, added, sample)
    if not math.isfinite(gain.statistic):
        return None

    # Residuals are too small by the parameters that they were fitted to, as in least squares.
    shrinkage = max(1 - len(names) / informative, 0.0)
    check = tested(name, gain.statistic * shrinkage / effect, len(added), units_of(sample))
    moves = wide.reported(gain.end)[0] - wide.reported(gain.start)[0]
    return Widened(check, dict(zip(names, moves.tolist(), strict=True)))
