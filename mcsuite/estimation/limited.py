"""What the regressions with a limited outcome share: y = x'β + σe, for any law of e.

σ is one number, or exp(w'δ) if the sample has a scale equation.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..likelihood.formula import Likelihood
from ..likelihood.laws import LOGISTIC, NORMAL, Student
from ..likelihood.scalars import DEGREES_OF_FREEDOM, OVER_SIGMA, POSITIVE, SIGMA, Scalar
from ..maths import exp
from ..numerics.jit import Array, small
from ..numerics.newton import Optimum
from .fit import Fit, Unfit
from .many import Many, ManyFits
from .many_problems import climb_each, fit_each
from .maximum import maximise
from .problem import Problem
from .sample import Design, Sample
from .separation import separation
from .spec import Option
from .verdict import Trouble

LAWS: dict[str, Callable[..., Any]] = {
    "normal": lambda: NORMAL,
    "logistic": lambda: LOGISTIC,
    "t": lambda df: Student(df),
}
ERRORS = Option("errors", "normal", "the errors' law, whose scale is σ", tuple(LAWS), rivals=True)
# Each law's scale as a share of least squares' residual SD, with any degrees of freedom.
_STARTS = {
    "normal": [{"sigma": 1.0}],
    "logistic": [{"sigma": 0.6}],
    "t": [{"sigma": 0.9, "df": 10.0}, {"sigma": 0.4, "df": 2.0}],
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


@cache
def limited(formula: Callable[..., Any], errors: str, scaled: bool, truncated: bool) -> Likelihood:
    """The formula takes `sigma` and `law`."""
    shape: dict[str, Scalar] = {"df": DEGREES_OF_FREEDOM} if errors == "t" else {}
    derived = {"law": LAWS[errors]}
    if scaled:
        derived["sigma"] = lambda scale: exp(scale)
        return Likelihood(formula, ("outcome", "scale"), shape, True, derived=derived)
    if truncated and errors == "normal":
        return Likelihood(formula, ("outcome",), derived=derived, **TRUNCATED_NORMAL)
    sigma = replace(SIGMA, ordinary=_WIDE.ordinary, ends=_WIDE.ends) if truncated else SIGMA
    scalars = {"sigma": sigma} | shape
    return Likelihood(formula, ("outcome",), scalars, True, OVER_SIGMA, derived)


def _climbs(problem: Problem, errors: str) -> list[Optimum]:
    optima = []
    for scalars in _STARTS[errors]:
        start = problem.start(**scalars)
        if (scale := problem.equations.get("scale")) is not None:
            offset = problem.sample.scale.offset
            wanted = np.full(problem.sample.weights.size, math.log(scalars["sigma"] * problem.unit))
            start[scale.place] = problem.coefficients(
                "scale", wanted if offset is None else wanted - offset
            )
        optima.append(problem.climb(start))
    return optima


def _separation(sample: Sample, low: Array, high: Array) -> Trouble | None:
    """A coefficient runs away if it moves only rows that are open on that side."""
    above, below = np.flatnonzero(np.isfinite(low)), np.flatnonzero(np.isfinite(high))
    rows, design = np.concatenate((above, below)), sample.outcome
    both = Design(design.names, design.values.take(rows, axis=1), design.intercept)
    return separation(both, np.arange(rows.size) < above.size, sample.weights[rows], "outcome")


def fit_censored(
    formula: Callable[..., Any], sample: Sample, errors: str, low: Array, high: Array
) -> Fit:
    """Each row's outcome is known to lie between `low` and `high`."""
    for side, ends in (("above", high), ("below", low)):
        if not sample.weights @ np.isfinite(ends):
            raise Unfit("not_identified", f"No row's outcome is bounded from {side}.")
    problem = Problem(limited(formula, errors, sample.has_scale, False), sample)
    return maximise(
        problem, lambda own: _climbs(own, errors), lambda own: _separation(own, low, high)
    ).fit


def fit_truncated(formula: Callable[..., Any], sample: Sample, errors: str) -> Fit:
    if sample.lower is None and sample.upper is None:
        raise Unfit("not_identified", "A truncated regression needs a lower or an upper limit.")
    problem = Problem(limited(formula, errors, sample.has_scale, True), sample)
    return maximise(problem, lambda own: _climbs(own, errors)).fit


@small
def _same_start(start: Array, _rows: Any, _first: Any, _outcome: Any, _errors: Any) -> Any:
    return start, 0.0


@small
def _climb_each(start: Array, shape: Any, many: Any, table: Array, notes: Array) -> None:
    climb_each(_same_start, start, shape, many, table, notes)


def fit_many_normal(formula: Callable[..., Any], many: Many, truncated: bool) -> ManyFits:
    likelihood = limited(formula, "normal", False, truncated)
    start = np.zeros(len(many.sample.outcome.parameters("outcome")) + 1)
    start[-1] = likelihood.scalars["sigma"].working(_STARTS["normal"][0]["sigma"])
    return fit_each(likelihood, many, _climb_each, start)[0]
