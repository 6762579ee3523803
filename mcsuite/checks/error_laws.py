"""Check the law of a likelihood's errors, and that their σ is constant."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.fit import Check, Fit
from ..core.inputs import SCALE
from ..core.parameters import coefficients_of
from ..core.sample import Design, Sample
from ..likelihood.problem import Problem
from ..numerics.jit import Array, Mask
from . import wider_likelihoods as wider
from .parts import ALL_ROWS_UP_TO
from .spread_columns import spread_columns
from .verdicts import LEVEL, SENSITIVE_LEVEL, SENSITIVE_MOVE, spelt_p
from .widening import Widened, problem_of, widened

LAW = "error_law"
SPREAD = "constant_sigma"
ANOTHER_SCALE = "Try another scale for the outcome, such as logs, roots or levels."
_FEWEST_ROWS = 30
_ROWS_PER_DF = 50


def _informative_rows(problem: Problem, fit: Fit) -> tuple[Mask, Mask] | None:
    """Mark the rows that have a density, and those that have an outcome at all."""
    marker = Problem(wider.density_marker(problem.likelihood), problem.sample, like=problem)
    point = problem.point_of(fit.estimates[fit.positions(problem.parameters)])
    weights = problem.sample.weights
    halvings = marker.row_logliks(point) / np.where(weights > 0, weights, 1.0)
    has_density = np.abs(halvings - 1) < 1e-4
    if not (has_density | (np.abs(halvings) < 1e-4)).all():
        return None
    has_outcome = np.zeros(weights.size, np.bool_)
    for name in problem.likelihood.outcomes:
        has_outcome[problem.rows(name)] = True
    return has_density, has_outcome


def _shape(result: Widened) -> str:
    """Describe the departure that the wider fit finds to be the largest."""
    words = {
        wider.SKEW: ("skewed to the left", "skewed to the right"),
        wider.TAILS: ("light-tailed", "heavy-tailed"),
    }
    departures = [
        (abs(move), sides[move > 0])
        for name, move in result.moves.items()
        for kind, sides in words.items()
        if name.startswith(f"errors.{kind}")
    ]
    return max(departures)[1]


def _law(problem: Problem, fit: Fit, sample: Sample, rows: float) -> Iterator[Check]:
    if result := widened(LAW, fit, problem, wider.with_any_shape(problem.likelihood), sample, rows):
        yield result.check._replace(
            finding=(
                f"The errors do not follow the assumed law ({spelt_p(result.check)}): they look "
                f"{_shape(result)}{result.largest_move(fit)}."
            ),
            remedy=ANOTHER_SCALE,
        )


def _spread_design(problem: Problem, fit: Fit, rows: Mask) -> Design:
    sample = problem.sample
    regressors: dict[str, Array] = {}
    index = np.zeros(rows.size)
    for name, block in zip(problem.likelihood.equations, problem.likelihood.blocks, strict=True):
        if name in problem.likelihood.outcomes:
            design = sample.design(name)
            regressors |= dict(zip(design.names, design.values, strict=True))
            slopes = fit.estimates[fit.positions(coefficients_of(block, design.names))]
            index += slopes @ np.nan_to_num(design.values)
    values = np.array(list(regressors.values())).reshape(len(regressors), rows.size)
    return spread_columns(values, index, rows, sample.design(SCALE.key).values)


def _spread(problem: Problem, fit: Fit, sample: Sample, rows: Mask) -> Iterator[Check]:
    design = _spread_design(problem, fit, rows)
    if not design.names:
        return
    sample = replace(sample, designs={**sample.designs, wider.LOG_SPREAD: design})
    likelihood = wider.with_varying_spread(problem.likelihood)
    if result := widened(SPREAD, fit, problem, likelihood, sample, float(sample.counts @ rows)):
        how = " in more ways than --scale allows" if SCALE.key in problem.equations else ""
        moved = result.most_moved(fit)
        # In fewer rows the test rejects too often; in a part of many, the move is too noisy.
        is_exact = (
            _ROWS_PER_DF * result.check.df <= sample.counts @ rows and rows.size < ALL_ROWS_UP_TO
        )
        is_sensitive = is_exact and moved and moved[0] >= SENSITIVE_MOVE
        level = SENSITIVE_LEVEL if is_sensitive else LEVEL
        yield result.check._replace(
            passed=not result.check.p < level,
            finding=(
                f"The errors' σ varies with the regressors{how} ({spelt_p(result.check)})"
                f"{result.largest_move(fit)}."
            ),
            remedy=(
                "Robust errors do not mend this; try another scale for the outcome, or fit groups "
                "of like spread apart."
            ),
        )


def law_and_spread(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Check any likelihood of an outcome with a location and a scale."""
    problem = problem_of(fit)
    if not (problem and wider.has_location_and_scale(problem.likelihood)):
        return
    if not (marks := _informative_rows(problem, fit)):
        return
    sample = problem.sample
    has_density, has_outcome = marks
    # Rows that are known only by an interval tell σ too, if they are all that there is.
    rows = has_density if has_density.sum() >= _FEWEST_ROWS else has_outcome
    if sample.counts @ rows < _FEWEST_ROWS:
        return
    variables = {**problem.sample.variables, wider.DENSITY: has_density.astype(float)}
    marked = replace(problem.sample, variables=variables)
    yield from _law(problem, fit, marked, float(sample.counts @ rows))
    yield from _spread(problem, fit, marked, rows)
