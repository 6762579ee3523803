"""Who would participate under another selection rule."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError, unknown
from ..estimation import delta
from ..estimation.stacked import stacked_of
from ..models.participants.anchored.averages import under_rule
from ..models.participants.truncated_probit import population
from ..models.participants.truncated_probit.copula import population_of
from ..numerics.jit import Array
from .fitted import Fitted


def cohort_positions(fitted: Fitted, cohort: str | None) -> list[int]:
    """Of one cohort's parameters, in the order that `population_of` reads."""
    sample = fitted.data.sample
    if not fitted.estimator.cohorts or not fitted.fit.names:
        raise InputError("only a truncated Probit with estimates recovers a population")
    if cohort is None and sample.cohort_names:
        raise InputError(f"name a cohort: {', '.join(sample.cohort_names)}")
    if cohort is not None and cohort not in sample.cohort_names:
        raise InputError(unknown("cohort", cohort, sample.cohort_names))
    return population.places(fitted.fit.names, sample.selection.names, cohort or "")


def counterfactual(
    fitted: Fitted, cohort: str | None, rule: str | None, coefficients: Mapping[str, float]
) -> tuple[tuple[str, ...], Array, Array]:
    """Names, estimates and standard errors for `cohort` under the rule of cohort `rule`."""
    fitted.require_converged("a counterfactual")
    stacked, design = stacked_of(fitted.fit), fitted.data.sample.selection
    covariates, changes = design.names, {}
    terms = ("Intercept",) * design.intercept + covariates
    names = (
        "population.share",
        "population.share_change",
        *population.moment_names(covariates, "participants"),
    )
    if not stacked:
        own, other = cohort_positions(fitted, cohort), cohort_positions(fitted, rule or cohort)
    elif cohort or rule:
        raise InputError(f"{fitted.estimator.name} has no cohorts; change a factor's coefficients")
    for name, value in coefficients.items():
        if (term := name.removeprefix("selection.")) not in terms:
            raise InputError(unknown("coefficient", name, terms))
        changes[terms.index(term)] = value
    if stacked:
        clusters = list(fitted.data.clusters.values())
        with np.errstate(all="ignore"):
            return names, *under_rule(
                stacked, fitted.fit.estimates[: len(terms)], changes, clusters
            )

    def figures(estimates: Array) -> Array:
        actual = population_of(estimates[own], len(covariates), fitted.request.options)
        changed = actual._replace(rule=estimates[other[: len(terms)]])
        changed.rule[list(changes)] = list(changes.values())
        share = changed.share()
        return np.concatenate(((share, share - actual.share()), changed.moments(1)))

    values, covariance = delta.propagate(figures, fitted.fit.estimates, fitted.fit.covariance)
    return names, values, np.sqrt(np.maximum(covariance.diagonal(), 0))
