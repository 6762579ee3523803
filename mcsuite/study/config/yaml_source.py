"""Read YAML as text with line numbers, leaving every conversion to the config's own rules."""

import re
import sys
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

import yaml

from ...errors import InputError
from ...text import LEGACY, decode

LARGEST_FILE = 1_000_000
MOST_VALUES = 100_000
DEEPEST = 20
Location = tuple[str | int, ...]


class Unquoted(str):
    """A scalar written without quotes, which may therefore be a number or a flag."""


class _Loader(yaml.SafeLoader):
    def fetch_tag(self) -> None:
        """A config has no tags of its own, so a single ! starts an expression: `! (x > 0)`."""
        if self.peek(1) == "!":
            super().fetch_tag()
        else:
            self.fetch_plain()


class Source:
    """The contents of a config, and where each key stands."""

    def __init__(self, name: str, contents: Any = None, folder: Path | None = None) -> None:
        self.name = name
        self.contents = contents
        self.folder = folder or Path()
        self._lines: dict[Location, int] = {}
        self._values = 0

    @classmethod
    def read(cls, path: Path) -> "Source":
        try:
            with path.open("rb") as file:
                raw = file.read(LARGEST_FILE + 1)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if len(raw) > LARGEST_FILE:
            raise InputError(f"{path} is larger than 1 MB, the limit for a config")
        text, encoding = decode(raw, str(path))
        source = cls.of_text(text, path)
        if encoding == LEGACY and not repr(source.contents).isascii():
            print(f"Warning: {path} is not UTF-8, and was read as Windows-1252.", file=sys.stderr)
        return source

    @classmethod
    def of_text(cls, text: str, path: Path) -> "Source":
        source = cls(str(path), folder=path.parent)
        # YAML forbids tabs in most places, and takes a no-break space for a letter.
        text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*", " ", text.replace("\u00a0", " "))
        text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text)
        try:
            root = yaml.compose(text, _Loader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            hint = " (indent with spaces, not tabs)" if "'\\t'" in str(error.problem) else ""
            cause = ", ".join(filter(None, (error.context, error.problem)))
            raise InputError(f"{path}, line {line}: not valid YAML: {cause}{hint}") from None
        except yaml.YAMLError as error:
            raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
        except RecursionError:
            raise InputError(f"{path} is nested more than {DEEPEST} levels deep") from None
        source.contents = source._convert(root, ()) if root else None
        return source

    def error(self, location: Location, message: str) -> InputError:
        known = next(
            (location[:k] for k in range(len(location), 0, -1) if location[:k] in self._lines), ()
        )
        line = f", line {self._lines[known]}" if known else ""
        keys = ".".join(str(key) for key in location if isinstance(key, str))
        return InputError(f"{self.name}{line}: {keys + ': ' if keys else ''}{message}")

    def _refuse(self, node: yaml.Node, message: str) -> NoReturn:
        raise InputError(f"{self.name}, line {node.start_mark.line + 1}: {message}")

    def _convert(self, node: yaml.Node, location: Location, depth: int = 0) -> Any:
        self._values += 1
        if self._values > MOST_VALUES or depth > DEEPEST:
            limits = f"{MOST_VALUES:,} values or {DEEPEST} levels"
            self._refuse(node, f"with its aliases expanded, the config has more than {limits}")
        if not re.fullmatch(r"tag:yaml\.org,2002:\w+", node.tag):
            self._refuse(node, f"the tag {node.tag} is not allowed: a config holds data only")
        self._lines.setdefault(location, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            if node.tag.endswith(":null"):
                return None
            return node.value if node.style else Unquoted(node.value)
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node)
            return [
                self._convert(item, (*location, i), depth + 1) for i, item in enumerate(node.value)
            ]
        written: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                self._refuse(key, "a key must be a plain name")
            if key.tag.endswith(":merge"):
                merged = self._convert(value, (*location, "<<"), depth + 1)
                for part in merged if isinstance(merged, list) else [merged]:
                    if not isinstance(part, dict):
                        self._refuse(key, "<< needs a mapping")
                    inherited = part | inherited
                continue
            here = (*location, key.value)
            if key.value in written:
                self._refuse(key, f"'{key.value}' is given twice; see line {self._lines[here]}")
            self._lines[here] = key.start_mark.line + 1
            written[key.value] = self._convert(value, here, depth + 1)
        return inherited | written

    def _check_commas(self, node: yaml.SequenceNode) -> None:
        items = node.value
        if not all(isinstance(item, yaml.ScalarNode) and not item.style for item in items):
            return
        pairs = [
            (f"{a.value},{b.value}", b.start_mark.index - a.end_mark.index == 1)
            for a, b in pairwise(items)
        ]
        tight = [is_tight for _, is_tight in pairs]
        alternating = len(tight) > 1 and tight == [i % 2 == 0 for i in range(len(tight) | 1)]
        for text, is_tight in pairs:
            thousands = r"-?\d{1,3},0\d\d" if all(tight) else r"-?\d{1,3},\d{3}"
            if is_tight and re.fullmatch(r"-?\d+,\d+" if alternating else thousands, text):
                self._refuse(
                    node,
                    f"YAML reads {text} in a list as two numbers. Write numbers without a "
                    "thousands separator (2000 or 2_000), decimals with a point, and a space "
                    "after each comma",
                )


def typed(value: Any) -> Any:
    """Give numbers and flags where they were written as such, for functions that users supply."""
    if isinstance(value, dict):
        return {str(key): typed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [typed(item) for item in value]
    if not isinstance(value, Unquoted):
        return value
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    if re.fullmatch(r"[+-]?\d+(_\d+)*", value):
        return int(value)
    is_number = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", value)
    return float(value) if is_number else str(value)


def _as_node(value: Any) -> yaml.Node:
    if isinstance(value, Mapping):
        pairs = [
            (_as_node(Unquoted("null" if k is None else k)), _as_node(value[k])) for k in value
        ]
        return yaml.MappingNode("tag:yaml.org,2002:map", pairs, flow_style=False)
    if isinstance(value, Iterable) and not isinstance(value, str):
        items = list(map(_as_node, value))
        is_flat = all(isinstance(item, yaml.ScalarNode) for item in items)
        return yaml.SequenceNode("tag:yaml.org,2002:seq", items, flow_style=is_flat)
    text = "null" if value is None else str(value)
    tag = yaml.resolver.Resolver().resolve(yaml.ScalarNode, text, (True, False))  # type: ignore[no-untyped-call]
    if type(value) is str and (tag.endswith(":null") or typed(Unquoted(text)) != text):
        return yaml.ScalarNode("tag:yaml.org,2002:str", text, style='"')
    return yaml.ScalarNode(tag, text)


def as_yaml(contents: Any) -> str:
    """Write contents that read back the same. A number keeps its spelling, which names settings."""
    return str(yaml.serialize(_as_node(contents), allow_unicode=True, width=1000))
