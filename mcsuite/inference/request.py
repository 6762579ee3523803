"""Everything that a user asks of one fit, from the command line or from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

from ..data.population.outside import Outside
from ..data.roles import Roles
from ..errors import InputError, unknown
from ..estimation.spec import Estimator
from ..parsing import to_count
from ..tables.reading import Codes, Reading

ERROR_KINDS = ("hessian", "robust", "cluster", "bootstrap")


def _own_keywords(kind: type, keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {own.name: keywords[own.name] for own in fields(kind) if own.name in keywords}


def _count(name: str, value: object) -> int:
    try:
        return to_count(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


@dataclass(frozen=True)
class FitRequest:
    """A request that exists has been checked, as far as that can be done without the data."""

    estimator: Estimator
    roles: Roles
    reading: Reading = field(default_factory=Reading)
    options: Mapping[str, Any] = field(default_factory=dict)
    se: str | None = None
    draws: int = 200
    seed: int = 0
    level: float = 0.95
    outside: Outside = field(default_factory=Outside)

    @classmethod
    def of(
        cls, estimator: Estimator, keywords: Mapping[str, Any], options: Mapping[str, Any]
    ) -> "FitRequest":
        """Each keyword goes to the field of its name, here or in Roles, Reading or Outside."""
        given = dict(keywords)
        given |= {name: Codes.of(given.get(name)) for name in ("missing", "not_missing")}
        given |= {name: _count(name, given[name]) for name in ("draws", "seed") if name in given}
        given |= {
            "estimator": estimator,
            "roles": Roles(**_own_keywords(Roles, given)),
            "reading": Reading(**_own_keywords(Reading, given)),
            "outside": Outside(**_own_keywords(Outside, given)),
            "options": estimator.read_options(options, study=False),
        }
        return cls(**_own_keywords(cls, given))

    def __post_init__(self) -> None:
        self.roles.check(self.estimator)
        self._check_errors()
        if self.draws < 2:
            raise InputError("the bootstrap needs at least 2 draws")
        if not (isinstance(self.level, Real) and 0 < self.level < 1):
            raise InputError(f"the level must lie between 0 and 1, such as 0.95; not {self.level}")

    def _check_errors(self) -> None:
        clusters = self.roles.clusters
        if self.se is not None and self.se not in ERROR_KINDS:
            raise InputError(unknown("kind of standard error", self.se, ERROR_KINDS))
        if self.estimator.own and self.se in ("robust", "cluster"):
            raise InputError(
                f"{self.estimator.name} comes from a plugin; it has its own errors or the bootstrap"
            )
        if self.se == "cluster" and not clusters:
            raise InputError("--se cluster needs --cluster")
        if self.se == "hessian" and (clusters or self.roles.sampling_weights):
            cause = "--cluster" if clusters else "sampling weights (see --weight-type)"
            raise InputError(f"Hessian standard errors are not valid with {cause}")
        if self.se == "bootstrap" and len(clusters) > 1:
            raise InputError("the bootstrap resamples one kind of cluster; use --se cluster")

    def beside(self, estimators: Sequence[Estimator]) -> "FitRequest":
        return replace(self, roles=self.roles.beside(self.estimator, estimators))

    @property
    def error_kind(self) -> str:
        """One of ERROR_KINDS: that which was asked for, or which weights and clusters call for."""
        if self.roles.clusters and self.se != "bootstrap":
            return "cluster"
        return self.se or ("robust" if self.roles.sampling_weights else "hessian")


def refuse_unused_roles(requests: Sequence[FitRequest]) -> None:
    """Of requests with the same roles, at least one must read each role."""
    estimators = [request.estimator for request in requests]
    if unused := requests[0].roles.unused(estimators) + requests[0].outside.unused(estimators):
        flag = unused[0].replace("_", "-")
        raise InputError(f"--{flag} is of no use to {' or '.join(e.name for e in estimators)}")
