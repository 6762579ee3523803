"""A fit, with the data that it was read from and the request that it answers."""

import re
from contextlib import AbstractContextManager
from dataclasses import dataclass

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
from ..language.restrictions import loosely
from ..numerics.jit import in_numpy, prefers_numpy
from ..tables.table import Table
from .request import FitRequest
from .review import reviewed

# Up to these sizes, NumPy is done in about the time that loading compiled code would take.
_SMALL_ROWS = 20_000
_SMALL_WORK = 500_000
# NumPy's calls cost as much as so many rows would, and so many columns double a row's cost.
_ROWS_OF_OVERHEAD = 1000
_DOUBLING_COLUMNS = 20


@dataclass(frozen=True)
class Fitted:
    request: FitRequest
    data: Assembled
    fit: Fit
    is_small: bool = False

    def computing(self) -> AbstractContextManager[None]:
        """Run further work on this fit as the fit itself ran: in NumPy, or compiled."""
        return in_numpy(prefers_numpy(self.is_small))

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
        for form in (str, loosely, compact):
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


def _is_small(request: FitRequest, data: Assembled) -> bool:
    """Judge by the data and the request alone, so that a result never depends on the cache."""
    rows = data.sample.weights.size
    columns = sum(len(design.terms) for design in data.designs.values())
    fits = 1 + request.estimator.covariance.refits(data.sample, request.estimator.draws)
    if request.intervals == "profile":
        fits += columns
    one_probit = (rows + _ROWS_OF_OVERHEAD) * (1 + columns / _DOUBLING_COLUMNS)
    return rows <= _SMALL_ROWS and fits * request.model.effort * one_probit <= _SMALL_WORK


def fit_table(request: FitRequest, table: Table) -> Fitted:
    """Read the table as the request says, fit it, and check the fit."""
    with in_numpy(prefers_numpy(table.rows <= _SMALL_ROWS)):
        data = assemble(table, request.roles, request.model)
        data.sample.key = (request.seed,)
        data.sample.known = read_known(request.outside, data, request.model)
    is_small = _is_small(request, data)
    with in_numpy(prefers_numpy(is_small)):
        fit = request.estimator.estimate(data.sample).with_warnings(*data.warnings)
        fit = reviewed(request.estimator, fit, data.sample)
    return Fitted(request, data, fit, is_small)
