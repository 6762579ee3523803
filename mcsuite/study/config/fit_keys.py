"""The keys of `mcsuite fit` in a config: in an estimator's entry, and in a declared process."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from ...data.population.outside import Outside
from ...data.roles import Roles
from ...dgps.base import Process, Strict
from ...errors import InputError
from ...inference.request import FitRequest
from ...tables.reading import Reading
from .cells import Fitter
from .yaml_source import typed

_TYPES = {
    own.name: str(own.type)
    for kind in (Roles, FitRequest, Outside, Reading)
    for own in fields(kind)
    if own.name != "options" and not is_dataclass(own.type)
}
READING_KEYS = [own.name for own in fields(Reading)]
REQUEST_KEYS = [name for name in _TYPES if name not in READING_KEYS]
_TOTALS, _READ_TOTALS = ("population_size", "population_means"), ("totals", "tested")


def _model(name: str, keys: list[str]) -> Any:
    described: dict[str, Any] = {
        key: (Any, Field(None, description=f"As --{key.replace('_', '-')} of `mcsuite fit`."))
        for key in keys
    }
    return create_model(name, __base__=Strict, **described)


if TYPE_CHECKING:
    RequestKeys = Strict
    ReadingKeys = Strict
else:
    RequestKeys, ReadingKeys = _model("RequestKeys", REQUEST_KEYS), _model("Reading", READING_KEYS)


def typed_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Numbers where the key takes numbers. Elsewhere 2020 is the name of a column."""
    return {
        key: typed(value) if any(kind in _TYPES[key] for kind in ("float", "int")) else value
        for key, value in keys.items()
    }


def _inherited(fitter: Fitter, process: Process) -> dict[str, Any]:
    """Those of the process's keys that the estimator has a use for."""
    estimator, keys = fitter.estimator, dict(process.fit_keys())
    if estimator.own:
        return {}
    given = keys | fitter.keys
    roles = Roles(**{own.name: given[own.name] for own in fields(Roles) if given.get(own.name)})
    roles = replace(roles, lower=given.get("lower"), upper=given.get("upper"))
    unused = set(roles.unused([estimator]))
    if estimator.outside not in _READ_TOTALS:
        unused |= set(_TOTALS)
    if estimator.least_squares and fitter.sample == "full":
        unused |= {"lower", "upper"}
    elif estimator.least_squares and not process.truncates() and roles.rule and roles.equation:
        # As in `mcsuite fit heckman,ols`, it sees the selected rows; but all of a treatment's.
        marks = set(roles.rule.response.variables if roles.rule.response else ())
        if not marks & set(roles.equation.regressors):
            unused.discard("selection")
    return {key: value for key, value in keys.items() if key not in unused}


def request_of(fitter: Fitter, process: Process) -> FitRequest:
    """How the estimator reads the process's samples. An entry's null takes a key away."""
    estimator = fitter.estimator
    keys = {k: v for k, v in (_inherited(fitter, process) | fitter.keys).items() if v is not None}
    for side in ("lower", "upper"):
        value = process.values().get(keys[side]) if isinstance(keys.get(side), str) else None
        if process.is_declared and isinstance(value, int | float):
            keys[side] = value
    if "level" in keys and not estimator.own:
        raise InputError("the level of a study's intervals is report.level")
    for key in keys.keys() & vars(Outside()).keys():
        if key not in _TOTALS:
            raise InputError(
                f"'{key}' needs a file; in a study the process supplies the population's totals, "
                "or a reference sample of the option reference_size"
            )
        if estimator.outside not in _READ_TOTALS:
            raise InputError(f"'{key}' is of no use to {estimator.name} in a study")
    request = replace(FitRequest.of(estimator, keys, {}), options=fitter.options)
    for key in fitter.keys.keys() & request.roles.unused([estimator]):
        raise InputError(f"'{key}' is of no use to {estimator.name}")
    return request
