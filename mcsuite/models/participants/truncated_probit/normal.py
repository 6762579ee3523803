"""The truncated Probit with normal covariates: its estimates, its verdict and its tests."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ....core.fit import Fit, Test, chi_square_test
from ....core.options import Options
from ....core.parameters import Parameters, tagged
from ....core.sample import Sample
from ....core.statuses import Failure
from ....likelihood.laws import NORMAL
from ....likelihood.search.peaks import lower_maxima_warnings
from ....numerics.jit import Array
from ....numerics.streams import Stream
from ....numerics.sums import total
from ...normal_population import population_parameters
from . import diagnostics, likelihood
from .cohorts import RULES, block_diagonal, maps_to_cohorts, with_counting
from .normal_search import SharedRule, SolvedCohort, solve_cohorts, under_shared_rule
from .verdict import about, failure_in, weak_evidence

_LEVEL = 0.05


def row_scores(columns: Array, point: Array) -> Array:
    """Give each whitened row's score in (c0, c, μ, the lower triangle of Σ)."""
    rule = point[:-2]
    mean, covariance = likelihood.moments_at(point)
    precision = np.linalg.inv(covariance)
    pulled = precision @ (columns[1:] - mean[:, None])
    p = mean.size
    result = np.empty((1 + 2 * p + p * (p + 1) // 2, columns.shape[1]))
    result[: p + 1] = columns * NORMAL.terms(rule @ columns).slope
    result[p + 1 : 2 * p + 1] = pulled
    for row, (i, j) in enumerate(zip(*np.tril_indices(p), strict=True), 2 * p + 1):
        result[row] = (pulled[i] * pulled[j] - precision[i, j]) * (0.5 if i == j else 1.0)
    _, of_share, _ = likelihood.share_terms(rule, mean, covariance)
    return result - of_share[:, None]


def _estimates(sample: Sample, cohorts: Sequence[SolvedCohort], shared: SharedRule | None) -> Fit:
    """Give every cohort's parameters, under its own rule or under the shared one."""
    points = shared.points if shared else [cohort.solution.best.point for cohort in cohorts]
    loglik = (
        shared.optimum.value if shared else sum(cohort.solution.best.value for cohort in cohorts)
    )
    parameters: Parameters = ()
    estimates = []
    jacobians = []
    informations = []
    for cohort, point in zip(cohorts, points, strict=True):
        solution = cohort.solution
        rule = point[:-2]
        mean, covariance = likelihood.moments_at(point)
        count = total(solution.weights) * sample.weight_unit
        values, slopes = likelihood.reported(
            rule, mean, covariance, solution.transform, cohort.sign, count
        )
        parameters += population_parameters(cohort.design.names, cohort.name)
        loglik += solution.normal_loglik
        estimates.append(values)
        jacobians.append(slopes)
        informations.append(likelihood.information(solution.data, rule, mean, covariance))
    jacobian = block_diagonal(jacobians)
    information = block_diagonal(informations)
    width = len(informations[0])
    to_cohorts = None
    if shared:
        to_cohorts = np.vstack(maps_to_cohorts(shared.maps, width - len(shared.maps[0])))
        jacobian = jacobian @ to_cohorts
        information = to_cohorts.T @ information @ to_cohorts

    def scores() -> Array:
        result = np.zeros((len(cohorts), width, sample.weights.size))
        for block, cohort, point in zip(result, cohorts, points, strict=True):
            block[:, cohort.rows] = row_scores(cohort.white_rows(), point)
        stacked = result.reshape(len(cohorts) * width, -1)
        return stacked if to_cohorts is None else to_cohorts.T @ stacked

    return Fit.at_maximum(
        parameters,
        np.concatenate(estimates),
        jacobian=jacobian,
        information=information,
        loglik=loglik,
        scores=scores,
    )


def _first_failure(cohorts: Sequence[SolvedCohort]) -> Failure | None:
    for cohort in cohorts:
        if failure := cohort.solution.failure():
            return failure_in(cohort.name, failure)
    return None


def _lower_maxima(
    cohorts: Sequence[SolvedCohort], loglik: float, weight_unit: float
) -> Iterator[str]:
    for cohort in cohorts:
        base = loglik - cohort.solution.best.value
        lower = [
            f"log-likelihood {(base + rival.value) * weight_unit:.3f}"
            for rival in cohort.solution.rivals()
        ]
        for warning in lower_maxima_warnings(lower):
            yield about(cohort.name, warning)


def _weak_evidence(cohorts: Sequence[SolvedCohort], shared: SharedRule | None) -> Iterator[str]:
    if shared:
        yield from weak_evidence("", 2 * shared.optimum.value, shared.size - 1)
        return
    for cohort in cohorts:
        yield from weak_evidence(
            cohort.name, 2 * cohort.solution.best.value, len(cohort.design.names)
        )


def _tests_of_rules(
    cohorts: Sequence[SolvedCohort], shared_rules: Mapping[str, SharedRule]
) -> Iterator[Test]:
    """Compare by likelihood ratios those rules whose likelihood has an interior maximum."""
    fitted = {
        name: (rule.optimum.value, rule.size)
        for name, rule in shared_rules.items()
        if not rule.failure()
    }
    if not _first_failure(cohorts):
        free = len(cohorts) * len(cohorts[0].design.terms)
        fitted["own"] = sum(cohort.solution.best.value for cohort in cohorts), free
    for narrow, wide in (("common_slopes", "own"), ("common", "own"), ("common", "common_slopes")):
        if narrow in fitted and wide in fitted:
            gain, df = np.subtract(fitted[wide], fitted[narrow])
            yield chi_square_test(f"{narrow}_vs_{wide}_lr", 2 * gain, round(df))


def _with_diagnostics(fit: Fit, sample: Sample, cohort: SolvedCohort, draws: int) -> Fit:
    stream = Stream(*sample.key, "tests", cohort.name)
    columns = cohort.white_rows()
    skewness = diagnostics.no_truncation(
        tagged("no_truncation", cohort.name), columns, cohort.weights, stream, draws
    )
    misfit = diagnostics.goodness_of_fit(
        tagged("goodness_of_fit", cohort.name),
        (columns, cohort.weights),
        cohort.solution.transform,
        cohort.solution.best.point,
        stream,
        draws,
    )
    doubts = []
    if skewness.p > _LEVEL:
        doubts.append(
            f"The test of no truncation does not reject (p = {skewness.p:.3f}). "
            "The sample may not be truncated at all."
        )
    if misfit.p <= _LEVEL:
        doubts.append(
            f"The goodness-of-fit test rejects the fitted density (p = {misfit.p:.3f}). "
            "If the covariates are not normal in the population, these estimates are wrong."
        )
    return fit.with_tests(skewness, misfit).with_warnings(
        *(about(cohort.name, doubt) for doubt in doubts)
    )


def fit_normal_law(sample: Sample, options: Options) -> Fit:
    cohorts = solve_cohorts(sample, options["search"])
    shared_rules = {}
    if len(cohorts) > 1:
        cohorts = [cohort.on_rows() for cohort in cohorts]
        shared_rules = {name: under_shared_rule(cohorts, name) for name in RULES[1:]}
    shared = shared_rules.get(options["rule"])
    fit, vanishing = with_counting(_estimates(sample, cohorts, shared), sample)
    if shared is None:
        fit = fit.with_warnings(*_lower_maxima(cohorts, fit.loglik, sample.weight_unit))
    failure = shared.failure() if shared else _first_failure(cohorts)
    if failure := failure or vanishing:
        fit = fit.failed(*failure)
    elif options["warn_weak"]:
        fit = fit.with_warnings(*_weak_evidence(cohorts, shared))
    if shared_rules:
        fit = fit.with_tests(*_tests_of_rules(cohorts, shared_rules))
    if options["test_draws"]:
        for cohort in cohorts:
            fit = _with_diagnostics(fit, sample, cohort, options["test_draws"])
    return fit
