"""The keys of `mcsuite fit` in a config: in an estimator's entry, and in a declared process."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from ...core.inputs import Equation, Variable
from ...core.model import Model
from ...core.sample import OPEN_LIMITS
from ...data.population.outside import Outside
from ...data.requirements import unused_roles
from ...data.roles import MAIN_EQUATIONS, Roles
from ...dgps.base import Process, Strict
from ...errors import InputError
from ...inference.request import FitRequest, roles_of
from ...models.registry import declared_inputs
from ...tables.reading import Reading
from .cells import Fitter
from .values import SettingValues
from .yaml_source import typed

READING_KEYS = [item.name for item in fields(Reading)]
REQUEST_KEYS = [
    *(item.name for item in fields(Roles) if item.name != "further"),
    *declared_inputs(),
    *("se", "draws", "seed", "level", "checks", "critical_df", "intervals"),
    *(item.name for item in fields(Outside)),
]
_NUMERIC_KEYS = {"lower", "upper", "draws", "seed", "level", "checks", "critical_df"} | {
    key for key, declared in declared_inputs().items() if isinstance(declared, Variable)
}
_EXPRESSION_KEYS = {*MAIN_EQUATIONS, "subset", "truncated_on"} | {
    key for key, declared in declared_inputs().items() if isinstance(declared, Equation)
}
_TOTALS = ("population_size", "population_means", "population_se")


def _model(name: str, keys: list[str]) -> Any:
    described: dict[str, Any] = {
        key: (Any, Field(None, description=f"As --{key.replace('_', '-')} of `mcsuite fit`."))
        for key in keys
    }
    if "checks" in keys:
        about = "Check each fit's assumptions, as `mcsuite fit` does, and count the warnings."
        described["checks"] = Any, Field(None, description=about)
    return create_model(name, __base__=Strict, **described)


if TYPE_CHECKING:
    RequestKeys = Strict
    ReadingKeys = Strict
else:
    RequestKeys = _model("RequestKeys", REQUEST_KEYS)
    ReadingKeys = _model("Reading", READING_KEYS)


def typed_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Read numbers where the key takes numbers. Elsewhere 2020 is the name of a column."""
    return {key: typed(value) if key in _NUMERIC_KEYS else value for key, value in keys.items()}


def filled_key(key: str, value: Any, values: SettingValues, *, is_declared: bool) -> Any:
    """Fill a setting's values in. A declared process has no column of such a name."""
    if key not in _EXPRESSION_KEYS:
        return values.filled(value, in_expression=True)
    if isinstance(value, list):
        return [filled_key(key, item, values, is_declared=is_declared) for item in value]
    if not isinstance(value, str):
        return values.filled(value)
    text = values.expression(value)
    return values.with_bare_names(text) if key == "subset" and is_declared else text


def _reads_totals(model: Model) -> bool:
    return model.inputs.population in ("totals", "optional_totals")


def _inherited(fitter: Fitter, process: Process) -> dict[str, Any]:
    """Pick those of the process's keys that the estimator has a use for."""
    model = fitter.model
    if model.is_plugin:
        return {}
    keys = process.fit_keys()
    given = keys | fitter.keys
    roles = roles_of({key: value for key, value in given.items() if value or value == 0})
    unused = set(unused_roles(roles, [model]))
    if not _reads_totals(model):
        unused.update(_TOTALS)
    if model.inputs.borrows_rows and fitter.sample == "full":
        unused.update(OPEN_LIMITS)
    elif model.inputs.borrows_rows and not process.truncates() and roles.rule and roles.equation:
        # As in `mcsuite fit heckman,ols`, it sees the selected rows; but all of a treatment's.
        indicator = set(roles.rule.response.variables if roles.rule.response else ())
        if not indicator & set(roles.equation.regressors):
            unused.discard("selection")
    return {key: value for key, value in keys.items() if key not in unused}


def _check_outside(keys: Mapping[str, Any], model: Model) -> None:
    for key in vars(Outside()):
        if key in keys and key not in _TOTALS:
            raise InputError(
                f"'{key}' needs a file; in a study the process supplies the population's totals, "
                "or a reference sample of the option reference_size"
            )
        if key in keys and not _reads_totals(model):
            raise InputError(f"'{key}' is of no use to {model.name} in a study")


def request_of(fitter: Fitter, process: Process) -> FitRequest:
    """Say how the estimator reads the process's samples. An entry's null takes a key away."""
    model = fitter.model
    keys = _inherited(fitter, process) | fitter.keys
    keys = {key: value for key, value in keys.items() if value is not None}
    for side in OPEN_LIMITS:
        value = process.values().get(keys[side]) if isinstance(keys.get(side), str) else None
        if process.is_declared and isinstance(value, int | float):
            keys[side] = value
    if "level" in keys and not model.is_plugin:
        raise InputError("the level of a study's intervals is report.level")
    _check_outside(keys, model)
    request = replace(
        FitRequest.of(model, {"level": fitter.level, "checks": False} | keys, {}),
        options=fitter.options,
    )
    if unused := [key for key in unused_roles(request.roles, [model]) if key in fitter.keys]:
        raise InputError(f"'{unused[0]}' is of no use to {model.name}")
    return request
