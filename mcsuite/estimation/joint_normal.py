"""The likelihood of a selection rule and a linear outcome with correlated normal errors.

With e = (y - x'β)/σ, ρ = tanh α, and s = ±1 for a row that is selected or not, it is

    Σ w [log φ(e) - log σ + log Φ(s(cosh α·z'γ + sinh α·e))]  +  Σ v log Φ(m'γ).

The first sum runs over rows with an outcome. The second, marginal sum tells the models apart:
rows that are not selected for Heckman's (m = -z, v = w), none for the treatment model, and the
participants again for Bloom and Killingsworth's (m = z, v = -w).

The working parameters are (g, a, α), where z'γ = g'(whitened z) and e = a'(whitened x and y).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.jit import Array, compiled
from ..numerics.matrices import chain_through_last, zero_matrix, zero_vector
from ..numerics.newton import TOLERANCE, Optimum, RawOptimum, finish, newton
from ..numerics.special import LOG_ROOT_TWO_PI, fill_normal_terms, row_terms
from ..numerics.sums import Derivatives, add_sums, dot, fill_index, log_cdf_sum, total
from . import profile
from .fit import Fit, Unfit, chi_square_test, failure, likelihood_fit, whitened
from .sample import Design, Sample

_LARGEST_ALPHA = 7.5
_LARGEST_COEFFICIENT = 1e4

# Signed whitened (z, x, y) of the rows with an outcome, their weights, then m and v.
Data = tuple[Array, Array, Array, Array]


@compiled
def log_likelihood(point: Array, data: Data) -> Derivatives:
    """Without the constants."""
    columns, weights, marginal, marginal_weights = data
    split, last = marginal.shape[0], point.size - 1
    cosh, sinh = math.cosh(point[last]), math.sinh(point[last])
    scale, scale_slope = zero_vector(last), zero_vector(last)
    inner, slope = zero_vector(last), zero_vector(last)
    for i in range(last):
        scale[i], scale_slope[i] = (cosh, sinh) if i < split else (sinh, cosh)
        inner[i], slope[i] = scale[i] * point[i], scale_slope[i] * point[i]
    value, gradient, hessian = log_cdf_sum(columns, weights, inner)
    gradient, hessian = chain_through_last(gradient, hessian, scale, scale_slope, slope, inner)
    more, more_gradient, more_hessian = log_cdf_sum(marginal, marginal_weights, point)
    for i in range(split):
        gradient[i] += more_gradient[i]
        for j in range(split):
            hessian[i, j] += more_hessian[i, j]
    size, precision = total(weights), point[last - 1]
    for i in range(split, last):
        value -= 0.5 * size * point[i] ** 2
        gradient[i] -= size * point[i]
        hessian[i, i] -= size
    gradient[last - 1] += size / precision
    hessian[last - 1, last - 1] -= size / precision**2
    return value + more + size * np.log(precision), gradient, hessian


@compiled
def _search(data: Data, start: Array, free: int, tolerance: float) -> RawOptimum:
    limits = zero_vector(start.size)
    for i in range(start.size):
        limits[i] = _LARGEST_COEFFICIENT if i < start.size - 1 else _LARGEST_ALPHA
    return newton(log_likelihood, data, start, limits, free, tolerance)


@compiled
def _two_step_start(columns: Array, weights: Array, probit: Array) -> Array:
    """Heckman's two steps in the working parameters, with ρ kept well inside its range."""
    split, last, size = probit.size, columns.shape[0], total(weights)
    work = zero_matrix(4, weights.size)
    fill_index(columns[:split], probit, 0, work[0])
    fill_normal_terms(work[0], work[1], work[2], work[3])
    for i in range(weights.size):
        work[0, i] = work[2, i] * weights[i] / size
    loadings = zero_vector(last - split)
    add_sums(columns[split:], 0, work[0], loadings)
    own = dot(work[0], work[2]) - dot(loadings[:-1], loadings)
    mills = min(max(loadings[-1] / (own + 1e-12), -1.5), 1.5)
    sigma = math.sqrt(1.0 + mills * mills * (dot(work[3], weights) / size - own))
    start = zero_vector(last + 1)
    for i in range(last - 1):
        start[i] = probit[i] if i < split else mills * loadings[i - split] / sigma
    start[last - 1] = 1.0 / sigma
    start[last] = math.atanh(min(max(mills / sigma, -0.9), 0.9))
    return start


@compiled
def _reported(point: Array, selection: Array, outcome: Array) -> tuple[Array, Array]:
    """(γ, β, σ, ρ) and their Jacobian, from the transforms of the two equations."""
    split, last = selection.shape[0], point.size - 1
    estimates, jacobian = zero_vector(last + 1), zero_matrix(last + 1, last + 1)
    for i in range(split):
        estimates[i] = dot(selection[i], point)
        for j in range(split):
            jacobian[i, j] = selection[i, j]
    sigma = 1.0 / (outcome[-1, -1] * point[last - 1])
    for i in range(split, last - 1):
        estimates[i] = -sigma * dot(outcome[i - split], point[split:])
        for j in range(split, last):
            jacobian[i, j] = -sigma * outcome[i - split, j - split]
    estimates[last - 1], estimates[last] = sigma, math.tanh(point[last])
    for i in range(split, last):
        jacobian[i, last - 1] -= estimates[i] / point[last - 1]
    jacobian[last, last] = 1.0 / math.cosh(point[last]) ** 2
    return estimates, jacobian


def whiten_outcome(design: Design, response: Array, weights: Array) -> tuple[Array, Array]:
    """Whitened (x, y). The last column is the standardised least-squares residual."""
    columns, transform = whitened(design, weights, response)
    if transform[-1, -1] == 0.0:
        raise Unfit("boundary", "The regressors fit the outcome exactly, so σ is zero.")
    return columns, transform


class Model(NamedTuple):
    """The data of one fit, and the transforms that whitened its two equations."""

    data: Data
    selection: Array
    outcome: Array

    def climb(self, start: Array, tolerance: float = TOLERANCE) -> Optimum:
        return finish(_search(self.data, start, start.size, tolerance))

    def at_fixed(self, start: Array, alpha: float) -> Optimum:
        moved = np.append(start[:-1], alpha)
        return finish(_search(self.data, moved, start.size - 1, profile.ROUGH_TOLERANCE))

    def maxima(self, probit: Array, search: bool) -> list[Optimum]:
        """Climb from the two-step estimates, and from every peak over ρ if asked to search."""
        starts = [_two_step_start(self.data[0], self.data[1], probit)]
        if search:
            starts += profile.peaks(self.at_fixed, starts[0], total(self.data[1]))
        return [self.climb(start) for start in starts]

    def scores(self, point: Array) -> tuple[Array, Array]:
        """The scores of the rows of the first sum, and those of the marginal sum."""
        columns, _, marginal, _ = self.data
        split, cosh, sinh = len(marginal), math.cosh(point[-1]), math.sinh(point[-1])
        index, error = point[:split] @ columns[:split], point[split:-1] @ columns[split:]
        mills = row_terms(cosh * index + sinh * error)[1]
        joint = np.vstack((columns, mills * (sinh * index + cosh * error)))
        joint[:split] *= cosh * mills
        joint[split:-1] *= sinh * mills - error
        joint[-2] += 1 / point[-2]
        others = np.zeros((point.size, marginal.shape[1]))
        others[:split] = marginal * row_terms(point[:split] @ marginal)[1]
        return joint, others

    def report(
        self,
        sample: Sample,
        optima: Sequence[Optimum],
        arrange: Callable[[Array, Array], Array],
        probit_loglik: float | None,
    ) -> Fit:
        """The fit at the highest optimum. `arrange` turns the two `scores` into those by row."""
        best, others = profile.highest(optima)
        size = total(self.data[1])
        constant = size * (math.log(self.outcome[-1, -1]) - LOG_ROOT_TWO_PI)
        names = sample.selection.parameters("selection") + sample.outcome.parameters("outcome")
        fit = likelihood_fit(
            (*names, "errors.sigma", "errors.rho"),
            *_reported(best.point, self.selection, self.outcome),
            best.information,
            best.value + constant,
            lambda: arrange(*self.scores(best.point)),
        )
        fit.warnings += profile.other_maxima(
            [
                f"log-likelihood {other.value + constant:.3f} "
                f"at ρ = {math.tanh(other.point[-1]):.4f}"
                for other in others
            ]
        )
        if abs(best.point[-1]) > _LARGEST_ALPHA or (abs(best.point[-1]) > 4 and not best.converged):
            edge = f"ρ = {math.copysign(1, best.point[-1]):+.0f}"
            return fit.fail("boundary", f"The likelihood rises all the way to {edge}.")
        if not best.converged:
            return fit.fail(*failure(best, "The selection coefficients run away."))
        if probit_loglik is not None:
            gain = best.value - (probit_loglik - size / 2)
            fit.tests.append(chi_square_test("rho_zero_lr", 2 * gain, 1))
        return fit
