"""Billfeld and Kim's (2016) truncated Probit: the selection rule from participants alone.

In the population z ~ N(μ, Σ), and a person participates with probability Φ(γ0 + z'γ). All
identification comes from that normality.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....estimation import delta, predictions, profile
from ....estimation.fit import Fit, block_diagonal, chi_square_test, likelihood_fit
from ....estimation.sample import Sample
from ....estimation.spec import SEARCH, Estimator, Option
from ....numerics.jit import Array
from ....numerics.streams import Stream
from ....numerics.sums import total
from . import cohorts, diagnostics, group, likelihood, population, recovery
from .cohorts import Cohort, Joint
from .population import Population, tagged

CAVEAT = "Skewness of the covariates from any other source would be read as selection."
_LEVEL = 0.05
_LEAST_SHARE = 1e-6


def _about(cohort: Cohort, message: str) -> str:
    return f"Cohort '{cohort.name}': {message}" if cohort.name else message


def _estimates(sample: Sample, parts: Sequence[Cohort], joint: Joint | None) -> Fit:
    """Every cohort's parameters, under its own rule or at a `joint` maximum."""
    points = joint.points if joint else [part.own.best.point for part in parts]
    loglik = joint.optimum.value if joint else sum(part.own.best.value for part in parts)
    names: tuple[str, ...] = ()
    estimates, jacobians, informations, counting = [], [], [], []
    for part, point in zip(parts, points, strict=True):
        rule, (mean, covariance) = point[:-2], likelihood.population(point)
        rows = total(part.own.data[1])
        count = rows * sample.weight_unit
        values, slopes = likelihood.reported(
            rule, mean, covariance, part.own.transform, part.sign, count
        )
        names += population.parameter_names(part.design.names, part.name)
        loglik += part.own.normal_loglik
        estimates.append(values)
        jacobians.append(slopes)
        informations.append(likelihood.information(part.own.data, rule, mean, covariance))
        counting.append(recovery.count_variance(float(values[-1]), rows, sample.weight_unit))
    jacobian, information = jacobians[0], informations[0]
    if len(parts) > 1:
        jacobian, information = block_diagonal(*jacobians), block_diagonal(*informations)
    shared = None
    if joint:
        shared = np.vstack(cohorts.spread(joint.maps, len(informations[0]) - len(joint.maps[0])))
        jacobian, information = jacobian @ shared, shared.T @ information @ shared

    def scores() -> Array:
        width = len(informations[0])
        result = np.zeros((len(parts), width, sample.weights.size))
        for block, part, point in zip(result, parts, points, strict=True):
            block[:, part.where] = group.scores(part.white_rows(), point)
        stacked = result.reshape(len(parts) * width, -1)
        return stacked if shared is None else shared.T @ stacked

    fit = likelihood_fit(names, np.concatenate(estimates), jacobian, information, loglik, scores)
    of_estimation, size_rows = fit.influence, range(len(values) - 1, len(names), len(values))
    for row, variance in zip(size_rows, counting, strict=True):
        fit.covariance[row, row] += variance

    def influence() -> Array:
        assert of_estimation
        result = of_estimation()
        for row, part, variance in zip(size_rows, parts, counting, strict=True):
            result[row, part.where] += math.sqrt(variance / total(part.own.data[1]))
        return result

    fit.influence = influence
    return fit


def _with_population(fit: Fit, parts: Sequence[Cohort], nonparticipants: bool) -> Fit:
    covariates, count = parts[0].design.names, len(parts)
    names: tuple[str, ...] = ()
    if nonparticipants:
        for part in parts:
            names += population.moment_names(covariates, tagged("nonparticipants", part.name))
    if parts[0].name:
        names += population.total_names([part.name for part in parts])

    def derived(estimates: Array) -> Array:
        blocks = estimates.reshape(count, -1)
        values = [Population.of(b, len(covariates)).moments(-1) for b in blocks if nonparticipants]
        if parts[0].name:
            values.append(population.totals(blocks[:, -2], blocks[:, -1]))
        return np.concatenate(values)

    if not names:
        return fit
    with np.errstate(all="ignore"):  # a fit that ran away has an infinite population
        return delta.extended(fit, names, derived)


def _problem(parts: Sequence[Cohort], joint: Joint | None) -> tuple[str, str] | None:
    if joint is None:
        for part in parts:
            if problem := part.own.problem():
                return problem[0], _about(part, problem[1])
        return None
    if weak := group.unidentified(joint.optimum, joint.maps[0].shape[1] - 1):
        return weak
    widest = max(point[-1] for point in joint.points)
    return None if joint.optimum.converged else group.runaway(joint.optimum, widest)


def _vanishing_share(fit: Fit, sample: Sample, parts: Sequence[Cohort]) -> tuple[str, str] | None:
    """On the way to a share of zero the likelihood gets so flat that a search may stop."""
    sizes = fit.estimates.reshape(len(parts), -1)[:, -1].tolist()
    for part, size in zip(parts, sizes, strict=True):
        if not total(part.own.data[1]) * sample.weight_unit > _LEAST_SHARE * size:
            return "boundary", _about(part, group.VANISHING_SHARE)
    return None


def _compare_rules(fit: Fit, parts: Sequence[Cohort], joints: dict[str, Joint]) -> None:
    """Likelihood-ratio tests among the rules whose likelihood has an interior maximum."""
    fitted = {
        rule: (joint.optimum.value, joint.maps[0].shape[1])
        for rule, joint in joints.items()
        if not _problem(parts, joint)
    }
    if not _problem(parts, None):
        free = len(parts) * len(parts[0].own.transform)
        fitted["own"] = sum(part.own.best.value for part in parts), free
    for narrow, wide in (("common_slopes", "own"), ("common", "own"), ("common", "common_slopes")):
        if narrow in fitted and wide in fitted:
            gain, df = np.subtract(fitted[wide], fitted[narrow])
            fit.tests.append(chi_square_test(f"{narrow}_vs_{wide}_lr", 2 * gain, round(df)))


def _diagnose(fit: Fit, sample: Sample, part: Cohort, draws: int) -> None:
    stream, columns = Stream(*sample.key, "tests", part.name), part.white_rows()
    skewness = diagnostics.no_truncation(
        tagged("no_truncation", part.name), columns, part.weights, stream, draws
    )
    misfit = diagnostics.goodness_of_fit(
        tagged("goodness_of_fit", part.name),
        (columns, part.weights),
        part.own.transform,
        part.own.best.point,
        stream,
        draws,
    )
    fit.tests += [skewness, misfit]
    if skewness.p > _LEVEL:
        doubt = f"The test of no truncation does not reject (p = {skewness.p:.3f})."
        fit.warnings.append(_about(part, f"{doubt} The sample may not be truncated at all."))
    if misfit.p <= _LEVEL:
        doubt = f"The goodness-of-fit test rejects the fitted density (p = {misfit.p:.3f})."
        advice = "If the covariates are not normal in the population, these estimates are wrong."
        fit.warnings.append(_about(part, f"{doubt} {advice}"))


def fit_truncated_probit(
    sample: Sample, rule: str, search: bool, test_draws: int, nonparticipants: bool
) -> Fit:
    parts = cohorts.split(sample, search)
    joints: dict[str, Joint] = {}
    if len(parts) > 1:
        parts = [part.on_rows() for part in parts]
        joints = {name: cohorts.under_shared_rule(parts, name) for name in cohorts.RULES[1:]}
    joint = joints.get(rule)
    fit = _estimates(sample, parts, joint)
    for part in () if joint else parts:
        base = fit.loglik - part.own.best.value
        rivals = [(base + other.value) * sample.weight_unit for other in part.own.rivals()]
        lower = [f"log-likelihood {loglik:.3f}" for loglik in rivals]
        fit.warnings += [_about(part, text) for text in profile.other_maxima(lower)]
    if problem := _problem(parts, joint) or _vanishing_share(fit, sample, parts):
        fit.fail(*problem)
    fit = _with_population(fit, parts, nonparticipants)
    if joints:
        _compare_rules(fit, parts, joints)
    for part in parts if test_draws else ():
        _diagnose(fit, sample, part, test_draws)
    return fit


FIRST_STEP_OPTIONS = (
    Option("rule", "own", "what the cohorts' selection rules share", choices=cohorts.RULES),
    SEARCH,
    Option(
        "test_draws",
        199,
        "simulated samples for each test; 0 skips both",
        study_default=0,
        diagnostic=True,
    ),
)
TRUNCATED_PROBIT = Estimator(
    "truncated_probit",
    "Billfeld and Kim's selection rule and population, from participants only",
    fit_truncated_probit,
    selection="participants",
    title="Truncated Probit",
    compared_as="compared",
    cohorts=True,
    options=(
        *FIRST_STEP_OPTIONS,
        Option(
            "nonparticipants", True, "report the non-participants' moments", study_default=False
        ),
    ),
    predictions=predictions.SELECTION,
    population=recovery.normal_population,
    count_influence=recovery.count_influence,
    evidence=recovery.truncation_evidence,
    caveats=(CAVEAT,),
)
