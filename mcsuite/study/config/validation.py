"""Turn pydantic's findings into one message that names the line, the key and the cause."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ...errors import unknown
from .yaml_source import Location, Source

Validated = TypeVar("Validated", bound=BaseModel)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    for key in location:
        if isinstance(key, str) and key in model.model_fields:
            model = next(_models(model.model_fields[key].annotation), model)
    return list(model.model_fields)


def validated(
    model: type[Validated],
    contents: Any,
    source: Source,
    locate: Callable[[Location], Location] = lambda location: location,
) -> Validated:
    """Check the contents against a schema.

    `locate` takes a location inside `contents` to that in the source.
    """
    try:
        return model.model_validate(contents)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        found = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    location = tuple(key for key in found["loc"] if key != "[key]")
    kind = found["type"]
    message = found["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    if kind == "extra_forbidden":
        message = unknown("key", location[-1], _keys_at(model, location[:-1]))
    elif kind == "missing":
        message = "this key is missing"
    elif kind in ("model_type", "dict_type"):
        message = "expected keys with values, such as 'key: value'"
    elif kind == "too_short":
        message = f"needs at least {found['ctx']['min_length']} value(s)"
    elif kind != "value_error" and isinstance(found["input"], str | int | float):
        message += f", not {found['input']}"
    raise source.error(locate(location), message)
