"""An estimator's fit to a user's data, with the covariance that the user asked for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.assembly import Assembled, assemble
from ..data.roles import Roles
from ..data.table import Table
from ..errors import InputError, unknown
from ..estimation.fit import CONVERGED, Fit, Test, chi_square_test
from ..estimation.spec import Estimator
from . import covariance


@dataclass(frozen=True)
class Fitted:
    estimator: Estimator
    options: dict[str, Any]
    data: Assembled
    fit: Fit
    se: str

    @property
    def likelihood_holds(self) -> bool:
        """Whether rows are independent and equally likely to be drawn, as an LR test assumes."""
        return self.data.clusters is None and not self.data.sampling_weights

    def position(self, name: str) -> int:
        """Of a parameter, by its full name or by a term that only one equation has."""
        wanted = "".join(name.replace("^", "**").split())
        names = ["".join(own.split()) for own in self.fit.names]
        found = [i for i, own in enumerate(names) if own == wanted]
        found = found or [i for i, own in enumerate(names) if own.partition(".")[2] == wanted]
        if len(found) > 1:
            raise InputError(f"'{name}' could be {' or '.join(self.fit.names[i] for i in found)}")
        if not found:
            raise InputError(unknown("parameter", name, self.fit.names))
        return found[0]

    def require_converged(self, purpose: str) -> None:
        if self.fit.status != CONVERGED:
            raise InputError(f"{purpose} needs a converged fit; the status is {self.fit.status}")


def _independence_tests(fit: Fit, estimator: Estimator) -> list[Test]:
    """Wald's test of ρ = 0, on a scale on which the parameter has no bounds."""
    if estimator.own or not estimator.rho_zero_is_regular or fit.status != CONVERGED:
        return []
    for name in ("errors.theta", "errors.mills", "errors.rho"):
        if name in fit.names:
            place = fit.names.index(name)
            value, variance = float(fit.estimates[place]), float(fit.covariance[place, place])
            if name == "errors.rho":
                value, variance = math.atanh(value), variance / (1 - value**2) ** 2
            return (
                [chi_square_test("rho_zero_wald", value**2 / variance, 1)] if variance > 0 else []
            )
    return []


def _model_warnings(data: Assembled, estimator: Estimator) -> list[str]:
    rule, equation, sample = data.roles.rule, data.roles.equation, data.sample
    if not (rule and equation and estimator.selection and estimator.outcome):
        return []
    warnings = []
    if set(sample.selection.names) <= set(sample.outcome.names):
        warnings.append(
            "Every selection regressor is also in the outcome equation, so the correction rests "
            "on the assumed normality alone."
        )
    treatment = rule.response.variables if rule.response and estimator.outcome == "all" else []
    if treatment and not set(treatment) & set(equation.regressors):
        warnings.append("The treatment is not in the outcome's formula, so no effect is estimated.")
    return warnings


def _share_warnings(fit: Fit) -> list[str]:
    if fit.status != CONVERGED or "population.share" not in fit.names:
        return []
    place = fit.names.index("population.share")
    if not fit.covariance[place, place] > (fit.estimates[place] / 3) ** 2:
        return []
    return [
        "The share selected is weakly determined: its standard error is over a third of it. The "
        "population's size and the non-participants' moments may be far off."
    ]


def estimate(
    estimator: Estimator,
    table: Table,
    roles: Roles,
    given_options: Mapping[str, object],
    se: str | None,
    draws: int,
    seed: int,
) -> Fitted:
    options = estimator.read_options(given_options, study=False)
    kind = covariance.choose_kind(se, roles, estimator)
    if draws < 2:
        raise InputError("the bootstrap needs at least 2 draws")
    data = assemble(table, roles, estimator)
    data.sample.key = (seed,)
    with np.errstate(all="ignore"):  # a fit that runs away is reported by its status
        try:
            fit = estimator.fit(data.sample, options)
        except Exception as error:
            if not estimator.own:
                raise
            fit = Fit.empty("error", f"{type(error).__name__}: {error}")
        if kind == "bootstrap":
            covariance.make_bootstrap(fit, data, estimator, options, draws)
        elif kind != "hessian":
            covariance.make_sandwich(fit, data)
    fitted = Fitted(estimator, options, data, fit, kind)
    fit.loglik *= data.sample.weight_unit
    if not fitted.likelihood_holds:
        fit.tests = [test for test in fit.tests if not test.name.endswith("_lr")]
        if fit.tests:
            fit.warnings.append(
                "The simulated tests assume independent, unweighted rows; read them as rough."
            )
    fit.tests += _independence_tests(fit, estimator)
    fit.warnings += data.warnings + _model_warnings(data, estimator) + _share_warnings(fit)
    return fitted
