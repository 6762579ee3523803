"""Maximum likelihood, for any formula: from the model's starts to a fit with its status."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.fit import Fit
from ...core.sample import Sample
from ...core.statuses import Failure, Unfit
from ...numerics.newton import Optimum
from ..problem import Problem
from . import verdict
from .peaks import highest, lower_maxima_warnings
from .separation import tame_rows

# Runs a model's searches on a problem, and says where each ended.
Search = Callable[[Problem], list[Optimum]]


class Maximum(NamedTuple):
    problem: Problem
    optimum: Optimum
    fit: Fit


def from_default_start(problem: Problem) -> list[Optimum]:
    return [problem.search(problem.start())]


def _around_wild_rows(problem: Problem, search: Search) -> tuple[Problem, list[Optimum]] | None:
    """Search without the rows that have a huge regressor, and then go on with them.

    Such a row hides all others from Newton's method, until it is predicted.
    """
    sample = problem.sample
    likelihood = problem.likelihood
    tame = np.ones(sample.weights.size, np.bool_)
    for name in problem.equations:
        rows = problem.rows(name)
        tame[rows] &= tame_rows(sample.design(name).values.take(rows, axis=1))
    if tame.all():
        return None
    try:
        without = Problem(
            likelihood,
            sample.reweighted(sample.weights * tame),
            constants=problem.constants,
            loglik_shift=problem.loglik_shift,
        )
        if not likelihood.location:
            without = without.with_unit(problem.unit)
        whole = Problem(likelihood, sample, like=without)
        return whole, [whole.search(optimum.point) for optimum in search(without)]
    except Unfit:
        return None


def _describe(problem: Problem, optimum: Optimum) -> str | None:
    """Describe a lower maximum, unless it is only a plateau at the edge."""
    fit = problem.fit(optimum)
    if verdict.at_edge(problem, optimum, fit):
        return None
    text = f"log-likelihood {fit.loglik * problem.sample.weight_unit:.3f}"
    places = [
        f"{verdict.symbol(problem, name)} = {fit.estimates[problem.position(name)]:.4f}"
        for name, scalar in problem.likelihood.scalars.items()
        if scalar.is_dependence
    ]
    return f"{text} at {', '.join(places)}" if places else text


def maximise(
    problem: Problem,
    search: Search = from_default_start,
    diagnose: Callable[[Sample], Failure | None] | None = None,
) -> Maximum:
    """Take the highest optimum that `search` finds. If it is in doubt, `diagnose` may know why."""
    best, lower = highest(search(problem))
    is_sound = verdict.is_sound(problem, best)
    if not is_sound and (again := _around_wild_rows(problem, search)):
        whole, optima = again
        second, below_second = highest(optima)
        second_is_sound = verdict.is_sound(whole, second)
        # Beside a huge value the first search's own log-likelihood is noisy.
        if second.value > best.value - 1e-6 or (second_is_sound and not best.converged):
            problem = whole
            best = second
            lower = below_second
            is_sound = second_is_sound

    fit = problem.fit(best)
    if lower:
        descriptions = [_describe(problem, optimum) for optimum in lower]
        fit = fit.with_warnings(*lower_maxima_warnings(list(filter(None, descriptions))))
    failure = diagnose(problem.sample) if diagnose and not is_sound else None
    failure = failure or verdict.at_edge(problem, best, fit)
    if not (failure or is_sound):
        failure = verdict.doubts(problem, best)
    return Maximum(problem, best, fit.failed(*failure) if failure else fit)
