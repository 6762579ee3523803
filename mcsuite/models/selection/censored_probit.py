"""The censored Probit: y = [x'β + e > 0] is seen if z'α + u > 0, and corr(e, u) = ρ."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...estimation import first_step as probit
from ...estimation import predictions, profile
from ...estimation.fit import Fit, block_diagonal, chi_square_test, failure, likelihood_fit
from ...estimation.sample import Sample
from ...estimation.spec import SEARCH, Estimator, Option
from ...numerics.jit import Array
from ...numerics.matrices import inverse
from ...numerics.newton import TOLERANCE, Optimum, finish
from ...numerics.rows import keep_rows, keep_values
from ...numerics.special import row_terms
from ...numerics.sums import total
from . import butler
from .likelihood import Data, Group, pair_terms, search_rho, search_theta

# Both methods give up at the same place.
_LARGEST_RHO = 1 - 1e-6
_LARGEST_THETA = math.sinh(math.atanh(_LARGEST_RHO))
# A search can also die on a plateau next to the bound, with a huge variance of atanh ρ.
_PLATEAU_VARIANCE = 1e4
# The walk along ρ uses evenly spaced rows, at most this many; the climbs use all.
_PROFILE_ROWS = 10_000
_SAME_PEAK = 0.25  # in atanh ρ: the finest step of the walk


class _Model:
    """The data of one fit. Points and optima are in (α, β, ρ), whatever the method."""

    def __init__(self, sample: Sample) -> None:
        selected, weights = sample.indicator(), sample.weights
        first = probit.first_step(sample.selection, selected, weights, "selection")
        is_one = sample.observed() == 1
        ones = is_one[selected]
        design, seen_weights = sample.outcome.keep(selected), keep_values(weights, selected)
        second = probit.first_step(design, ones, seen_weights, "outcome")
        self.rows = selected & is_one, selected & ~is_one, ~selected
        groups: list[Group] = [
            (
                keep_rows(first.columns, rows),
                keep_rows(second.columns, own),
                keep_values(weights, rows),
            )
            for rows, own in zip(self.rows, (ones, ~ones), strict=False)
        ]
        unseen = keep_rows(first.columns, ~selected), keep_values(weights, ~selected)
        self.data: Data = groups[0], groups[1], *unseen
        self.split, self.size = len(first.columns), total(weights)
        self.start = np.concatenate((first.optimum.point, second.optimum.point, (0.0,)))
        self.independent_loglik = first.optimum.value + second.optimum.value
        self.transform = block_diagonal(first.transform, second.transform, np.ones((1, 1)))
        names = sample.selection.parameters("selection") + sample.outcome.parameters("outcome")
        self.names = (*names, "errors.rho", "errors.theta")

    def _limits(self, last: float) -> Array:
        return np.append(np.full(self.start.size - 1, 1e6), last)

    def conventional(self, start: Array) -> Optimum:
        limits = self._limits(_LARGEST_RHO)
        return finish(search_rho(self.data, start, limits, start.size, TOLERANCE))

    def peaks(self, found: float) -> list[Array]:
        """Starts at the peaks over ρ, but for the one at ρ = `found`."""
        ones, zeros, *unseen = self.data
        step = math.ceil(self.rows[0].size / _PROFILE_ROWS)

        def thinned(arrays: Sequence[Array]) -> Any:
            return tuple(np.ascontiguousarray(array[..., ::step]) for array in arrays)

        data, limits = (thinned(ones), thinned(zeros), *thinned(unseen)), self._limits(1.0)

        def at_fixed(start: Array, alpha: float) -> Optimum:
            moved = np.append(start[:-1], math.tanh(alpha))
            return finish(search_rho(data, moved, limits, start.size - 1, profile.ROUGH_TOLERANCE))

        starts = profile.peaks(at_fixed, self.start, self.size / step)
        known = math.atanh(min(max(found, -_LARGEST_RHO), _LARGEST_RHO))
        return [start for start in starts if abs(math.atanh(start[-1]) - known) > _SAME_PEAK]

    def reparameterised(self, start: Array) -> Optimum:
        stretched = start.copy()
        stretched[self.split :] /= math.sqrt(1 - start[-1] ** 2)
        found = finish(search_theta(self.data, stretched, self._limits(_LARGEST_THETA)))
        stretch, point = math.hypot(1, found.point[-1]), found.point.copy()
        point[self.split :] /= stretch
        slopes = np.eye(point.size)  # of (α, γ, θ) in (α, β, ρ): the delta method
        slopes[self.split :] *= stretch
        slopes[self.split :, -1] += point[self.split :] * point[-1] * stretch**3
        return found._replace(point=point, information=slopes.T @ found.information @ slopes)

    def scores(self, point: Array) -> Array:
        scores, rho = np.zeros((point.size, self.rows[0].size)), point[-1]
        for (left, right, weights), rows, sign in zip(
            self.data[:2], self.rows, (1, -1), strict=False
        ):
            unweighted = left, right, np.ones(weights.size)
            if abs(rho) == 1:
                terms = butler.terms_at_bound(unweighted, point, sign * rho)[1]
            else:
                terms = pair_terms(unweighted, point, sign * math.atanh(rho))[1]
                scores[-1, rows] = sign * terms[5]
            scores[:-1, rows] = np.vstack((left * terms[0], right * terms[1]))
        unseen = self.data[2]
        scores[: self.split, self.rows[2]] = unseen * row_terms(point[: self.split] @ unseen)[1]
        return scores

    def interior(self, optimum: Optimum) -> Fit:
        point = optimum.point
        stretch = 1 / math.sqrt(1 - point[-1] ** 2)
        return likelihood_fit(
            self.names,
            np.append(self.transform @ point, point[-1] * stretch),
            np.vstack((self.transform, self.transform[-1] * stretch**3)),
            optimum.information,
            optimum.value,
            lambda: self.scores(point),
        )

    def constrained(self, last: Array) -> Fit:
        """Butler's check at the `last` estimates, and his fit at the nearer bound."""
        bound = math.copysign(1.0, last[-1])
        point = butler.maximise(self.data, last, bound)
        loglik, information = butler.loglik_and_information(self.data, point)
        jacobian = np.vstack((self.transform[:-1, :-1], np.full((2, point.size - 1), math.nan)))
        estimates = np.append(self.transform @ point, math.nan)
        fit = likelihood_fit(
            self.names, estimates, jacobian, information, loglik, lambda: self.scores(point)[:-1]
        )
        if count := butler.violations(self.data, last, bound):
            return fit.fail(
                "conditions_failed",
                f"Butler's conditions fail: at the unconstrained estimates (ρ = {last[-1]:.4f}), "
                f"{count} rows would be impossible with ρ = {bound:+.0f}. Prefer the method rml.",
            )
        fit.status = "boundary"
        fit.warnings.append(
            f"Butler's conditions hold, and ρ is fixed at {bound:+.0f}. The standard errors take "
            "that as known and ignore the kinks of the likelihood; they support no ordinary test."
        )
        return fit


def _at_edge(optimum: Optimum) -> bool:
    rho = abs(optimum.point[-1])
    if not optimum.converged:
        return bool(rho > 0.99)
    variance = inverse(optimum.information)[-1, -1] / (1 - rho**2) ** 2
    return bool(rho > 0.99 and not variance < _PLATEAU_VARIANCE)


def fit_censored_probit(sample: Sample, method: str, search: bool) -> Fit:
    model = _Model(sample)
    climb = model.reparameterised if method == "rml" else model.conventional
    optima = [climb(model.start)]
    if search:
        optima += map(climb, model.peaks(optima[0].point[-1]))
    best, others = profile.highest(optima)
    if method == "cml" or (method == "rml" and _at_edge(best)):
        fit = model.constrained(best.point)
        if fit.status != "boundary" and method == "rml":
            fit.status = "boundary"  # θ ran away, whatever the check says
    else:
        fit = model.interior(best)
        if _at_edge(best):
            edge = f"ρ = {math.copysign(1, best.point[-1]):+.0f}"
            fit.fail("boundary", f"The search runs to {edge}. The method rml goes on from there.")
        elif not best.converged:
            fit.fail(*failure(best, "The coefficients run away."))
        else:
            gain = best.value - model.independent_loglik
            fit.tests.append(chi_square_test("rho_zero_lr", 2 * gain, 1))
    fit.warnings += profile.other_maxima(
        [
            f"log-likelihood {o.value:.3f} at ρ = {o.point[-1]:.4f}"
            for o in others
            if not _at_edge(o)
        ]
    )
    return fit


CENSORED_PROBIT = Estimator(
    "censored_probit",
    "A Probit outcome that is seen only on selected rows",
    fit_censored_probit,
    selection="indicator",
    outcome="binary",
    options=(
        Option(
            "method",
            "rml",
            "rml: in θ, then Butler's if θ runs away; fiml: in ρ; cml: Butler's, with ρ = ±1",
            choices=("rml", "fiml", "cml"),
        ),
        SEARCH,
    ),
    predictions=predictions.BINARY_OUTCOME,
)
