"""What a model returns. A fit never changes: each step makes a new one."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ..numerics.delta import delta_jacobian
from ..numerics.jit import Array
from ..numerics.matrices import delta_covariance, inverse
from .least_squares import Regression
from .parameters import Parameter, Parameters, names_of
from .sampling import ORDINARY_SAMPLING, Sampling
from .statuses import BOUNDARY, CONVERGED, failure_of

Result = TypeVar("Result")


class Test(NamedTuple):
    """A test of a hypothesis. `df` is NaN if the statistic's law was simulated.

    A name that ends in `_lr` or `_lm` marks a test that needs a simple random sample.
    """

    name: str
    statistic: float
    df: float
    p: float


# Takes the name, the matrix and the constants of linear restrictions.
LinearTest = Callable[[str, Array, Array], Test]


def chi_square_test(name: str, statistic: float, df: int) -> Test:
    statistic = max(statistic, 0.0)
    if df == 1:
        return Test(name, statistic, df, math.erfc(math.sqrt(statistic / 2)))
    from scipy.special import chdtrc

    return Test(name, statistic, df, float(chdtrc(df, statistic)))


class Check(NamedTuple):
    """The check of an assumption. One that is no test has NaN for `df` and `p`.

    `finding` says in a sentence what is wrong, and `remedy` what to try, if it has not `passed`.
    """

    name: str
    statistic: float
    df: float
    p: float
    passed: bool
    finding: str = ""
    remedy: str = ""

    @classmethod
    def by_rule(cls, name: str, figure: float, passed: bool, finding: str, remedy: str) -> "Check":
        """Make the check that sets a figure against a rule of thumb."""
        return cls(name, float(figure), math.nan, math.nan, bool(passed), finding, remedy)


class Stated(NamedTuple):
    """What is known of a parameter's interval and test that no standard error would give."""

    lower: float | None = None
    upper: float | None = None
    p_value: float | None = None
    df: float | None = None


class LikelihoodProblem(Protocol):
    """The likelihood that a fit maximised, on that fit's sample."""

    @property
    def unit(self) -> float:
        """A change of the outcome's index that matters."""

    @property
    def parameters(self) -> Parameters:
        """Those that it can hold. A fit may have further ones, which follow from these."""

    def holding(self, values: Mapping[str, float], near: "Fit") -> "Fit":
        """Maximise again with the named parameters held, from the estimates of `near`."""

    def subject_to(self, matrix: Array, constants: Array, fit: "Fit") -> "Fit":
        """Maximise again, with matrix·parameters + constants = 0, from the maximum `fit`."""


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """Estimates with their covariance. NaN marks what does not exist.

    Attributes:
        influence: Gives ψ, of shape (parameters, rows), with estimate - limit ≈ Σ wψ. Robust and
            clustered errors come from it.
        free: The number of parameters of the likelihood.
        residual_df: Finite if tests use Student's t and F.
        stated: By the parameter's name. It belongs to this covariance, and goes when that does.
        extras: Further numbers, which a study averages.
        checks: None until its assumptions have been checked.
        own_test: Tests matrix·estimates + constants = 0, if its covariance has a way of its own.
        regression: Gives the least squares that it is, for the errors that only those have.
        resamples: The bootstrap's estimates, a row for each, if its covariance is theirs.
        unvetted: Its covariance before the parameters that have no variance were blanked.
        problem: The likelihood, with which any of its parameters can be held or profiled.
    """

    parameters: Parameters
    estimates: Array
    covariance: Array
    influence: Callable[[], Array] | None = None
    loglik: float = math.nan
    free: int = 0
    status: str = CONVERGED
    warnings: tuple[str, ...] = ()
    tests: tuple[Test, ...] = ()
    residual_df: float = math.inf
    stated: Mapping[str, Stated] = field(default_factory=dict)
    extras: Mapping[str, float] = field(default_factory=dict)
    problem: LikelihoodProblem | None = None
    sampling: Sampling = ORDINARY_SAMPLING
    checks: tuple[Check, ...] | None = None
    notes: tuple[str, ...] = ()
    regression: Callable[[], Regression] | None = None
    own_test: "LinearTest | None" = None
    resamples: Array | None = None
    unvetted: Array | None = None

    @classmethod
    def empty(cls, status: str, message: str) -> "Fit":
        return cls((), np.empty(0), np.empty((0, 0)), status=status, warnings=(message,))

    @classmethod
    def at_maximum(
        cls,
        parameters: Parameters,
        estimates: Array,
        *,
        jacobian: Array,
        information: Array,
        loglik: float,
        scores: Callable[[], Array],
        problem: LikelihoodProblem | None = None,
    ) -> "Fit":
        """Carry a search's information and scores over to the parameters that are reported."""

        def influence() -> Array:
            return jacobian @ inverse(information) @ scores()

        covariance = delta_covariance(jacobian, information)
        free = len(information)
        return cls(parameters, estimates, covariance, influence, loglik, free, problem=problem)

    @property
    def names(self) -> tuple[str, ...]:
        return names_of(self.parameters)

    @property
    def converged(self) -> bool:
        return self.status == CONVERGED

    @property
    def standard_errors(self) -> Array:
        with np.errstate(invalid="ignore"):
            return np.sqrt(self.covariance.diagonal())

    def positions(self, parameters: Iterable[Parameter]) -> list[int]:
        names = self.names
        return [names.index(parameter.name) for parameter in parameters]

    def estimate(self, name: str) -> float:
        return float(self.estimates[self.names.index(name)])

    def failed(self, status: str, message: str) -> "Fit":
        """Keep the last estimates, but nothing that would pass for ordinary inference."""
        return replace(
            self,
            status=status,
            warnings=(message, *self.warnings),
            covariance=np.full_like(self.covariance, math.nan),
            influence=None,
            tests=(),
            stated={},
            sampling=ORDINARY_SAMPLING,
        )

    def with_warnings(self, *warnings: str) -> "Fit":
        return replace(self, warnings=self.warnings + warnings) if warnings else self

    def with_tests(self, *tests: Test) -> "Fit":
        return replace(self, tests=self.tests + tests) if tests else self

    def with_lr_test(self, name: str, restricted_loglik: float, df: int) -> "Fit":
        """Add the test, also at a boundary, where the log-likelihood is its supremum."""
        if self.status not in (CONVERGED, BOUNDARY):
            return self
        return self.with_tests(chi_square_test(name, 2 * (self.loglik - restricted_loglik), df))

    def restated(self, parameters: Parameters, estimates: Array, jacobian: Array) -> "Fit":
        """Give the fit in other parameters, which have this Jacobian in the present ones."""
        influence = self.influence
        return replace(
            self,
            parameters=parameters,
            estimates=estimates,
            covariance=jacobian @ self.covariance @ jacobian.T,
            influence=influence and (lambda: jacobian @ influence()),
        )

    def extended(self, parameters: Parameters, function: Callable[[Array], Array]) -> "Fit":
        """Add smooth functions of the estimates as further parameters, by the delta method."""
        slopes = delta_jacobian(function, self.estimates, self.covariance)
        return self.restated(
            self.parameters + parameters,
            np.concatenate((self.estimates, function(self.estimates))),
            np.vstack((np.eye(len(self.parameters)), slopes)),
        )


def guarded(work: Callable[..., Result], *arguments: Any) -> Result | Fit:
    """Return what `work` does, or a fit of status `error` if it raises."""
    try:
        return work(*arguments)
    except (Exception, SystemExit) as error:
        return Fit.empty(*failure_of(error))
