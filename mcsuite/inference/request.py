"""Everything that a user asks of one fit, from the command line or from Python."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any

from ..core.model import Model
from ..core.options import Options
from ..data.population.outside import Outside
from ..data.requirements import check_roles, roles_beside, unused_roles
from ..data.roles import Roles
from ..errors import InputError, unknown
from ..models.registry import declared_inputs
from ..parsing import to_count, to_flag, to_number
from ..tables.reading import Reading
from .covariances.registry import find_covariance
from .estimator import Estimator


def _count(name: str, value: object) -> int:
    try:
        return to_count(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _flag(name: str, value: object) -> bool:
    try:
        return to_flag(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _critical_df(name: str, value: object) -> float:
    if value in ("normal", math.inf):
        return math.inf
    with suppress(ValueError):
        if (df := to_number(value)) >= 1:
            return df
    raise InputError(f"--critical-df takes a number of at least 1, or 'normal'; not '{value}'")


_READERS = {"draws": _count, "seed": _count, "checks": _flag, "critical_df": _critical_df}
_INTERVALS = ("wald", "profile")


def _fields_of(kind: type, keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {item.name: keywords[item.name] for item in fields(kind) if item.name in keywords}


def roles_of(keywords: Mapping[str, Any]) -> Roles:
    """Pick the roles out of the keywords, with the further inputs that any model declares."""
    further = {
        declared: keywords[key]
        for key, declared in declared_inputs().items()
        if keywords.get(key) is not None
    }
    return Roles(**_fields_of(Roles, {**keywords, "further": further}))


@dataclass(frozen=True)
class FitRequest:
    """A request that exists has been checked, as far as that can be done without the data."""

    model: Model
    roles: Roles
    reading: Reading = field(default_factory=Reading)
    options: Options = field(default_factory=dict)
    se: str | None = None
    draws: int | None = None
    seed: int = 0
    level: float = 0.95
    checks: bool = True
    critical_df: float | None = None
    intervals: str = "wald"
    outside: Outside = field(default_factory=Outside)

    @classmethod
    def of(cls, model: Model, keywords: Mapping[str, Any], options: Options) -> "FitRequest":
        """Give each keyword to the field of its name, here or in Roles, Reading or Outside."""
        unset = ("draws", "checks", "critical_df", "intervals")
        given = {k: value for k, value in keywords.items() if value is not None or k not in unset}
        given |= {name: read(name, given[name]) for name, read in _READERS.items() if name in given}
        given |= {
            "model": model,
            "roles": roles_of(given),
            "reading": Reading.of(given),
            "outside": Outside(**_fields_of(Outside, given)),
            "options": model.read_options(options, study=False),
        }
        return cls(**_fields_of(cls, given))

    def __post_init__(self) -> None:
        roles = self.roles
        check_roles(roles, self.model)
        self.estimator.covariance.check(self.model, len(roles.clusters), roles.sampling_weights)
        self._check_intervals()
        if roles.strata and not self.estimator.covariance.allows_strata:
            raise InputError("with --strata, --se is robust, jackknife or bootstrap")
        if self.estimator.draws < 2:
            raise InputError("the bootstrap needs at least 2 draws")
        if not (isinstance(self.level, Real) and 0 < self.level < 1):
            raise InputError(f"the level must lie between 0 and 1, such as 0.95; not {self.level}")

    def _check_intervals(self) -> None:
        if self.intervals not in _INTERVALS:
            raise InputError(unknown("kind of interval", self.intervals, _INTERVALS))
        is_profile = self.intervals == "profile"
        if is_profile and (self.model.default_errors == "robust" or self.model.is_plugin):
            raise InputError(f"{self.model.name} has no likelihood, and so no profile intervals")
        if is_profile and not self.estimator.has_model_errors:
            raise InputError(
                "profile intervals rest on the likelihood, so they do not go with --se, --cluster, "
                "--strata or sampling weights"
            )
        if is_profile and self.options.get("variances", "pooled") != "pooled":
            raise InputError("profile intervals take one σ, so they do not go with Welch's errors")
        if self.critical_df and (is_profile or self.estimator.covariance.states_intervals):
            raise InputError("--critical-df has no part in profile or wild bootstrap intervals")

    @cached_property
    def estimator(self) -> Estimator:
        """Unless `se` says otherwise, a survey's design calls for a sandwich."""
        roles = self.roles
        has_design = roles.clusters or roles.strata or roles.sampling_weights
        default = "robust" if has_design else "hessian"
        covariance = find_covariance(default if self.se is None else self.se)
        return Estimator(
            self.model,
            self.options,
            covariance,
            draws=covariance.default_draws if self.draws is None else self.draws,
            level=self.level,
            checks=self.checks,
            critical_df=self.critical_df,
            intervals=self.intervals,
        )

    def columns(self) -> set[str]:
        """List every name that may be a column in use."""
        return self.roles.columns() | self.outside.named_columns()

    def beside(self, models: Sequence[Model]) -> "FitRequest":
        return replace(self, roles=roles_beside(self.roles, self.model, models))


def refuse_unused_roles(requests: Sequence[FitRequest]) -> None:
    """Refuse a role that none of these requests reads. They all have the same roles."""
    models = [request.model for request in requests]
    if unused := unused_roles(requests[0].roles, models) + requests[0].outside.unused(models):
        flag = unused[0].replace("_", "-")
        raise InputError(f"--{flag} is of no use to {' or '.join(model.name for model in models)}")
