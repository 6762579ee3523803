"""The names that a report shows in place of the study's own."""

from collections.abc import Mapping
from typing import Any

LABEL_KINDS = ("estimators", "parameters", "factors", "settings")
_LATEX = "latex"


def _line(name: object, value: object) -> str:
    if isinstance(value, Mapping | list) or value is None or not str(value).strip():
        raise ValueError(f"the label of {name} must be text, or have the keys text and latex")
    if not str(value).isprintable():
        raise ValueError(
            f"the label of {name} must be printable and on one line; put LaTeX in single quotes"
        )
    return str(value)


def _label(name: object, value: object) -> dict[str, str]:
    if isinstance(value, Mapping) and value and set(value) <= {"text", _LATEX}:
        return {key: _line(name, text) for key, text in value.items()}
    return {"text": _line(name, value)}


def by_kind(labels: Mapping[str, Any]) -> dict[tuple[str, str], dict[str, str]]:
    """Collect each label's `text` and `latex`, by kind and name. The kind "" stands for any."""
    found: dict[tuple[str, str], dict[str, str]] = {}
    for key, value in labels.items():
        if key in LABEL_KINDS and isinstance(value, Mapping):
            entries = {
                (key, str(name)): _label(name, label_text) for name, label_text in value.items()
            }
        elif key == _LATEX and isinstance(value, Mapping):
            entries = {
                ("", str(name)): {_LATEX: _line(name, label_text)}
                for name, label_text in value.items()
            }
        else:
            entries = {("", key): _label(key, value)}
        for place, label in entries.items():
            found.setdefault(place, {}).update(label)
    return found


def checked(labels: dict[str, Any]) -> dict[str, Any]:
    by_kind(labels)
    return labels
