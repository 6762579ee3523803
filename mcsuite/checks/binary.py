"""Check a binary model, by regressors that would matter if its link or its σ were wrong."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.fit import Check, Fit
from ..core.sample import Sample
from ..data.collinear import independent
from ..likelihood.problem import Problem
from ..numerics.jit import Array
from .error_laws import SPREAD
from .spread_columns import spread_columns
from .verdicts import spelt_p
from .widening import problem_of, widened

LINK = "link"
_FEWEST_OF_EACH = 30


def _binary_problem(fit: Fit) -> Problem | None:
    problem = problem_of(fit)
    if not problem or problem.likelihood.equations != ("selection",):
        return None
    sample = problem.sample
    if sample.selected is None:
        return None
    rarer = min(sample.counts @ sample.selected, sample.counts @ ~sample.selected)
    return problem if rarer >= _FEWEST_OF_EACH else None


def _index(fit: Fit, problem: Problem) -> Array:
    design = problem.sample.selection
    index = design.index(fit.estimates[: len(design.terms)])
    return np.asarray(np.clip(index, *np.quantile(index, (0.005, 0.995))))


def _added(name: str, fit: Fit, problem: Problem, columns: Array) -> Check | None:
    sample = problem.sample
    design = sample.selection
    is_new = independent(np.vstack((design.values, columns)), design.intercept)
    columns = columns[is_new[len(design.names) :]]
    if not len(columns):
        return None
    names = (*design.names, *(f"added column {number}" for number in range(len(columns))))
    longer = replace(design, names=names, values=np.vstack((design.values, columns)))
    wide = replace(sample, selection=longer)
    result = widened(name, fit, problem, problem.likelihood, wide, sample.nobs)
    return result.check if result else None


def _link(fit: Fit, problem: Problem, index: Array) -> Iterator[Check]:
    """Add the square and the cube of the index, as Pagan and Vella (1989) do."""
    if check := _added(LINK, fit, problem, np.array((index**2, index**3))):
        yield check._replace(
            finding=(
                "The chance of selection does not follow the assumed curve in its index "
                f"({spelt_p(check)}), so what rests on that chance may be off."
            ),
            remedy="Try squares or interactions of the regressors in --selection.",
        )


def _spread(fit: Fit, problem: Problem, index: Array) -> Iterator[Check]:
    """A σ of exp(x'δ) adds x times the index (Davidson and MacKinnon 1984)."""
    regressors = problem.sample.selection.values
    if len(regressors) < 2:  # one regressor times the index is the link's square
        return
    everyone = np.ones(index.size, np.bool_)
    columns = spread_columns(regressors, index, everyone, regressors[:0]).values * index
    if check := _added(SPREAD, fit, problem, columns):
        yield check._replace(
            finding=(
                f"The error's σ varies with the regressors ({spelt_p(check)}), so coefficients "
                "mix an effect on the mean with one on the spread."
            ),
            remedy="Try interactions of the regressors, and report margins.",
        )


def binary_link(fit: Fit) -> Iterator[Check]:
    if problem := _binary_problem(fit):
        yield from _link(fit, problem, _index(fit, problem))


def link_and_spread(fit: Fit, sample: Sample) -> Iterator[Check]:
    if problem := _binary_problem(fit):
        index = _index(fit, problem)
        yield from _link(fit, problem, index)
        yield from _spread(fit, problem, index)
