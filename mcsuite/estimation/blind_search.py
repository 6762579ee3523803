"""The search for a likelihood about which nothing is known but its formula."""

from collections.abc import Iterator, Mapping
from itertools import islice, product

import numpy as np

from ..likelihood.formula import Likelihood
from ..likelihood.scalars import CORRELATION, POSITIVE
from ..numerics.jit import Array
from ..numerics.newton import Optimum
from ..numerics.streams import Stream
from .arrangement import project
from .first_step import require_both_answers
from .fit import CONVERGED, Fit, Unfit
from .maximum import Maximum, maximise
from .peaks import with_rivals
from .problem import Problem
from .sample import Sample
from .separation import separation
from .verdict import Trouble

_MOST_STARTS = 16
_SHAKEN = 4  # further starts around the first, which also break a mixture's symmetry


def _rough_outcome(sample: Sample) -> Array | None:
    """The outcome, or else a value in each row's interval."""
    if sample.response is not None:
        return sample.net_response()
    ends = [
        np.where(np.isinf(end), np.nan, end)
        for end in (sample.lower, sample.upper)
        if end is not None
    ]
    return np.fmax(ends[0], ends[-1]) if ends else None


def _readings(problem: Problem) -> Iterator[tuple[Problem, Array]]:
    """The outcome's index may be on y's scale, on that of its log, or on a scale of its own.

    Each reading is a problem in its unit, and the coefficients to start from.
    """
    start = problem.start()
    yield problem, start
    rough = _rough_outcome(problem.sample)
    if "outcome" not in problem.equations or rough is None:
        return
    columns, weights, _, place = problem.equations["outcome"]
    values = problem.on_rows("outcome", rough)
    known = np.isfinite(values)
    if not known.any():
        return
    values[~known] = values[known].mean()
    if values.min() >= 0 and values.any():
        logged = start.copy()
        logged[place] = project(columns, weights, np.log((values + values.mean()) / 2))[0]
        yield problem, logged
    coefficients, unit = project(columns, weights, values)
    if unit > 0:
        linear = start.copy()
        linear[place] = coefficients / unit
        if scale := problem.equations.get("scale"):
            log_unit = np.full(problem.sample.weights.size, np.log(unit))
            linear[scale.place] = problem.coefficients("scale", log_unit)
        yield problem.with_unit(unit), linear


def _best_start(problem: Problem, start: Array, given: Mapping[str, float]) -> tuple[float, Array]:
    """A positive scalar may be a pure number, or be in the outcome's unit or its square."""
    kinds = problem.likelihood.scalars
    free = [name for name, kind in kinds.items() if kind is POSITIVE and name not in given]
    sizes = dict.fromkeys((problem.unit, 1.0, problem.unit**2, 1 / problem.unit))
    best = -np.inf, start
    for choice in islice(product(sizes, repeat=len(free)), _MOST_STARTS):
        point = problem.start(**given, **dict(zip(free, choice, strict=True)))
        point[: point.size - len(kinds)] = start[: point.size - len(kinds)]
        if (value := problem.derivatives(point)[0]) > best[0]:
            best = value, point
    return best


def _climbs(problem: Problem, start: Array, search: bool) -> list[Optimum]:
    kinds = problem.likelihood.scalars
    correlations = [name for name, kind in kinds.items() if kind is CORRELATION]
    if correlations:  # the other parameters settle first, as in a two-step estimate
        start = problem.climb(start, 1e-3, problem.position(correlations[0])).point
    optima = with_rivals(problem, start) if search and correlations else [problem.climb(start)]
    if (search and kinds) or not optima[0].converged:
        optima += map(problem.climb, start + 0.5 * Stream("starts").normals(_SHAKEN, start.size))
    return optima


def _separation(sample: Sample) -> Trouble | None:
    if sample.selected is None or not sample.has_selection:
        return None
    require_both_answers(sample.selected, sample.weights, "selection")
    return separation(sample.selection, sample.selected, sample.weights, "selection")


def _from(problem: Problem, start: Array, search: bool) -> Maximum:
    estimates = problem.reported(start)[0]

    def climbs(own: Problem) -> list[Optimum]:
        point = start.copy()
        for name, equation in own.equations.items() if own is not problem else ():
            unit = own.unit if name == "outcome" else 1.0
            point[equation.place] = np.linalg.solve(own.transform(name), estimates[equation.place])
            point[equation.place] /= unit
        return _climbs(own, point, search)

    return maximise(problem, climbs, _separation)


def fit_unknown(
    likelihood: Likelihood, given: Mapping[str, float], sample: Sample, search: bool
) -> Fit:
    """`given` are values that the user chose for scalars to start from."""
    problem = Problem(likelihood, sample)
    starts = [(*_best_start(own, start, given), own) for own, start in _readings(problem)]
    starts = sorted((start for start in starts if np.isfinite(start[0])), key=lambda s: -s[0])
    if not starts:
        point = problem.start(**given)
        broken = np.flatnonzero(~np.isfinite(problem.row_logliks(point)))
        raise Unfit(
            "not_converged",
            "The log-likelihood or its derivatives are not finite at any start"
            + (f"; {broken.size} of the rows used have no finite value" if broken.size else "")
            + ". Check the formula's range against the data, or give register_likelihood a start.",
        )
    fits = []
    for _, start, own in starts:
        fits.append(_from(own, start, search).fit)
        if fits[-1].status == CONVERGED:
            break
    return max(fits, key=lambda fit: fit.loglik + 1e-6 * (fit.status == CONVERGED))
