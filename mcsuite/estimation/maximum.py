"""Maximum likelihood, for any formula: from the model's starts to a fit with its status."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..numerics.newton import Optimum
from . import profile, verdict
from .fit import Fit, Unfit
from .outliers import tame_rows
from .problem import Problem
from .sample import Sample
from .verdict import Trouble

Search = Callable[[Problem], list[Optimum]]


class Maximum(NamedTuple):
    problem: Problem
    optimum: Optimum
    fit: Fit


def from_start(problem: Problem) -> list[Optimum]:
    return [problem.climb(problem.start())]


def _around_wild_rows(problem: Problem, search: Search) -> tuple[Problem, list[Optimum]] | None:
    """A huge regressor hides all other rows from Newton's method, until its row is predicted.

    So the search runs without such rows first, and then goes on with them.
    """
    sample, likelihood = problem.sample, problem.likelihood
    tame = np.ones(sample.weights.size, np.bool_)
    for name in problem.equations:
        rows = problem.rows(name)
        tame[rows] &= tame_rows(sample.design(name).values.take(rows, axis=1))
    with suppress(Unfit):
        if not tame.all():
            without = sample.reweighted(sample.weights * tame)
            rest = Problem(likelihood, without, constants=problem.constants)
            rest.loglik_shift = problem.loglik_shift
            rest = rest if likelihood.location else rest.with_unit(problem.unit)
            whole = Problem(likelihood, sample, like=rest)
            return whole, [whole.climb(optimum.point) for optimum in search(rest)]
    return None


def _describe(problem: Problem, optimum: Optimum) -> str | None:
    """A lower maximum, unless it is only a plateau at the edge."""
    fit = problem.fit(optimum)
    if verdict.at_edge(problem, optimum, fit):
        return None
    text = f"log-likelihood {fit.loglik * problem.sample.weight_unit:.3f}"
    places = [
        f"{verdict.symbol(problem, name)} = {fit.estimates[problem.position(name)]:.4f}"
        for name, kind in problem.likelihood.scalars.items()
        if kind.is_dependence
    ]
    return f"{text} at {', '.join(places)}" if places else text


def maximise(
    problem: Problem,
    search: Search = from_start,
    diagnose: Callable[[Sample], Trouble | None] | None = None,
) -> Maximum:
    """The highest optimum that `search` finds. If that is in doubt, `diagnose` may know why."""
    best, others = profile.highest(search(problem))
    sound = verdict.is_sound(problem, best)
    if not sound and (again := _around_wild_rows(problem, search)):
        second, lower = profile.highest(again[1])
        is_sound = verdict.is_sound(again[0], second)
        # Beside a huge value the first search's own log-likelihood is noisy.
        if second.value > best.value - 1e-6 or (is_sound and not best.converged):
            problem, best, others, sound = again[0], second, lower, is_sound
    fit = problem.fit(best)
    if others:
        fit.warnings += profile.other_maxima([t for o in others if (t := _describe(problem, o))])
    trouble = diagnose(problem.sample) if diagnose and not sound else None
    trouble = trouble or verdict.at_edge(problem, best, fit)
    if not (trouble or sound):
        trouble = verdict.doubts(problem, best)
    return Maximum(problem, best, fit.fail(*trouble) if trouble else fit)
