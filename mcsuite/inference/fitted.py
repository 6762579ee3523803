"""An estimator's fit to a user's data, with the covariance that the user asked for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..data.assembly import Assembled, assemble
from ..data.population.outside import read_known
from ..errors import InputError, unknown
from ..estimation.failures import attempt
from ..estimation.fit import CONVERGED, Fit
from ..estimation.predictions import Prediction
from ..estimation.spec import Estimator
from ..tables.table import Table
from . import checks, covariance
from .names import compact, split
from .request import FitRequest
from .totals import add_totals_test


@dataclass(frozen=True)
class Fitted:
    request: FitRequest
    data: Assembled
    fit: Fit

    @property
    def estimator(self) -> Estimator:
        return self.request.estimator

    @property
    def predictions(self) -> Mapping[str, Prediction]:
        by_fit = self.estimator.predictions_of
        return by_fit(self.fit) if by_fit else self.estimator.predictions

    @property
    def likelihood_holds(self) -> bool:
        """Whether rows are independent and equally likely to be drawn, as an LR test assumes."""
        return not self.data.clusters and not self.data.sampling_weights

    def position(self, name: str) -> int:
        """Of a parameter, by its full name or by a term that only one equation has."""
        names = self.fit.names
        for form in (str, compact):
            for own in (names, [split(full)[1] for full in names]):
                found = [i for i, spelt in enumerate(own) if form(spelt) == form(name)]
                if len(found) > 1:
                    raise InputError(f"'{name}' could be {' or '.join(names[i] for i in found)}")
                if found:
                    return found[0]
        raise InputError(unknown("parameter", name, names))

    def require_converged(self, purpose: str) -> None:
        if self.fit.status != CONVERGED:
            raise InputError(f"{purpose} needs a converged fit; the status is {self.fit.status}")


def estimate(request: FitRequest, table: Table) -> Fitted:
    estimator = request.estimator
    data = assemble(table, request.roles, estimator)
    data.sample.key = (request.seed,)
    data.sample.known = read_known(request.outside, data, estimator)
    with np.errstate(all="ignore"):  # a fit that runs away is reported by its status
        fit = attempt(estimator, data.sample, request.options)
        if fit.status in estimator.refused:
            raise InputError(fit.warnings[0])
        checks.name_flat_likelihood(fit, data)
        checks.allow_for_clusters(fit, data, request)
        covariance.make_as_asked(fit, data, request)
    fitted = Fitted(request, data, fit)
    fit.loglik *= data.sample.weight_unit
    if not fitted.likelihood_holds:
        fit.tests = checks.tests_that_hold(fit)
    if estimator.outside == "tested":
        add_totals_test(fit, data.sample)
    checks.add_independence_test(fit, estimator)
    fit.warnings += data.warnings + checks.model_warnings(fit, data, estimator)
    fit.warnings += checks.weight_warnings(fit, data) + checks.share_warnings(fit)
    fit.warnings += [*checks.limit_warnings(data, estimator), *estimator.cautions]
    return fitted
