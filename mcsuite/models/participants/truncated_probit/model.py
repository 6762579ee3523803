"""Billfeld and Kim's (2016) truncated Probit: the selection rule from participants alone.

In the population z ~ N(μ, Σ), and a person participates with probability Φ(γ0 + z'γ). All
identification comes from that normality, or from the law that takes its place.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....errors import InputError
from ....estimation import delta, links, profile
from ....estimation.fit import Fit, block_diagonal, chi_square_test, likelihood_fit
from ....estimation.sample import Sample
from ....estimation.spec import SEARCH, Estimator, Option
from ....numerics.jit import Array
from ....numerics.streams import Stream
from ....numerics.sums import total
from . import any_law, cohorts, diagnostics, group, likelihood, population, recovery
from .at_once import AT_ONCE
from .cohorts import Cohort, Joint
from .copula import is_normal_probit, population_of
from .laws import LAWS
from .population import tagged

CAVEAT = "Skewness of the covariates from any other source would be read as selection."
CAUTION = (
    "This result rests on the assumed law of the covariates, and real covariates seldom follow "
    "one closely enough. If the population's size and means are known, use calibrated_probit; "
    "with a sample of the population, use reference_probit."
)
_LEVEL = 0.05


def _estimates(sample: Sample, parts: Sequence[Cohort], joint: Joint | None) -> Fit:
    """Every cohort's parameters, under its own rule or at a `joint` maximum."""
    points = joint.points if joint else [part.own.best.point for part in parts]
    loglik = joint.optimum.value if joint else sum(part.own.best.value for part in parts)
    names: tuple[str, ...] = ()
    estimates, jacobians, informations = [], [], []
    for part, point in zip(parts, points, strict=True):
        rule, (mean, covariance) = point[:-2], likelihood.population(point)
        count = total(part.own.data[1]) * sample.weight_unit
        values, slopes = likelihood.reported(
            rule, mean, covariance, part.own.transform, part.sign, count
        )
        names += population.parameter_names(part.design.names, part.name)
        loglik += part.own.normal_loglik
        estimates.append(values)
        jacobians.append(slopes)
        informations.append(likelihood.information(part.own.data, rule, mean, covariance))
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

    return likelihood_fit(names, np.concatenate(estimates), jacobian, information, loglik, scores)


def _add_counting(fit: Fit, sample: Sample) -> tuple[str, str] | None:
    """Add the chance in each cohort's number of rows to its size's error.

    Returns the problem if a share vanishes: on the way the likelihood gets so flat that a search
    may stop.
    """
    cohort, of_estimation, problem = sample.cohort, fit.influence, None
    counts = [sample.total_weight] if cohort is None else np.bincount(cohort, sample.weights)
    width, each = len(fit.names) // len(counts), []
    for code, rows in enumerate(counts):
        place = width * code + width - 1
        size = float(fit.estimates[place])
        variance = recovery.count_variance(size, rows, sample.weight_unit)
        fit.covariance[place, place] += variance
        each.append((place, math.sqrt(variance / rows)))
        if not (problem or rows * sample.weight_unit > group.LEAST_SHARE * size):
            name = (sample.cohort_names or ("",))[code]
            problem = "boundary", group.about(name, group.VANISHING_SHARE)

    def influence() -> Array:
        assert of_estimation
        result = of_estimation()
        for code, (place, amount) in enumerate(each):
            result[place, slice(None) if cohort is None else cohort == code] += amount
        return result

    fit.influence = influence
    return problem


def _with_population(
    fit: Fit, sample: Sample, nonparticipants: bool, options: Mapping[str, Any]
) -> Fit:
    covariates, cohort_names = sample.selection.names, sample.cohort_names
    names: tuple[str, ...] = ()
    for name in (cohort_names or ("",)) if nonparticipants else ():
        names += population.moment_names(covariates, tagged("nonparticipants", name))
    if cohort_names:
        names += population.total_names(cohort_names)

    def derived(estimates: Array) -> Array:
        blocks = estimates.reshape(len(cohort_names) or 1, -1)
        values = [
            population_of(block, len(covariates), options).moments(-1)
            for block in blocks
            if nonparticipants
        ]
        if cohort_names:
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
                return problem[0], group.about(part.name, problem[1])
        return None
    if weak := group.unidentified(2 * joint.optimum.value, joint.maps[0].shape[1] - 1):
        return weak
    widest = max(point[-1] for point in joint.points)
    return None if joint.optimum.converged else group.runaway(joint.optimum, widest)


def _weak_evidence(parts: Sequence[Cohort], joint: Joint | None) -> list[str]:
    if joint:
        return group.weak_evidence(2 * joint.optimum.value, joint.maps[0].shape[1] - 1)
    return [
        group.about(part.name, text)
        for part in parts
        for text in group.weak_evidence(2 * part.own.best.value, len(part.design.names))
    ]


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
        fit.warnings.append(
            group.about(part.name, f"{doubt} The sample may not be truncated at all.")
        )
    if misfit.p <= _LEVEL:
        doubt = f"The goodness-of-fit test rejects the fitted density (p = {misfit.p:.3f})."
        advice = "If the covariates are not normal in the population, these estimates are wrong."
        fit.warnings.append(group.about(part.name, f"{doubt} {advice}"))


def _under_other_law(sample: Sample, nonparticipants: bool, options: Mapping[str, Any]) -> Fit:
    with np.errstate(all="ignore"):
        fit, problem = any_law.fit_any_law(sample, options)
        vanishing = _add_counting(fit, sample)
    if problem is None or problem[0] == "not_converged":
        problem = vanishing or problem
    if problem:
        fit.fail(*problem)
    return _with_population(fit, sample, nonparticipants, options)


def fit_truncated_probit(
    sample: Sample, test_draws: int, nonparticipants: bool, **options: Any
) -> Fit:
    if not is_normal_probit(options):
        return _under_other_law(sample, nonparticipants, options)
    parts = cohorts.split(sample, options["search"])
    joints: dict[str, Joint] = {}
    if len(parts) > 1:
        parts = [part.on_rows() for part in parts]
        joints = {name: cohorts.under_shared_rule(parts, name) for name in cohorts.RULES[1:]}
    joint = joints.get(options["rule"])
    fit = _estimates(sample, parts, joint)
    for part in () if joint else parts:
        base = fit.loglik - part.own.best.value
        rivals = [(base + other.value) * sample.weight_unit for other in part.own.rivals()]
        lower = [f"log-likelihood {loglik:.3f}" for loglik in rivals]
        fit.warnings += [group.about(part.name, text) for text in profile.other_maxima(lower)]
    vanishing = _add_counting(fit, sample)
    if problem := _problem(parts, joint) or vanishing:
        fit.fail(*problem)
    elif options["warn_weak"]:
        fit.warnings += _weak_evidence(parts, joint)
    fit = _with_population(fit, sample, nonparticipants, options)
    if joints:
        _compare_rules(fit, parts, joints)
    for part in parts if test_draws else ():
        _diagnose(fit, sample, part, test_draws)
    return fit


def _check_options(options: Mapping[str, Any]) -> None:
    if 0 < options["df"] <= 2:
        raise InputError("option 'df' must be above 2, for the t law to have an SD")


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
    Option("warn_weak", True, "warn of weak evidence", study_default=False, diagnostic=True),
    links.LINK,
    Option("law", "normal", "the covariates' law in the population", tuple(LAWS), rivals=True),
    Option("df", 0.0, "the t law's degrees of freedom; 0 estimates them"),
)
TRAITS: dict[str, Any] = {
    "selection": "participants",
    "cohorts": True,
    "outside": "tested",
    "refused": ("conditions_failed",),
    "check_options": _check_options,
    "population": recovery.fitted_population,
    "count_influence": recovery.count_influence,
    "evidence": recovery.truncation_evidence,
    "caveats": (CAVEAT,),
    "cautions": (CAUTION,),
}
TRUNCATED_PROBIT = Estimator(
    "truncated_probit",
    "Billfeld and Kim's selection rule and population, from participants only",
    fit_truncated_probit,
    title="Truncated Probit",
    compared_as="compared",
    options=(
        *FIRST_STEP_OPTIONS,
        Option(
            "nonparticipants", True, "report the non-participants' moments", study_default=False
        ),
    ),
    predictions=links.SELECTION,
    at_once=AT_ONCE,
    **TRAITS,
)
