"""A fit, with the data that it was read from and the request that it answers."""

import re
from dataclasses import dataclass

import numpy as np

from ..core.fit import Fit
from ..core.model import Model
from ..core.parameters import compact, untagged
from ..core.population import Population
from ..core.predictions import Predictions
from ..core.sample import Sample
from ..data.assembly import Assembled, assemble
from ..data.coding import Coding
from ..data.population.outside import read_known
from ..errors import InputError, unknown
from ..tables.table import Table
from .request import FitRequest


@dataclass(frozen=True)
class Fitted:
    request: FitRequest
    data: Assembled
    fit: Fit

    @property
    def model(self) -> Model:
        return self.request.model

    @property
    def sample(self) -> Sample:
        return self.data.sample

    @property
    def predictions(self) -> Predictions:
        by_fit = self.model.predictions_of
        return by_fit(self.fit) if by_fit else self.model.predictions

    @property
    def population(self) -> Population:
        return self.model.population(self.fit, self.sample, self.request.options)

    def coding_of(self, block: str) -> Coding | None:
        """The block `outcome[0]` has the formula `outcome0` if there is one, or else `outcome`."""
        codings = self.data.codings
        return codings.get(re.sub(r"\W", "", block)) or codings.get(untagged(block))

    def position(self, name: str) -> int:
        """Find a parameter by its full name, or by a term that only one equation has."""
        names = self.fit.names
        terms = [parameter.term for parameter in self.fit.parameters]
        for form in (str, compact):
            for spellings in (names, terms):
                found = [i for i, spelt in enumerate(spellings) if form(spelt) == form(name)]
                if len(found) > 1:
                    raise InputError(f"'{name}' could be {' or '.join(names[i] for i in found)}")
                if found:
                    return found[0]
        raise InputError(unknown("parameter", name, names))

    def require_converged(self, purpose: str) -> None:
        if not self.fit.converged:
            raise InputError(f"{purpose} needs a converged fit; the status is {self.fit.status}")


def fit_table(request: FitRequest, table: Table) -> Fitted:
    """Read the table as the request says, fit it, and check the fit."""
    data = assemble(table, request.roles, request.model)
    sample = data.sample
    sample.key = (request.seed,)
    sample.known = read_known(request.outside, data, request.model)
    with np.errstate(all="ignore"):  # a fit that runs away is reported by its status
        fit = request.estimator.estimate(sample)
        warnings = request.estimator.warnings(fit, sample)
    return Fitted(request, data, fit.with_warnings(*data.warnings, *warnings))
