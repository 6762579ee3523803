"""Check that the data hold enough to support the estimates and their standard errors."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.fit import Check, Fit, chi_square_test
from ..core.least_squares import regress, whitened
from ..core.parameters import ERROR_SD, Kind, coefficients_of, untagged
from ..core.sample import Design, Sample
from ..likelihood.problem import Problem
from ..numerics.jit import Array, Integers, Mask
from .parts import ALL_ROWS_UP_TO

EXCLUSION = "excluded_variables"
CLUSTERS = "effective_clusters"
PERFECT_FIT = "perfect_fit"
# Of the Wald χ² less its degrees of freedom, which is what noise alone would give.
_LEAST_STRENGTH = 19
_FEWEST_CLUSTERS = 10
_FEWEST_WITH_STUDENTS_T = 8
_LARGEST_CORRELATION = 0.95
_EXACT = 1e-14  # a share of the outcome's variance
_CLEARLY = 1e-6
_LARGEST_ROW_SHARE = 0.9


def _excluded_terms(sample: Sample) -> tuple[str, ...]:
    """Variables count, and not terms: a square of an outcome's regressor excludes nothing."""
    rule = sample.selection
    outcomes = [sample.outcome, sample.design("outcome0")]
    if rule.origin is None:
        return tuple(name for name in rule.names if all(name not in d.names for d in outcomes))
    included = frozenset().union(*(d.origin.explanatory for d in outcomes if d.origin))
    return tuple(name for name in rule.names if not rule.origin.regressors[name] <= included)


def excluded_variables(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Check that the variables which only the selection equation has move selection enough."""
    terms = _excluded_terms(sample)
    if not terms or sample.selection.offset is not None:
        return
    places = fit.positions(coefficients_of("selection", terms))
    errors = fit.standard_errors[places]
    if not (errors > 0).all():
        return
    ratios = fit.estimates[places] / errors
    correlations = fit.covariance[np.ix_(places, places)] / np.outer(errors, errors)
    statistic = float(ratios @ np.linalg.pinv(correlations, 1e-10, hermitian=True) @ ratios)
    least = _LEAST_STRENGTH + len(terms)
    listed = ", ".join(terms[:4]) + (" and others" if len(terms) > 4 else "")
    yield Check(
        *chi_square_test(EXCLUSION, statistic, len(terms)),
        passed=statistic >= least,
        finding=(
            f"What only the selection equation has ({listed}) moves selection too little: its χ² "
            f"is {statistic:.1f}, under {least}, so the correction rests on the assumed law."
        ),
        remedy="Find a stronger excluded variable; failing that, profile intervals hold best.",
    )


def moderate_correlations(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Check that no two errors are nearly the same. One that is set to ±1 has been told of."""
    correlations = [
        (math.sin(math.pi / 2 * value) if parameter.term == "tau" else value, parameter.name, value)
        for parameter, value in zip(fit.parameters, fit.estimates.tolist(), strict=True)
        if parameter.kind is Kind.CORRELATION
        and untagged(parameter.block) == "errors"
        and abs(value) < 1
    ]
    if correlations and sample.has_selection:
        rho, name, value = max(correlations, key=lambda found: abs(found[0]))
        yield Check.by_rule(
            "correlation",
            abs(rho),
            abs(rho) <= _LARGEST_CORRELATION,
            f"{name} is {value:.3f}, close to its bound. That is often a sign of skewed errors or "
            "of an outcome that decides selection, and standard errors are unreliable there.",
            "Try another scale for the outcome, or a stronger excluded variable.",
        )


def _outcome_rows(sample: Sample) -> Mask:
    everyone = np.ones(sample.weights.size, np.bool_)
    return everyone if sample.response is None else np.isfinite(sample.response)


def _unexplained_sd(fit: Fit, sample: Sample, rows: Mask) -> float:
    if ERROR_SD in fit.parameters:
        return fit.estimate(ERROR_SD.name)
    seen = sample.keep(rows)
    residuals = regress(seen.outcome, seen.net_response(), seen.weights).residuals
    return float(np.sqrt(np.mean(residuals**2)))


def outcome_has_noise(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Check for a constant outcome or a perfect fit. Neither is listed unless it is found."""
    if sample.response is None or not sample.has_outcome:
        return
    rows = _outcome_rows(sample)
    sd = _unexplained_sd(fit, sample, rows)
    y = sample.net_response()
    if sd > _CLEARLY * max(np.fmax.reduce(y), -np.fmin.reduce(y)) > 0:
        return
    y = y[rows]
    if not np.ptp(y):
        finding = f"The outcome is {y[0]:g} on every row that has one"
    elif sd**2 <= _EXACT * y.var() or sd <= 1e-15 * np.abs(y).max():
        finding = "The regressors fit the outcome exactly"
    else:
        return
    yield Check.by_rule(
        PERFECT_FIT,
        sd,
        False,
        f"{finding}, so its standard errors and p-values are rounding error.",
        "See whether a regressor is made of the outcome, or the subset leaves it one value.",
    )


def _equations(sample: Sample) -> Iterator[tuple[str, Design, Mask]]:
    if sample.has_selection:
        yield "selection", sample.selection, np.ones(sample.weights.size, np.bool_)
    if sample.has_outcome:
        has_regimes = "outcome0" in sample.designs
        yield (
            "outcome",
            sample.outcome,
            sample.indicator() if has_regimes else _outcome_rows(sample),
        )


def _may_be_extreme(values: Array) -> bool:
    """Screen a column in one pass. Of two parts, one lacks the row and shows the others' spread."""
    step = 2 + values.size // 2000
    variance = min(np.nanvar(values[::step]), np.nanvar(values[1::step]))
    reach = np.fmax.reduce(values) - np.fmin.reduce(values)
    return not reach**2 < 0.01 * values.size * variance


def no_extreme_value(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Look for a row that holds nearly all of a variable's variation, as a missing code may."""
    columns: dict[str, tuple[Array, Mask]] = {}
    for _, design, rows in _equations(sample):
        for name, values in zip(design.names, design.values, strict=True):
            columns.setdefault(name, (values, rows))
    # A user's likelihood may take the outcome on another scale.
    is_as_given = not isinstance(fit.problem, Problem) or fit.problem.likelihood.location
    if sample.response is not None and is_as_given:
        columns["the outcome"] = sample.response, _outcome_rows(sample)
    if sample.weight_type == "frequency":
        return
    for name, (column, rows) in columns.items():
        if column.size > ALL_ROWS_UP_TO and not _may_be_extreme(column):
            continue
        values = column[rows]
        gaps = values - values.mean()
        farthest = np.abs(gaps).max()
        share = 1 / np.sum(np.square(gaps / farthest)) if farthest else 0.0
        if share > _LARGEST_ROW_SHARE and values.size >= 30 and np.unique(values).size > 2:
            yield Check.by_rule(
                "extreme_value",
                share,
                False,
                f"One value of {name}, {values[np.abs(gaps).argmax()]:.6g}, holds {share:.0%} of "
                "its variation, so one row decides the fit.",
                "If it is a code or a slip, use --missing or --subset.",
            )
            return


def _effective_counts(design: Design, weights: Array, clusters: Integers) -> Array:
    """Give 1/Σs², with s a cluster's share in what the other regressors leave of each term.

    These shares are the partial leverages of MacKinnon, Nielsen and Webb (2023).
    """
    columns, transform = whitened(design, weights)
    counts = []
    for row in transform:
        shares = np.bincount(clusters, weights * (row @ columns) ** 2)
        counts.append(shares.sum() ** 2 / (shares @ shares))
    return np.array(counts)


def effective_clusters(fit: Fit, sample: Sample) -> Iterator[Check]:
    """Check the slope that rests on the fewest clusters."""
    found = []
    for clusters in sample.clusters.values():
        total = int(clusters.max()) + 1
        for block, design, rows in _equations(sample):
            counts = _effective_counts(design.keep(rows), sample.weights[rows], clusters[rows])
            named = list(zip(counts.tolist(), design.terms, strict=True))
            named = named[1:] if design.intercept and design.names else named
            # Where most clusters have a dummy of their own, nobody reads those dummies' errors.
            of_dummies = {term for _, term in named if "[" in term}
            if len(of_dummies) >= total - 1:
                named = [(count, term) for count, term in named if term not in of_dummies]
            found += [(count, f"{block}.{term}", total) for count, term in named]
    if found:
        count, name, total = min(found)
        yield Check.by_rule(
            CLUSTERS,
            count,
            count >= (_FEWEST_CLUSTERS if math.isinf(fit.residual_df) else _FEWEST_WITH_STUDENTS_T),
            f"For {name} the {total} clusters count as only {count:.1f}, so clustered standard "
            "errors may be too small.",
            "For least squares use --se cr2 or --se wild, and otherwise --se jackknife.",
        )
