"""What the regressions with a limited outcome share: y = x'β + σe, for any law of e.

σ is one number, or exp(w'δ) if the sample has a scale equation.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...checks.error_laws import LAW, SPREAD
from ...core.batch import Batch, BatchFits
from ...core.fit import Fit
from ...core.inputs import SCALE
from ...core.options import Option, Options
from ...core.sample import Design, Sample
from ...core.statuses import Failure, Unfit
from ...likelihood.batch import maximise_batch, search_each
from ...likelihood.formula import Likelihood
from ...likelihood.laws import LAWS, Law, law_named
from ...likelihood.problem import Problem
from ...likelihood.scalars import DEGREES_OF_FREEDOM, OVER_SIGMA, POSITIVE, SIGMA
from ...likelihood.search.maximum import maximise
from ...likelihood.search.separation import separation
from ...maths import exp
from ...numerics.jit import Array, small
from ...numerics.newton import Optimum
from ..binary.first_step import selection_probit, start_at_probit

ERRORS = Option("errors", "normal", "the errors' law, whose scale is σ", tuple(LAWS), rivals=True)
# Each law's scale as a share of least squares' residual SD, with any degrees of freedom.
_STARTS = {
    "normal": [{"sigma": 1.0}],
    "logistic": [{"sigma": 0.6}],
    "t": [{"sigma": 0.9, "df": 10.0}, {"sigma": 0.4, "df": 2.0}],
}

REMEDIES = {
    LAW: "Try another scale for the outcome, or another law with --option errors.",
    SPREAD: "Robust errors do not mend this: name the regressors that σ depends on in --scale.",
}
_EXPONENTIAL = (
    "The likelihood has no finite maximum: it keeps rising as {} grows. Within the limits the "
    "errors look exponential or flat; a transformed outcome may fit."
)

_WIDE = replace(POSITIVE, ordinary=(1e-4, 10.0), ends=(POSITIVE.ends[0], _EXPONENTIAL))

# Where a truncated normal has no maximum, σ grows with β/σ² fixed. Counted so, that is a line.
TRUNCATED_NORMAL: dict[str, Any] = {
    "scalars": {"sigma": replace(_WIDE, limit=math.log(100), in_units=True)},
    "stretches": {"outcome": lambda sigma, unit: sigma**2 / unit},
    "location": True,
}


def _law_of_errors(errors: str, /, **values: Any) -> Law:
    return law_named(errors, values)


@cache
def _likelihood(
    formula: Callable[..., Any], errors: str, scaled: bool, truncated: bool
) -> Likelihood:
    """Complete a formula that takes `sigma` and `law`."""
    shape = dict.fromkeys(LAWS[errors].shape, DEGREES_OF_FREEDOM)
    derived: dict[str, Callable[..., Any]] = {"law": partial(_law_of_errors, errors)}
    if scaled:
        derived["sigma"] = lambda scale: exp(scale)
        return Likelihood(formula, ("outcome", "scale"), shape, location=True, derived=derived)
    if truncated and errors == "normal":
        return Likelihood(formula, ("outcome",), derived=derived, **TRUNCATED_NORMAL)
    sigma = replace(SIGMA, ordinary=_WIDE.ordinary, ends=_WIDE.ends) if truncated else SIGMA
    scalars = {"sigma": sigma} | shape
    return Likelihood(
        formula, ("outcome",), scalars, location=True, stretches=OVER_SIGMA, derived=derived
    )


def _search(errors: str, problem: Problem) -> list[Optimum]:
    optima = []
    for scalars in _STARTS[errors]:
        start = problem.start(**scalars)
        if "scale" in problem.equations:
            offset = problem.sample.design("scale").offset
            log_sigma = np.full(
                problem.sample.weights.size, math.log(scalars["sigma"] * problem.unit)
            )
            index = log_sigma if offset is None else log_sigma - offset
            start[problem.equations["scale"].place] = problem.coefficients("scale", index)
        optima.append(problem.search(start))
    return optima


def _separation(low: Array, high: Array, sample: Sample) -> Failure | None:
    """Look for a coefficient without a finite maximum.

    A coefficient runs away if it moves only rows that are open on that side.
    """
    bounded_below = np.flatnonzero(np.isfinite(low))
    rows = np.concatenate((bounded_below, np.flatnonzero(np.isfinite(high))))
    design = sample.outcome
    stacked = Design(design.names, design.values.take(rows, axis=1), design.intercept)
    return separation(
        stacked, np.arange(rows.size) < bounded_below.size, sample.weights[rows], "outcome"
    )


def fit_censored(
    formula: Callable[..., Any], sample: Sample, errors: str, low: Array, high: Array
) -> Fit:
    """Fit a sample in which each row's outcome is known to lie between `low` and `high`."""
    for side, ends in (("above", high), ("below", low)):
        if not sample.weights @ np.isfinite(ends):
            raise Unfit("not_identified", f"No row's outcome is bounded from {side}.")
    likelihood = _likelihood(formula, errors, SCALE.key in sample.designs, truncated=False)
    problem = Problem(likelihood, sample)
    return maximise(problem, partial(_search, errors), partial(_separation, low, high)).fit


def fit_truncated(formula: Callable[..., Any], sample: Sample, errors: str) -> Fit:
    if sample.lower is None and sample.upper is None:
        raise Unfit("not_identified", "A truncated regression needs a lower or an upper limit.")
    likelihood = _likelihood(formula, errors, SCALE.key in sample.designs, truncated=True)
    return maximise(Problem(likelihood, sample), partial(_search, errors)).fit


@small
def _same_start(start: Array, _rows: Any, _first: Any, _outcome: Any, _errors: Any) -> Any:
    return start, 0.0


@small
def _search_each(start: Array, shape: Any, batch: Any, table: Array, notes: Array) -> None:
    search_each(_same_start, start, shape, batch, table, notes)


def fit_normal_batch(formula: Callable[..., Any], batch: Batch, truncated: bool) -> BatchFits:
    likelihood = _likelihood(formula, "normal", False, truncated=truncated)
    start = np.zeros(len(batch.sample.outcome.terms) + 1)
    start[-1] = likelihood.scalars["sigma"].working(_STARTS["normal"][0]["sigma"])
    return maximise_batch(likelihood, batch, _search_each, start).fits


def fit_after_probit(likelihood: Likelihood, sample: Sample) -> Fit:
    """Fit a model in two parts, from the Probit and from least squares."""
    probit = selection_probit(sample)

    def search(problem: Problem) -> list[Optimum]:
        return [problem.search(start_at_probit(problem, probit))]

    return maximise(Problem(likelihood, sample), search).fit


def latent_outcome(options: Options) -> str:
    """Write x'β + σe for a recipe."""
    return f"outcome_index + sigma * {LAWS[options.get('errors', 'normal')].spelt()}"


def truncated_recipe(options: Options) -> dict[str, str]:
    """Simulate from a fit.

    The rows are those that truncation has left, so each draws from within its own limits.
    """
    law = LAWS[options.get("errors", "normal")]
    return {
        "side": "ifelse(lower > outcome_index, -1, 1)",  # the left tail keeps its precision
        "from_share": law.spelt("cdf", "side * (lower - outcome_index) / sigma"),
        "to_share": law.spelt("cdf", "side * (upper - outcome_index) / sigma"),
        "e": "side * " + law.spelt("quantile", "from_share + uniform() * (to_share - from_share)"),
        "y": "outcome_index + sigma * e",
    }
