"""The keys under which results are stored: digests of all that decides them, and of nothing else.

A key must stay the same from release to release. So whatever has its default value is left out,
and a later release may add options and keys whose defaults change nothing.
"""

from collections.abc import Mapping
from typing import Any

from ...core.inputs import Equation
from ...data.roles import MAIN_EQUATIONS, Roles
from ...dgps.base import Process
from ...dgps.declared.process import Declared
from ...dgps.declared.program import KEEP
from ...digests import digest
from ...inference.request import FitRequest
from ...language.formulas import has_dot
from ...language.syntax.tokens import tokens
from ...numerics.streams import ALGORITHM
from ...plugins.estimators import PluginModel
from ...plugins.fingerprints import UserCode
from ...plugins.processes import PluginProcess
from .cells import BOOTSTRAP, FITS, SEARCH_CHECK, TRUTH, Cell, Fitter, Output
from .schema import Config

_EXPRESSIONS = (*MAIN_EQUATIONS, "subset", "truncated_on", "lower", "upper")


def _plain(value: Any) -> Any:
    """Spell a number in one way, and put a mapping in order."""
    if isinstance(value, Mapping):
        return sorted((str(key), _plain(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return float(value) if type(value) is int and abs(value) < 2**53 else value


def _spaced_alike(text: str) -> str:
    return " ".join("^" if word.text == "**" else word.text for word in tokens(text))


def _of_roles(roles: Roles) -> dict[str, Any]:
    given: dict[str, Any] = roles.by_key() | {"cluster": roles.clusters}
    if not roles.weights:
        del given["weight_type"]
    for key in (*_EXPRESSIONS, *roles.of_kind(Equation)):
        if isinstance(given.get(key), str):
            given[key] = _spaced_alike(given[key])
    return {key: value for key, value in given.items() if value != ()}


def _of_request(request: FitRequest) -> Any:
    estimator = request.estimator
    covariance = estimator.covariance
    states_intervals = covariance.states_intervals or request.intervals != "wald"
    asked = {
        "se": not estimator.has_model_errors and covariance.name,
        "draws": estimator.draws != covariance.default_draws and estimator.draws,
        "seed": request.seed,
        "level": states_intervals and request.level,
        "checks": request.checks,
        "critical_df": request.critical_df,
        "intervals": request.intervals != "wald" and request.intervals,
        **{key: value is not None and repr(value) for key, value in vars(request.outside).items()},
    }
    return _plain(_of_roles(request.roles) | {key: v for key, v in asked.items() if v})


def _of_variables(process: Declared, fitter: Fitter) -> Any:
    """Digest the variables that the estimator reads, and the rows that it is given."""
    names = process.program.variables
    if fitter.request and not fitter.model.is_plugin:
        roles = fitter.request.roles
        read = {name.casefold() for name in fitter.request.columns()}
        if not any(isinstance(text, str) and has_dot(text) for text in roles.by_key().values()):
            names = sorted(name for name in names if name.casefold() in read)
    else:
        names = sorted(names)
    kept = process.meanings.get(KEEP) if fitter.sample != "full" else None
    return [(name, process.meanings[name]) for name in names], kept


def _of_process(process: Process, name: str, fitter: Fitter, code: Mapping[str, UserCode]) -> Any:
    if isinstance(process, Declared):
        return _of_variables(process, fitter)
    if isinstance(process, PluginProcess):
        roles = None if fitter.model.is_plugin or fitter.request else _plain(process.fit_keys())
        settings = sorted(process.settings.items())
        return code[f"process {name}"].fingerprint, settings, roles, fitter.sample
    fields = type(process).model_fields
    values = {key: v for key, v in process.values().items() if v != fields[key].default}
    return name, sorted(values.items()), fitter.sample


def _of_estimator(fitter: Fitter, code: Mapping[str, UserCode]) -> Any:
    model = fitter.model
    defaults = {option.name: option.default_for(study=True) for option in model.options}
    options = {k: v for k, v in fitter.options.items() if k not in defaults or v != defaults[k]}
    own = code.get(f"estimator {model.name}")
    parts: list[Any] = [own.fingerprint if own else model.name, sorted(options.items())]
    request = _of_request(fitter.request) if fitter.request else []
    if fitter.request and (request or not model.is_plugin):
        parts.append(request)
    if isinstance(model, PluginModel):
        is_random = model.takes_rng or not fitter.estimator.has_model_errors
        if is_random and model.streams_by_label:
            parts += [model.name, fitter.label]
    return parts, sorted(set(fitter.stored_names.values()))


def keys_of(cell: Cell, config: Config, code: Mapping[str, UserCode]) -> dict[Output, str]:
    """Give the key of each of the cell's outputs."""
    samples = ALGORITHM, cell.seed, cell.stream_name, cell.n
    keys = {}
    for fitter in cell.fitters:
        process = _of_process(cell.process, config.process_name, fitter, code)
        keys[Output(FITS, fitter.label)] = fits = digest(
            samples, process, _of_estimator(fitter, code)
        )
        if config.bootstrap:
            resamples = fitter.sample, config.bootstrap.draws
            keys[Output(BOOTSTRAP, fitter.label)] = digest(fits, BOOTSTRAP, resamples)
        if fitter.skips_search and config.search_count:
            keys[Output(SEARCH_CHECK, fitter.label)] = digest(fits, SEARCH_CHECK)
        for step in fitter.own_truths.values():
            assert isinstance(cell.process, Declared)
            keys[Output(TRUTH, step)] = digest(samples, TRUTH, cell.process.meanings[step])
    return keys
