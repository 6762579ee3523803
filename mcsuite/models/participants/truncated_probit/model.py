"""Billfeld and Kim's (2016) truncated Probit: the selection rule from participants alone.

In the population z ~ N(μ, Σ), and a person participates with probability Φ(γ0 + z'γ). All
identification comes from that normality, or from the law that takes its place.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....core.fit import Fit
from ....core.inputs import COHORT, Inputs, Selection
from ....core.model import Model
from ....core.options import SEARCH, Option, Options
from ....core.parameters import Parameters, tagged
from ....core.sample import Sample
from ....errors import InputError
from ....likelihood.smooth import ProblemOfAnotherFit
from ....numerics.jit import Array
from ...cautions import refusing
from ...normal_population import cohort_totals, moment_parameters, total_parameters
from ..shared import LINK, RULE_PREDICTIONS, judged_under_clusters, share_is_determined
from .any_law import fit_any_law
from .batch import BATCH_FITTER
from .cohorts import RULES, CountedRows, cohort_names
from .copula import is_normal_probit, population_of
from .marginals import MARGINALS
from .moment_test import with_tests_of_fit
from .normal import fit_normal_law
from .recovery import RecoveredPopulation, truncation_evidence
from .totals import size_is_possible, with_totals_tests

CAVEAT = "Skewness of the covariates from any other source would be read as selection."

CAUTION = (
    "This result rests on the assumed law of the covariates, and real covariates seldom follow "
    "one closely enough. If the population's size and means are known, use calibrated_probit; "
    "with a sample of the population, use reference_probit."
)
# A covariate with so few values, or with so many rows on one value, cannot pass for normal.
_FEWEST_VALUES = 20

_LARGEST_ATOM = 0.2

MOST_COVARIATES = 30


def _check_continuous(sample: Sample) -> None:
    """Refuse covariates that cannot be normal."""
    design = sample.selection
    size = sample.counts.sum()
    if not design.intercept or not 0 < len(design.names) <= MOST_COVARIATES:
        raise InputError(
            f"the truncated Probit needs an intercept and 1 to {MOST_COVARIATES} covariates"
        )
    for name, values in zip(design.names, design.values, strict=True):
        if size == values.size and np.unique(values[:: max(1, values.size // 1000)]).size > 950:
            continue
        counts = np.bincount(np.unique(values, return_inverse=True)[1], sample.counts)
        atom = counts.max() / size
        if counts.size <= min(_FEWEST_VALUES, size / 2):
            cause = f"it has {counts.size} distinct values"
        elif atom > _LARGEST_ATOM and counts.max() > 2:
            cause = f"{atom:.0%} of rows share one value"
        else:
            continue
        raise InputError(
            f"'{name}' is discrete ({cause}), and the truncated Probit needs covariates that "
            "are continuous in the population. Give it as --cohort, and not in --selection; "
            "or use calibrated_probit, which needs only the population's size and means."
        )


def _with_population(fit: Fit, sample: Sample, nonparticipants: bool, options: Options) -> Fit:
    """Add the non-participants' moments, if they are asked for, and the totals over any cohorts."""
    covariates = sample.selection.names
    cohorts = cohort_names(sample)
    parameters: Parameters = ()
    if nonparticipants:
        for name in cohorts or ("",):
            parameters += moment_parameters(covariates, tagged("nonparticipants", name))
    if cohorts:
        *shares, size = total_parameters(cohorts)
        parameters += (*shares, replace(size, floor=sample.total_weight * sample.weight_unit))
    if not parameters:
        return fit

    def derived(estimates: Array) -> Array:
        blocks = estimates.reshape(len(cohorts) or 1, -1)
        values = []
        if nonparticipants:
            values += [
                population_of(block, len(covariates), options).moments(-1) for block in blocks
            ]
        if cohorts:
            values.append(cohort_totals(blocks[:, -2], blocks[:, -1]))
        return np.concatenate(values)

    with np.errstate(all="ignore"):  # a fit that ran away has an infinite population
        return fit.extended(parameters, derived)


def fit_rule(sample: Sample, options: Options, nonparticipants: bool = False) -> Fit:
    """Fit the rule and the population. `with_sampling` must finish the fit."""
    if is_normal_probit(options):
        fit = fit_normal_law(sample, options)
        refit = partial(fit_any_law, sample, options)
        fit = replace(fit, problem=ProblemOfAnotherFit(refit, fit.loglik))
    else:
        fit = fit_any_law(sample, options)
        if fit.converged and options["test_draws"]:
            fit = with_tests_of_fit(fit, sample, options)
    return _with_population(fit, sample, nonparticipants, options)


def with_sampling(fit: Fit, sample: Sample, options: Options) -> Fit:
    """Allow for how the rows were drawn: in a number that is by chance, and perhaps in clusters."""
    if fit.converged:
        fit = replace(fit, sampling=CountedRows(fit))
    return judged_under_clusters(fit, sample, partial(truncation_evidence, options))


def fit_truncated_probit(sample: Sample, nonparticipants: bool, **options: Any) -> Fit:
    return with_sampling(fit_rule(sample, options, nonparticipants), sample, options)


def _check_df(df: float) -> None:
    if 0 < df <= 2:
        raise InputError("option 'df' must be above 2, for the t law to have an SD")


def _caution(fit: Fit, sample: Sample) -> Iterable[str]:
    return [CAUTION]


RULE_OPTIONS = (
    Option("rule", "own", "what the cohorts' selection rules share", choices=RULES),
    SEARCH,
    Option(
        "test_draws",
        199,
        "simulated samples for each test; 0 skips both",
        study_default=0,
        diagnostic=True,
    ),
    Option("warn_weak", True, "warn of weak evidence", study_default=False, diagnostic=True),
    LINK,
    Option("law", "normal", "the covariates' law in the population", tuple(MARGINALS), rivals=True),
    Option("df", 0.0, "the t law's degrees of freedom; 0 estimates them", check=_check_df),
)

TRUNCATED_PROBIT = Model(
    "truncated_probit",
    "Billfeld and Kim's selection rule and population, from participants only",
    fit_truncated_probit,
    Inputs(
        Selection(participants_only=True, takes_offset=False, models_covariates=True),
        population="optional_totals",
        further=(COHORT,),
        check=_check_continuous,
    ),
    options=(
        *RULE_OPTIONS,
        Option(
            "nonparticipants", True, "report the non-participants' moments", study_default=False
        ),
    ),
    further_tests=(with_totals_tests,),
    cautions=(refusing("conditions_failed"), size_is_possible, share_is_determined, _caution),
    notes=(CAVEAT,),
    predictions=RULE_PREDICTIONS,
    population=RecoveredPopulation,
    batch=BATCH_FITTER,
    title="Truncated Probit",
    effort=60,
)
