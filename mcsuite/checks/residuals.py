"""Check for a varying σ by residuals, in fits that rest on no likelihood of the outcome."""

from collections.abc import Iterator

import numpy as np

from ..core.fit import Check, Fit
from ..core.least_squares import regress
from ..core.parameters import coefficients_of
from ..core.sample import Design, Sample
from ..core.sampling import row_squares, sandwich_of
from ..data.collinear import independent
from ..numerics.jit import Array, Mask
from .error_laws import SPREAD
from .parts import tested_part
from .spread_columns import spread_columns
from .verdicts import spelt_p, tested, units_of

_FEWEST_ROWS = 30
# Robust errors that are less than this many times the usual ones change little.
_MATTERS = 1.1


def _design(values: Array) -> Design:
    return Design(tuple(map(str, range(len(values)))), values)


def _outcome_index(fit: Fit, sample: Sample) -> Array:
    slopes = fit.estimates[fit.positions(coefficients_of("outcome", sample.outcome.names))]
    return np.asarray(slopes @ np.nan_to_num(sample.outcome.values))


def _varies(fit: Fit, sample: Sample, rows: Mask, controls: Array) -> Check | None:
    """Test as Glejser (1969) does whether the residuals' size depends on more than `controls`."""
    if sample.counts @ rows < _FEWEST_ROWS + len(sample.outcome.names):
        return None
    index = _outcome_index(fit, sample)
    weights = sample.weights * rows
    controls = controls[independent(controls[:, rows], True)] if len(controls) else controls
    columns = spread_columns(sample.outcome.values, index, rows, controls).values
    if not len(columns):
        return None

    def unexplained(values: Array) -> Array:
        return regress(_design(controls), values, weights).residuals * rows

    residuals = unexplained(np.where(rows, sample.net_response() - index, 0.0))
    if sample.weight_type == "analytic":  # which say how σ is meant to vary
        residuals *= np.sqrt(weights)
        weights = sample.counts * rows
    # Taking out the residuals' sign allows for skewed errors (Im 2000).
    skew = np.average(np.sign(residuals), weights=weights)
    sizes = unexplained(np.abs(residuals) - skew * residuals)
    columns = np.array([unexplained(column) for column in columns])
    sums = columns @ (weights * sizes)
    if sample.is_simple_random:
        variance = np.average(sizes**2, weights=weights) * (columns * weights) @ columns.T
    else:
        variance = sandwich_of(columns * sizes, sample, lost_df=1)
    statistic = float(sums @ np.linalg.pinv(variance, hermitian=True) @ sums)
    return tested(SPREAD, statistic, len(columns), units_of(sample))


def spread_beside_selection(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Selection makes the residuals' size vary with its index. Nothing else should."""
    if not (sample.has_outcome and sample.outcome.names):
        return
    sample = tested_part(sample)
    rule = sample.selection
    index = rule.index(fit.estimates[fit.positions(rule.parameters("selection"))])
    rows = np.isfinite(sample.observed())
    place = np.tanh((index - index[rows].mean()) / (3 * index[rows].std() or 1.0))
    controls = np.array([place**power for power in range(1, 5)])
    if sample.selected is not None and not sample.selected[rows].all():
        controls = np.vstack((controls, sample.selected, controls * sample.selected))
    if check := _varies(fit, sample, rows, controls):
        yield check._replace(
            finding=(
                f"The errors' σ varies with the regressors ({spelt_p(check)}). Then the effect of "
                "selection does too, and the corrected slopes may be biased."
            ),
            remedy="Try another scale for the outcome, or fit groups of like spread apart.",
        )


def usual_errors_hold(fit: Fit, sample: Sample) -> Iterator[Check]:
    """A varying σ leaves least squares unbiased. It matters if the errors in use are too small."""
    if not sample.outcome.names:
        return
    if not sample.is_simple_random:
        return
    part = tested_part(sample)
    rows = np.isfinite(part.observed())
    check = _varies(fit, part, rows, np.empty((0, rows.size)))
    if check is None:
        return
    if check.passed:
        yield check
        return
    places = fit.positions(coefficients_of("outcome", sample.outcome.names))
    seen = part.keep(rows)
    line = regress(seen.outcome, seen.net_response(), seen.weights)
    influence = line.bread[int(seen.outcome.intercept) :] @ (line.columns * line.residuals)
    robust = np.sqrt(
        row_squares(influence, seen).diagonal() * part.total_weight / sample.total_weight
    )
    ratios = np.nan_to_num(robust / fit.standard_errors[places])
    yield check._replace(
        passed=bool(ratios.max() < _MATTERS),
        finding=(
            f"The errors' σ varies with the regressors ({spelt_p(check)}), and the robust standard "
            f"error of {fit.names[places[ratios.argmax()]]} is {ratios.max() - 1:.0%} larger."
        ),
        remedy="Use --se robust.",
    )
