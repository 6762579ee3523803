"""The search for a likelihood about which nothing is known but its formula."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from ...core.fit import Fit
from ...core.sample import Sample
from ...core.statuses import Failure, Unfit
from ...numerics.jit import Array
from ...numerics.newton import Optimum
from ...numerics.streams import Stream
from ...numerics.whitening import project
from ..formula import Likelihood
from ..problem import Problem
from ..scalars import CORRELATION, POSITIVE
from .maximum import maximise
from .peaks import search_all_peaks
from .separation import require_both_answers, separation

_MOST_STARTS = 16
_SHAKEN = 4  # further starts around the first, which also break a mixture's symmetry


class _Start(NamedTuple):
    problem: Problem
    point: Array
    loglik: float


def _rough_outcome(sample: Sample) -> Array | None:
    """Give the outcome, or else a value in each row's interval."""
    if sample.response is not None:
        return sample.net_response()
    limits = [limit for limit in (sample.lower, sample.upper) if limit is not None]
    ends = [np.where(np.isinf(limit), np.nan, limit) for limit in limits]
    return np.fmax(ends[0], ends[-1]) if ends else None


def _scalings(problem: Problem) -> Iterator[tuple[Problem, Array]]:
    """Try the outcome's index on a scale of its own, on that of log y, and on that of y.

    Each try is a problem in its unit, and the coefficients to start from.
    """
    start = problem.start()
    yield problem, start
    rough = _rough_outcome(problem.sample)
    if "outcome" not in problem.equations or rough is None:
        return
    outcome = problem.equations["outcome"]
    values = problem.on_rows("outcome", rough)
    known = np.isfinite(values)
    if not known.any():
        return
    values[~known] = values[known].mean()
    if values.min() >= 0 and values.any():
        logged = start.copy()
        logs = np.log((values + values.mean()) / 2)
        logged[outcome.place], _ = project(outcome.columns, outcome.weights, logs)
        yield problem, logged
    coefficients, unit = project(outcome.columns, outcome.weights, values)
    if unit > 0:
        linear = start.copy()
        linear[outcome.place] = coefficients / unit
        if scale := problem.equations.get("scale"):
            log_unit = np.full(problem.sample.weights.size, np.log(unit))
            linear[scale.place] = problem.coefficients("scale", log_unit)
        yield problem.with_unit(unit), linear


def _with_best_scalars(problem: Problem, start: Array, given: Mapping[str, float]) -> _Start:
    """Try each positive scalar as a pure number, and in the outcome's unit or a power of it."""
    scalars = problem.likelihood.scalars
    free = [name for name, scalar in scalars.items() if scalar is POSITIVE and name not in given]
    sizes = dict.fromkeys((problem.unit, 1.0, problem.unit**2, 1 / problem.unit))
    best = _Start(problem, start, -math.inf)
    for choice in islice(product(sizes, repeat=len(free)), _MOST_STARTS):
        point = problem.start(**given, **dict(zip(free, choice, strict=True)))
        point[: problem.first_scalar] = start[: problem.first_scalar]
        loglik = problem.loglik(point)
        if loglik > best.loglik:
            best = _Start(problem, point, loglik)
    return best


def _searches(problem: Problem, start: Array, thorough: bool) -> list[Optimum]:
    scalars = problem.likelihood.scalars
    correlations = [name for name, scalar in scalars.items() if scalar is CORRELATION]
    if correlations:  # the other parameters settle first, as in a two-step estimate
        start = problem.search(start, 1e-3, held=problem.position(correlations[0])).point
    if thorough and correlations:
        optima = search_all_peaks(problem, start)
    else:
        optima = [problem.search(start)]
    if (thorough and scalars) or not optima[0].converged:
        shaken = start + 0.5 * Stream("starts").normals(_SHAKEN, start.size)
        optima += map(problem.search, shaken)
    return optima


def _separation(sample: Sample) -> Failure | None:
    if sample.selected is None or not sample.has_selection:
        return None
    require_both_answers(sample.selected, sample.weights, "selection")
    return separation(sample.selection, sample.selected, sample.weights, "selection")


def _fit_from(start: _Start, thorough: bool) -> Fit:
    estimates, _ = start.problem.reported(start.point)

    def search(problem: Problem) -> list[Optimum]:
        point = start.point if problem is start.problem else problem.point_of(estimates)
        return _searches(problem, point.copy(), thorough)

    return maximise(start.problem, search, _separation).fit


def fit_blindly(
    likelihood: Likelihood, given: Mapping[str, float], sample: Sample, search: bool
) -> Fit:
    """Fit from the most promising start that converges. `given` are the user's starting scalars."""
    problem = Problem(likelihood, sample)
    starts = [_with_best_scalars(scaled, point, given) for scaled, point in _scalings(problem)]
    starts = [start for start in starts if math.isfinite(start.loglik)]
    if not starts:
        broken = np.count_nonzero(~np.isfinite(problem.row_logliks(problem.start(**given))))
        rows = f"; {broken} of the rows used have no finite value" if broken else ""
        raise Unfit(
            "not_converged",
            f"The log-likelihood or its derivatives are not finite at any start{rows}. Check the "
            "formula's range against the data, or give register_likelihood a start.",
        )
    fits = []
    for start in sorted(starts, key=lambda start: -start.loglik):
        fits.append(_fit_from(start, search))
        if fits[-1].converged:
            break
    return max(fits, key=lambda fit: fit.loglik + 1e-6 * fit.converged)
