"""Intervals and p-values from the likelihood ratio, by holding one parameter at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.fit import Fit, Stated, chi_square_test
from ..core.parameters import Parameter
from .intervals import critical_value, end_in_range

# In standard errors, on a scale without bounds. Beyond the last, the interval has no end.
_STEPS = (1.0, 2.0, 3.0, 4.5, 7.0, 10.0, 15.0, 25.0, 50.0, 100.0, 300.0, 1000.0)
_NEAREST_THE_EDGE = 1e-6


class Profile:
    """One parameter's profile likelihood. Each search starts from the nearest that is done."""

    def __init__(self, fit: Fit, parameter: Parameter) -> None:
        self._fit = fit
        self._parameter = parameter
        [place] = fit.positions([parameter])
        self._estimate = float(fit.estimates[place])
        self._se = float(fit.standard_errors[place])
        self._done = {self._estimate: fit}
        low, high = parameter.kind.range
        # A copula that is one-sided ends at independence.
        self._range = low if parameter.no_effect is None else parameter.no_effect, high

    def value_at(self, errors: float) -> float:
        """Give the value so many standard errors from the estimate, within the range."""
        low, high = self._range
        value = float(end_in_range(np.array(self._estimate), errors * self._se, self._range))
        margin = _NEAREST_THE_EDGE * min(self._estimate - low, high - self._estimate, 1.0)
        return min(max(value, low + margin), high - margin)

    def ratio(self, value: float) -> float:
        """Give twice the loss in log-likelihood. Where there is no maximum, the supremum counts."""
        assert self._fit.problem
        near = self._done[min(self._done, key=lambda done: abs(done - value))]
        held = self._fit.problem.holding({self._parameter.name: value}, near)
        logliks = [held.loglik]
        if held.converged:
            self._done[value] = held
        elif near is not self._fit:
            logliks.append(
                self._fit.problem.holding({self._parameter.name: value}, self._fit).loglik
            )
        best = max((loglik for loglik in logliks if not math.isnan(loglik)), default=-math.inf)
        return max(2 * (self._fit.loglik - best), 0.0)

    def end(self, side: int, critical: float) -> float:
        from scipy.optimize import brentq

        def excess(errors: float) -> float:
            ratio = self.ratio(self.value_at(side * errors)) if errors else 0.0
            return min(math.sqrt(ratio), 100.0) - critical

        for inside, outside in zip((0.0, *_STEPS), _STEPS, strict=False):
            if excess(outside) > 0:
                if excess(inside) > 0:  # a later search has ended on a lower peak
                    return self.value_at(side * inside)
                return self.value_at(side * brentq(excess, inside, outside, xtol=1e-6))
        return self._range[side > 0]

    def p_value(self) -> float | None:
        """It is two-sided even at an edge, to agree with the interval."""
        null = self._parameter.null
        if null is None:
            return None
        is_at_edge = null == self._range[0]
        for value in np.linspace(self._estimate, null + is_at_edge * _NEAREST_THE_EDGE, 4)[1:]:
            ratio = self.ratio(float(value))
        return chi_square_test("", ratio, 1).p


def profiles(fit: Fit) -> Iterator[tuple[Parameter, Profile]]:
    """Give those of the parameters that the likelihood can hold."""
    assert fit.problem
    for parameter, se in zip(fit.parameters, fit.standard_errors, strict=True):
        if se > 0 and parameter in fit.problem.parameters:
            yield parameter, Profile(fit, parameter)


@np.errstate(all="ignore")
def with_profile_intervals(fit: Fit, level: float) -> Fit:
    if fit.problem is None:
        return fit.with_warnings("This fit has no profile, so its intervals are the usual ones.")
    critical = critical_value(level)
    stated = {
        parameter.name: Stated(
            profile.end(-1, critical), profile.end(1, critical), profile.p_value()
        )
        for parameter, profile in profiles(fit)
    }
    note = "Intervals and p-values are from the profile likelihood"
    if derived := [name for name in fit.names if name not in stated]:
        note += f", but not those of {', '.join(derived)}"
    return replace(fit, stated={**fit.stated, **stated}, notes=(*fit.notes, f"{note}."))
