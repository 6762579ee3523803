"""Stored studies whose expressions no longer mean what they meant when they were run."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...language.changes import earlier_meaning, earlier_restriction
from .store import Manifest

# A manifest without this mark was written before expressions had R's precedence.
GRAMMAR = "R"


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, Mapping):
        for name, item in value.items():
            if name not in ("label", "options"):
                yield from _texts(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)


def changed_meanings(manifest: Manifest) -> list[str]:
    if manifest.get("grammar") == GRAMMAR or "imported" in manifest:
        return []
    config = manifest["config"]
    parts = [config["estimators"]]
    if isinstance(config["dgp"], dict):
        parts += [config["dgp"], config["settings"]]
    return [
        f"'{text}' had another meaning when the stored replications were computed: {change}."
        for key, text in dict.fromkeys(_texts(parts))
        if (change := earlier_restriction(text) if key == "wald" else earlier_meaning(text))
    ]
