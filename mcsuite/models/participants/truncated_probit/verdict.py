"""Whether the covariates show enough truncation to identify a rule, and why a search ran away."""

import numpy as np

from ....core.statuses import BOUNDARY, Failure
from ....likelihood.problem import search_failure
from ....numerics.newton import Optimum
from ..shared import weak_evidence_warnings
from .likelihood import LARGEST_LOG_SD

_RUNAWAY = (
    "The likelihood has no finite maximum: {}. The sample may be too small, or the covariates "
    "not normal."
)

LEAST_SHARE = 1e-6

VANISHING_SHARE = _RUNAWAY.format("it keeps rising as the share selected goes to zero")


def least_ratio(covariates: int) -> float:
    """This is about the 99th percentile of the likelihood ratio without truncation."""
    return 4.0 + 6.5 * covariates


def strong_ratio(covariates: int) -> float:
    """From here on, intervals cover at least 90% in the designs of scripts/weak_evidence.py."""
    return least_ratio(covariates) + 70.0


def about(cohort: str, message: str) -> str:
    return f"Cohort '{cohort}': {message}" if cohort else message


def failure_in(cohort: str, failure: Failure) -> Failure:
    return Failure(failure.status, about(cohort, failure.message))


def weak_evidence(cohort: str, ratio: float, covariates: int) -> list[str]:
    return [about(cohort, text) for text in weak_evidence_warnings(ratio, strong_ratio(covariates))]


def unidentified(ratio: float, covariates: int, law: str = "normal") -> Failure | None:
    if ratio >= least_ratio(covariates):
        return None
    return Failure(
        "not_identified",
        f"The covariates cannot be told from an untruncated {law} sample (likelihood ratio "
        f"{ratio:.1f}), so they do not identify a selection rule.",
    )


def runaway(optimum: Optimum, log_sd: float) -> Failure:
    if log_sd > 0.8 * LARGEST_LOG_SD:
        return Failure(BOUNDARY, VANISHING_SHARE)
    message = _RUNAWAY.format("it keeps rising as the rule becomes a sharp cut")
    if np.abs(optimum.point).max() > 100:
        return Failure(BOUNDARY, message)
    return search_failure(optimum, message)
