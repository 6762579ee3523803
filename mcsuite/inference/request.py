"""Everything that a user asks of one fit, from the command line or from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any

from ..core.model import Model
from ..core.options import Options
from ..data.population.outside import Outside
from ..data.requirements import check_roles, roles_beside, unused_roles
from ..data.roles import Roles
from ..errors import InputError
from ..models.registry import declared_inputs
from ..parsing import to_count
from ..tables.reading import Reading
from .covariances.registry import find_covariance
from .estimator import Estimator


def _count(name: str, value: object) -> int:
    try:
        return to_count(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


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
    draws: int = 200
    seed: int = 0
    level: float = 0.95
    outside: Outside = field(default_factory=Outside)

    @classmethod
    def of(cls, model: Model, keywords: Mapping[str, Any], options: Options) -> "FitRequest":
        """Give each keyword to the field of its name, here or in Roles, Reading or Outside."""
        given = dict(keywords)
        given |= {name: _count(name, given[name]) for name in ("draws", "seed") if name in given}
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
        if self.draws < 2:
            raise InputError("the bootstrap needs at least 2 draws")
        if not (isinstance(self.level, Real) and 0 < self.level < 1):
            raise InputError(f"the level must lie between 0 and 1, such as 0.95; not {self.level}")

    @cached_property
    def estimator(self) -> Estimator:
        """Unless `se` says otherwise, clusters and sampling weights call for a sandwich."""
        default = "robust" if self.roles.clusters or self.roles.sampling_weights else "hessian"
        covariance = find_covariance(default if self.se is None else self.se)
        return Estimator(self.model, self.options, covariance, self.draws, self.level)

    def beside(self, models: Sequence[Model]) -> "FitRequest":
        return replace(self, roles=roles_beside(self.roles, self.model, models))


def refuse_unused_roles(requests: Sequence[FitRequest]) -> None:
    """Refuse a role that none of these requests reads. They all have the same roles."""
    models = [request.model for request in requests]
    if unused := unused_roles(requests[0].roles, models) + requests[0].outside.unused(models):
        flag = unused[0].replace("_", "-")
        raise InputError(f"--{flag} is of no use to {' or '.join(model.name for model in models)}")
